"""Problems in awkward units, with default settings, against their closed forms."""

from pathlib import Path

import numpy as np
import pytest
import scipy.special
from numpy import pi, sqrt
from problems import doubts, event_values, make_job, run

from pfmpi import open_run

MODELS = Path(__file__).parent / "textbook_models.py"


def solved(out, model, length, parameter, span, *, cells=3, boundary="neumann", **sections):
    continuation = {"parameter": parameter, "range": span, **sections.pop("continuation", {})}
    domain = {"size": [length], "cells": [cells], "boundary": boundary, "degree": 6}
    job = make_job(f"{MODELS}:{model}", domain=domain, continuation=continuation, **sections)
    status = run(job, out)
    assert not status["failures"] and "failed" not in {one["end"] for one in status["branches"]}
    assert not any("neutral along" in note for note in status["notes"])
    assert doubts(status) <= {"imaginary"}
    return status, open_run(out).branches


def first(status, kind, parameter):
    return event_values(status, kind, parameter)[0]


def test_euler_buckling(tmp_path):
    status, branches = solved(tmp_path, "Elastica", 0.35, "load", [1e-3, 6e-3])
    critical = pi**2 * 2.1e-4 / (4 * 0.35**2)
    assert first(status, "branch_point", "load") == pytest.approx(critical, rel=1e-7)
    bent = branches["main-1a"].solution()
    modulus = np.sin(np.abs(bent.values()).max() / 2) ** 2
    assert (2 * scipy.special.ellipk(modulus) / pi) ** 2 == pytest.approx(6e-3 / critical, rel=1e-6)


def test_thermal_explosion(tmp_path):
    """The fold of Bratu's problem on (0, 1) is at 3.513830719."""
    sections = {"start": {"T": 300}, "continuation": {"direction": "up"}}
    status, _ = solved(tmp_path, "Explosion", 0.1, "release", [10, 500], **sections)
    assert first(status, "fold", "release") == pytest.approx(3.513830719 / 4 * 0.2 * 7.5 / 0.1**2)


def test_freedericksz_transition(tmp_path):
    status, branches = solved(tmp_path, "Freedericksz", 5e-6, "E", [0, 2.5e5], boundary="dirichlet")
    assert event_values(status, "branch_point", "E") == pytest.approx(
        [pi / 5e-6 * sqrt(6e-12 / 1.15e-10)]
    )
    assert branches["main-1a"]["unstable"][-1] == 0


def test_critical_patch(tmp_path):
    status, branches = solved(tmp_path, "Plankton", 1e4, "r", [0, 1e-6], boundary="dirichlet")
    assert event_values(status, "branch_point", "r") == pytest.approx([3 * pi**2 / 1e8], rel=1e-7)
    assert any(1e9 < one["max"][-1] < 4e9 and one.end == "range" for one in branches.values())


def test_pull_in(tmp_path):
    """`u'' + lam / (1 - u)^2 = 0` on (0, 1) folds at lam = 1.400016474, by its first integral."""
    sections = {"cells": 4, "boundary": "dirichlet", "continuation": {"max_steps": 36}}
    sections["graph"] = {"depth": 0}
    status, _ = solved(tmp_path, "PullIn", 3e-4, "V2", [0, 1000], **sections)
    expected = 1.400016474 * 2 * 25 * 2e-6**3 / (8.854e-12 * 3e-4**2)
    assert first(status, "fold", "V2") == pytest.approx(expected, rel=1e-6)
    # Near touch-down the mesh has branch points of its own.
    assert [one.get("unresolved", False) for one in status["events"]] == [False, True, True]


@pytest.mark.ranks(2)
def test_wave_pinning_keeps_its_total(shared_path):
    """With s = a / 600 and the total 2.5, uniform states have feedback * s (2.5 - s) = 1."""
    sections = {"start": {"a": 1200, "b": 5e-7}, "graph": {"depth": 0}}
    status, branches = solved(shared_path, "WavePinning", 1e-7, "feedback", [0.5, 1], **sections)
    assert event_values(status, "fold", "feedback") == pytest.approx([0.64])
    assert branches["main"]["conserved_1"] == pytest.approx(1500)
    assert "conserve mean(a) + 6e+08 mean(b)" in status["notes"][0]


def test_spinodal_decomposition(tmp_path):
    status, branches = solved(tmp_path, "Spinodal", 1e-8, "T", [820, 950], start={"c": 0.5})
    expected = 900 - 2e-10 * (pi / 1e-8) ** 2 / 6e5
    assert event_values(status, "branch_point", "T") == pytest.approx([expected], rel=1e-8)
    assert branches["main-1a"]["unstable"][-1] == 0


