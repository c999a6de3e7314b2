"""Events where a measure takes a value, and their curves."""

import numpy as np
import pytest
from problems import event_values, make_job, run

import pfmpi

ENERGY = "mean(-lam*u^2/2 - nu*u^3/3 + u^4/4 + u^2/2)"


def uniform(levels, unit=1.0, **sections):
    """Swift-Hohenberg's uniform states solve u^2 - nu u + 1 = lam."""
    return make_job(
        parameters={"lam": 0.9, "nu": 1.5},
        domain={"size": [1], "points": [3]},
        start={"u": 1.5},
        continuation={"parameter": "lam", "range": [0, 0.9], "levels": levels},
        measures={"scaled": f"{unit}*{ENERGY}", "odd": "mean(u*cos(pi*x))"},
        **sections,
    )


@pytest.mark.ranks(2)
def test_the_maxwell_point_follows_its_parabola(comm, shared_path):
    curve = {"parameter": "nu", "range": [1.5, 2.1]}
    maxwell = {"name": "maxwell", "from": "main/level-1", "follow": "event", "continuation": curve}
    status = run(uniform({"scaled": 0}, 1e-12, branch=[maxwell]), shared_path, comm)
    assert event_values(status, "level") == pytest.approx([1 - 2 * 1.5**2 / 9], abs=1e-8)
    branch = pfmpi.open_run(shared_path).branches["maxwell"]
    assert branch["nu"][-1] == 2.1
    assert branch["lam"] == pytest.approx(1 - 2 * branch["nu"] ** 2 / 9, abs=1e-8)


def test_levels_beside_a_fold_are_found_and_round_off_makes_none(tmp_path):
    near = 1 - 1.5**2 / 4 + 1e-6
    status = run(uniform({"lam": near, "rms": [1.25, 7], "odd": 0}), tmp_path)
    levels = [one for one in status["events"] if one["kind"] == "level"]
    assert [one["level"]["measure"] for one in levels] == ["rms", "lam", "lam"]
    assert [one["rms"] for one in levels] == pytest.approx([1.25, 0.751, 0.749], abs=1e-5)
    assert pfmpi.verify(tmp_path, ["main/level-1"]).events[0].outcome == "confirmed"


def test_an_unknown_measure_is_refused(tmp_path):
    with pytest.raises(pfmpi.InputError, match="did you mean 'energy'"):
        run(uniform({"enrgy": 0}), tmp_path)


def levels_of(status):
    return [one for one in status["events"] if one["kind"] == "level"]


@pytest.mark.ranks(2)
def test_a_level_that_is_crossed_many_times_in_a_step_gives_each(comm, shared_path):
    """The waves' crests are at lam = -0.6, -0.5 and -0.4, and one step passes them all."""
    job = make_job(
        parameters={"lam": -0.65, "nu": 0},
        domain={"size": [1], "points": [3]},
        start={"u": 0},
        continuation={
            "parameter": "lam",
            "range": [-0.65, 11.35],
            "levels": {"wave": 0.9999},
            "max_steps": 1,
        },
        measures={"wave": "cos(20*pi*lam)"},
        stability={"enabled": False},
    )
    exact = np.add.outer([-0.6, -0.5, -0.4], np.array([-1, 1]) * np.arccos(0.9999) / (20 * np.pi))
    found = event_values(run(job, shared_path, comm), "level")
    assert found == pytest.approx(exact.ravel(), abs=1e-6)


@pytest.mark.parametrize("stability", [True, False])
def test_the_energy_of_a_state_that_passes_through_zero_makes_no_level_there(stability, tmp_path):
    """It goes as (lam - 1)^3 at u = 0. A triple root elsewhere is a level like any other."""
    job = make_job(
        parameters={"lam": 0.6, "nu": 1.5},
        domain={"size": [1], "points": [3]},
        start={"u": 0.35},
        continuation={"parameter": "lam", "range": [0.6, 1.3], "levels": {"e": 0, "cube": 0}},
        measures={"e": ENERGY, "cube": "(lam - 0.8)^3"},
        stability={"enabled": stability},
    )
    branches = 1 + stability  # the zero state is found by switching
    assert event_values(run(job, tmp_path), "level") == pytest.approx([0.8] * branches, abs=1e-3)


def test_levels_and_marks_are_found_up_to_a_reconnection_but_not_on_it(tmp_path):
    """With nu = 0 the uniform states are u^2 = lam - 1, and end on u = 0."""
    levels = {"energy": 0, "rms": [0, 2e-4]}
    job = make_job(
        parameters={"lam": 1.2, "nu": 0},
        domain={"size": [1], "points": [3]},
        start={"u": 0.45},
        continuation={
            "parameter": "lam",
            "range": [0.5, 1.2],
            "levels": levels,
            "store_at": [1 + 4e-7],
        },
    )
    status = run(job, tmp_path)
    assert [one["kind"] for one in status["events"]] == ["level", "branch_point"]
    mark = pfmpi.open_run(tmp_path).solution("main/lam=1.0000004")
    assert mark.parameters["lam"] == 1 + 4e-7
    assert levels_of(status)[0]["rms"] == pytest.approx(2e-4, abs=1e-9)
