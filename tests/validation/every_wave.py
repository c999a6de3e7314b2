"""Waves with closed forms, whose diagrams take too long for `make test`."""

import numpy as np
import pytest
from orbits.travelling import RING, Carried, Modulated, diagram

from pfmpi import Model, d_dx, d_dy, lap

pytestmark = pytest.mark.ranks(2)


def test_a_hopf_point_of_a_wave_leads_to_a_modulated_wave(comm, shared_path):
    start, domain = {"A": "sqrt(lam)*exp(i*x)", "depth": 1}, RING | {"degree": 6}
    sections = {"start": start, "domain": domain, "orbits": {"moving_frames": "spatial"}}
    found = diagram(Modulated, "lam", [0.03, 0.042], shared_path, comm, **sections)
    lam = found.column("main-1a", "lam")
    assert (lam[0], lam[-1]) == pytest.approx((0.04, 0.042), abs=1e-5)
    assert found.column("main-1a", "period") == pytest.approx(2 * np.pi / 3)
    assert found.column("main-1a", "drift_x") == pytest.approx(1 + lam - 0.04, abs=1e-5)
    assert found.column("main-1a", "min") == pytest.approx(np.sqrt(lam), abs=1e-4)
    assert found.column("main-1a", "trivial_error").max() < 1e-6
    assert not found.column("main-1a", "unstable").any()


def test_a_wave_can_still_be_followed_as_an_orbit(comm, shared_path):
    sections = {"orbits": {"moving_frames": "none"}, "stability": {"max_modes": 6}}
    found = diagram(Carried, "lam", [-0.11, -0.099], shared_path, comm, **sections)
    assert found.column("main-1a", "period") == pytest.approx(2 * np.pi / 1.5)


class Spun(Model):
    """Allen-Cahn on a sphere that turns about z at the rate 0.7."""

    parameters = {"lam": 1.9}

    def rates(self, u, lam, x, y):
        return lap(u) + lam * u - u**3 - 0.7 * (x * d_dy(u) - y * d_dx(u))


def test_a_rotating_wave_on_a_sphere(comm, shared_path):
    domain = {"shape": "sphere", "cells": 2, "degree": 4}
    sections = {"domain": domain, "graph": {"depth": 0}}
    sections["branch"] = [{"name": "wave", "from": "main/hopf-1", "follow": "switch"}]
    name = f"{__file__}:Spun"
    found = diagram(name, "lam", [1.9, 2.05], shared_path, comm, **sections)
    row = found.directory.rows("wave")[-1]
    speeds = sorted(abs(value) for name, value in row.items() if name.startswith("drift_"))
    assert speeds == pytest.approx([0, 0, 0.7], abs=1e-3)
    # The mean of x^4 over the sphere is 9/5 times the square of that of x^2.
    assert row["rms"] ** 2 == pytest.approx(0.05 * 5 / 9, rel=0.01)