def test_benjamin_feir_instability_of_a_rotating_state(tmp_path):
    """The wave k sets in where (1 + b^2) D k^2 + 2 (1 + b c) gain = 0."""
    sections = {"start": {"re": "sqrt(gain / saturation)"}, "graph": {"depth": 0}}
    status, branches = solved(tmp_path, "Laser", 0.05, "gain", [2e7, 5e7], **sections)
    assert event_values(status, "branch_point", "gain") == pytest.approx(
        [2.5 * 4e3 * (pi / 0.05) ** 2]
    )
    assert np.abs(branches["main"]["drift_phase_1"]) == pytest.approx(branches["main"]["gain"])


def test_an_undamped_string_buckles(tmp_path):
    status, branches = solved(tmp_path, "Strip", 0.65, "softening", [0, 5e6], boundary="dirichlet")
    assert event_values(status, "branch_point", "softening") == pytest.approx(
        [(320 * pi / 0.65) ** 2]
    )
    assert [one["unstable"][-1] for one in branches.values()] == [1, 0]
    assert all(one["unstable_imaginary"].all() for one in branches.values())


@pytest.mark.ranks(2)
def test_a_copolymer_with_a_free_potential(shared_path):
    status, branches = solved(shared_path, "Copolymer", 30, "quench", [0, 1])
    k = pi / 30
    assert event_values(status, "branch_point", "quench") == pytest.approx(
        [40 * k**2 + 2e-3 / k**2]
    )
    assert branches["main-1a"].end == "range" and branches["main-1a"]["unstable"][-1] == 0
    assert "leave open mean(phi)" in status["notes"][1]


def test_a_neuron_begins_to_fire(tmp_path):
    """The trace vanishes where 500 (1 - s^2) = 80 a second."""
    sections = {"cells": 1, "start": {"V": -0.064, "w": -6e-10}, "graph": {"depth": 0}}
    status, _ = solved(tmp_path, "Neuron", 1e-3, "current", [0, 2e-9], **sections)
    s = sqrt(1 - 80 / 500) * np.array([-1, 1])
    assert event_values(status, "hopf", "current") == pytest.approx(
        1e-9 * ((s + 0.7) / 0.8 - s + s**3 / 3), rel=1e-7
    )
    assert status["events"][0]["frequency"] == pytest.approx(sqrt(5e4 - 80**2))


def test_a_film_grows_at_the_speed_of_a_ground_state(tmp_path):
    """By the Cole-Hopf transform, the speed is the top eigenvalue of a Schroedinger operator."""
    _, branches = solved(tmp_path, "Deposition", 3e-6, "flux", [1e-10, 4e-10])
    x, weights = np.polynomial.legendre.leggauss(200)
    x, waves = 1.5e-6 * (x + 1), pi / 3e-6 * np.arange(60)
    basis = np.cos(np.outer(waves, x)) * sqrt(weights * np.where(waves, 1, 0.5)[:, None])
    operator = 4e-10 * basis * sqrt(1 + 1e6 * x) @ basis.T - np.diag(1e-32 / 1e-10 * waves**2)
    speed = abs(branches["main"]["drift_level_1"][-1])
    assert speed == pytest.approx(np.linalg.eigvalsh(operator)[-1], rel=1e-6)


@pytest.mark.ranks(2)
def test_convection_sets_in_at_rayleighs_number(shared_path):
    span = {"parameter": "rayleigh", "range": [500, 1000]}
    job = make_job(f"{MODELS}:Benard", size=[sqrt(2), 1], cells=[3, 3], continuation=span)
    status = run(job, shared_path)
    assert event_values(status, "branch_point", "rayleigh") == pytest.approx([27 * pi**4 / 4], 1e-6)
    assert [one["end"] for one in status["branches"]] == ["range", "range"] and not doubts(status)


@pytest.mark.ranks(2)
def test_bratus_problem_goes_round_its_fold(shared_path):
    """The fold of the unit square is by collocation."""
    span = {"parameter": "lam", "range": [0, 8], "max_steps": 80}
    domain = {"size": [1, 1], "cells": [6, 6], "boundary": "dirichlet"}
    status = run(make_job(f"{MODELS}:Gelfand", domain=domain, continuation=span), shared_path)
    assert first(status, "fold", "lam") == pytest.approx(6.808124423, abs=1e-6)
    assert open_run(shared_path).branches["main"]["max"].max() > 3
