"""Conserved totals, symmetries among the fields, and spectra on the imaginary axis."""

import numpy as np
import pytest
from problems import degenerate, doubts, event_values, kinds_and_values, make_state, run

from pfmpi import NumericalError, open_run
from pfmpi.symmetry.isotropy import isotropy

TRAP = {"size": [12], "cells": [12], "domain": {"origin": "centre", "boundary": "dirichlet"}}


@pytest.mark.ranks(2)
def test_a_conserved_total_keeps_the_starts_value(shared_path):
    job = degenerate("Epidemic", "beta", [0.5, 2], start={"S": 1}, measures={"sum": "mean(S + I)"})
    status, branches = run(job, shared_path), open_run(shared_path).branches
    assert kinds_and_values(status, "beta") == [("branch_point", 1)]
    assert "conserve mean(S) + mean(I), so it keeps the start's value, 1 " in status["notes"][0]
    for branch in branches.values():
        assert branch["sum"] == pytest.approx(1) and branch["conserved_1"] == pytest.approx(1)
    endemic = next(one for one in branches.values() if one.parent and one["beta"][-1] == 2)
    assert endemic["rms"] == pytest.approx(1 / endemic["beta"]) and not endemic["unstable"].any()


@pytest.mark.parametrize("deaths", [0, 1e-5])
def test_a_slow_leak_is_no_conservation(deaths):
    job = degenerate("Epidemic", "beta", [0.5, 2], start={"S": 1}, parameters={"deaths": deaths})
    assert bool(make_state(job)[1].system.unknowns) == (deaths == 0)


def test_a_continuum_that_no_border_explains_is_refused(tmp_path):
    job = degenerate("Hyperbolic", "p", [0.5, 2], start={"u": 1, "v": 1})
    with pytest.raises(NumericalError, match="continuum of steady states, of dimension 1"):
        run(job, tmp_path)


@pytest.mark.ranks(2)
def test_a_phase_symmetry_is_pinned(shared_path):
    status = run(degenerate("Phase", "r", [0.2, 2], start={"u": 0.8, "v": 0.6}), shared_path)
    assert not status["events"] and not status["notes"] and not doubts(status)
    for branch, end in zip(open_run(shared_path).branches.values(), (0.2, 2), strict=True):
        assert (branch["r"][0], branch["r"][-1]) == (1, end)
        assert branch["rms"] == pytest.approx(0.8 * np.sqrt(branch["r"]))


@pytest.mark.ranks(2)
def test_a_ground_state_has_no_event_and_an_imaginary_spectrum(shared_path):
    sections = {"parameters": {"mu": 1}, "start": {"u": "0.8*exp(-x^2/2)"}, **TRAP}
    status = run(degenerate("Trapped", "mu", [0.8, 1.2], **sections), shared_path)
    assert not status["events"] and {one["end"] for one in status["branches"]} == {"range"}
    assert doubts(status) == {"imaginary"} and not status["notes"]
    rates = open_run(shared_path).solution("main-up/end").decay_rates
    assert np.abs(rates).min() == pytest.approx(1, abs=1e-3)  # Kohn's mode, at the trap's frequency
    assert not rates.real.any()


def test_levels_of_a_trap_are_branch_points(tmp_path):
    sections = {"parameters": {"mu": 0.4}, "continuation": {"max_step_size": 0.2}, **TRAP}
    status = run(degenerate("Trapped", "mu", [0.4, 1.6], **sections), tmp_path)
    assert event_values(status, "branch_point", "mu") == pytest.approx([0.5, 1.5], abs=1e-4)
    assert [one["end"] for one in status["branches"]] == ["range"] * 3


@pytest.mark.ranks(2)
def test_a_reflection_with_a_change_of_sign_and_shifts_on_an_assembled_ring(comm):
    ring = {"size": ["2*pi"], "cells": [6], "domain": {"boundary": "periodic"}}
    labels = [
        isotropy(
            make_state(degenerate("Flame", "alpha", [1, 5], start={"u": u}, **ring))[1], "alpha"
        ).label
        for u in ("0", "sin(2*x)", "sin(x) + cos(2*x + 1)")
    ]
    assert labels == ["Z2/C1 (6 shifts)", "Z2/C1 (2 shifts)", "C1"]
