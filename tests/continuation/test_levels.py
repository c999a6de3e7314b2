"""Events where a measure takes a value, and their curves."""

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
