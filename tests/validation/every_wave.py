"""Waves with closed forms, whose diagrams take too long for `make test`."""

from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from orbits.oscillating import Diagram
from orbits.travelling import RING, Carried, Modulated, diagram
from problems import follow, make_job, run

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


class Hillside(Model):
    """Klausmeier's plants and water. The water grows to over 70 times its size at the start."""

    fields = ("n", "w")
    parameters = {"a": 3.5}

    def rates(self, n, w, a):
        return w * n**2 - 0.45 * n + lap(n), a - w - w * n**2 + 182.5 * d_dx(w)


def hillside_onset(k):
    """The rainfall at which the wave number k sets off, and its speed: the dispersion relation."""

    def leading(a):
        n = (a + np.sqrt(a**2 - 0.9**2)) / 0.9
        rates = np.linalg.eigvals([[0.45 - k**2, n**2], [-0.9, -1 - n**2 + 182.5j * k]])
        return rates[rates.real.argmax()]

    a = scipy.optimize.brentq(lambda a: leading(a).real, 2, 3.5, xtol=1e-12)
    return a, abs(leading(a).imag) / k


def test_vegetation_bands_reach_the_end_of_the_range(comm, shared_path):
    job = make_job(
        f"{__file__}:Hillside",
        domain={"size": [20], "cells": [10], "boundary": "periodic"},
        start={"n": 7.6, "w": 0.06},
        continuation={"parameter": "a", "range": [0.2, 3.5]},
    )
    run(job, shared_path, comm, groups=comm.size)
    found = Diagram(job, shared_path, comm)
    assert found.ends == dict.fromkeys(("main", "main-1a", "main-2a"), "range")
    for waves in (1, 2):
        first = [found.column(f"main-{waves}a", key)[0] for key in ("a", "drift_x")]
        assert first == pytest.approx(hillside_onset(waves * np.pi / 10), abs=1e-5)
    assert found.column("main", "a")[-1] == 3.5
    assert found.column("main", "rms")[-1] == pytest.approx((3.5 - np.sqrt(3.5**2 - 0.81)) / 0.9)


def test_a_spiral_rotates_rigidly(tmp_path):
    """A shift of a spiral turns with it, so a nearly neutral pair has its angular speed."""
    job = make_job(
        f"{Path(__file__).parents[1] / 'solvers/counted_models.py'}:Barkley",
        domain={"shape": "disc", "radius": 7, "cells": 8},
        start={"u": "(1+tanh(2*y))/2", "v": "0.2*(1-tanh(2*x))", "relax": 25, "depth": 0},
        continuation={"parameter": "eps", "range": [0.0499, 0.05]},
    )
    steps = follow(job)
    speed, rates = steps[0].state.parameters["drift_rotation_z"], steps[0].state.decay_rates
    assert abs(speed) == pytest.approx(0.87, abs=0.005)
    assert rates[:2] == pytest.approx([-1j * abs(speed), 1j * abs(speed)], abs=2e-3)
    assert rates[2].real > 0.3 and all(step.row["unstable_exact"] for step in steps)
