"""Time integration against closed forms and conservation laws."""

from pathlib import Path

import numpy as np
import pytest
from problems import make_job, make_state, run

from pfmpi.solvers.evolution import follow_evolution, start_evolution
from pfmpi.store.directory import RunDirectory

MODELS = Path(__file__).parents[1] / "border_models.py"


def steps(job, state=None):
    origin = start_evolution(make_state(job)[1]).branches[0].state
    return list(follow_evolution(state or origin, origin, job.time, job.solver.tolerance))


def logistic(parameters=None, **time):
    start = {"u": 0.1, "follow": "time"}
    model = f"{MODELS}:Logistic"
    return make_job(model, size=[1], cells=[2], start=start, time=time, parameters=parameters or {})


def test_the_error_follows_the_tolerance():
    for tolerance in (1e-3, 1e-6):
        found = steps(logistic(duration=6, tolerance=tolerance, snapshots=1, polish=False))
        errors = [
            one.row["max"] - 1 / (1 + 9 * np.exp(-one.state.parameters["t"])) for one in found
        ]
        assert tolerance / 100 < np.abs(errors).max() < 3 * tolerance


@pytest.mark.ranks(3)
def test_a_job_stores_its_snapshots_and_ends_on_the_steady_state(shared_path):
    status = run(logistic(duration=8, snapshots=4), shared_path)
    record = RunDirectory(shared_path).branch("main")
    assert status["branches"][0]["end"] == "duration"
    assert [point.parameters["t"] for point in record.checkpoints] == [0, 2, 4, 6, 8, 8]
    last, polished = (point.measures["max"] for point in record.checkpoints[-2:])
    assert last == pytest.approx(1 / (1 + 9 * np.exp(-8)), abs=1e-4)
    assert polished == pytest.approx(1, abs=1e-8)


def test_a_distant_steady_state_is_not_passed_off_as_the_end():
    *_, last, polished = steps(logistic(duration=1))
    assert polished.row == last.row
    assert "not polished" in polished.warnings[0]


def test_a_resumed_integration_takes_the_same_steps():
    job = logistic(duration=8, snapshots=2)
    whole = steps(job)
    resumed = steps(job, whole[7].state)
    assert [one.row["max"] for one in resumed] == pytest.approx(
        [one.row["max"] for one in whole[7:]], abs=1e-10
    )
    assert [one.end for one in steps(job, whole[-1].state)] == ["duration"]


def test_a_blow_up_fails_the_branch_at_its_time(tmp_path):
    run(logistic({"lam": 0, "limit": -10}, duration=2, tolerance=1e-3), tmp_path)
    record = RunDirectory(tmp_path).branch("main")
    assert (record.end, "blows up" in record.cause) == ("failed", True)
    assert record.checkpoints[-1].parameters["t"] == pytest.approx(1, abs=0.02)


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("model", "method"),
    [
        ("cahn-hilliard", "fast-diagonal"),
        ("cahn-hilliard", "multigrid"),
        (f"{MODELS}:Conserving", "fast-diagonal"),
        (f"{MODELS}:Conserving", "direct"),
    ],
    ids=lambda name: name.rpartition(":")[2],
)
def test_mass_is_conserved_while_the_phases_separate(model, method):
    job = make_job(
        model,
        size=[1],
        cells=[6],
        parameters={"m": 0.2} if model == "cahn-hilliard" else {},
        start={"u": "0.2 + 0.3*cos(pi*x)", "follow": "time"},
        solver={"method": method},
        time={"duration": 8, "snapshots": 1, "tolerance": 1e-3, "polish": False},
    )
    rows = [one.row for one in steps(job)]
    assert [row["mass"] for row in rows] == pytest.approx([0.2] * len(rows), abs=1e-7)
    assert rows[-1]["max"] - rows[-1]["min"] > 1.9
