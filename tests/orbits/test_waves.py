"""Waves from Hopf points, as steady states in a moving frame, against closed forms."""

import numpy as np
import pytest
from orbits.travelling import Carried, diagram


def test_a_wave_runs_from_one_hopf_point_to_the_next(comm, shared_path):
    found = diagram(Carried, "lam", [-0.11, 0.11], shared_path, comm)
    assert found.ends == {"main": "range", "main-1a": "reconnected"}
    assert found.directory.branch("main-1a").seed.kind == "steady"
    lam, rms = (found.column("main-1a", name) for name in ("lam", "rms"))
    assert (lam[0], lam[-1]) == pytest.approx((-0.1, 0.1), abs=1e-5)
    assert found.column("main-1a", "drift_x") == pytest.approx(1.5, abs=1e-6)
    assert rms**2 == pytest.approx(2 * (0.01 - lam**2) / 3, abs=1e-6)
    assert not found.column("main-1a", "unstable").any()


@pytest.mark.ranks(2)
def test_a_complex_field_turns_in_a_frame_of_its_phase_and_resumes(comm, shared_path):
    sections = {"domain": {"size": [1], "cells": [1]}, "parameters": {"mu": 0.5, "r": -0.01}}
    for steps in (6, 20):
        found = diagram("ginzburg-landau", "r", [-0.01, 0.1], shared_path, comm, steps, **sections)
    r = found.column("main-1a", "r")
    assert len(r) > 7 and r[-1] == pytest.approx(0.1)
    assert found.column("main-1a", "rms") ** 2 == pytest.approx(r, abs=1e-8)
    assert np.abs(found.column("main-1a", "drift_phase_1")) == pytest.approx(1 - 0.5 * r)
