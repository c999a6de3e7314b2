"""Time integration against closed forms and conservation laws."""

from pathlib import Path

import numpy as np
import pytest
from problems import make_job, make_state, run
from pydantic import ValidationError

from pfmpi.core.errors import NumericalError
from pfmpi.graph.kinds import solver_options
from pfmpi.solvers.evolution import follow_evolution, start_evolution
from pfmpi.solvers.steady import relaxed_state
from pfmpi.store.directory import RunDirectory

MODELS = Path(__file__).parents[1] / "border_models.py"


def steps(job, state=None):
    origin = start_evolution(make_state(job)[1]).branches[0].state
    return list(
        follow_evolution(state or origin, origin, job.time, solver_options(job, origin.system))
    )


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
        assert tolerance / 10_000 < np.abs(errors).max() < tolerance / 10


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


def evolving(name, start, duration, parameters=None, *, polish=False, **sections):
    return make_job(
        f"{Path(__file__).parent / 'evolving_models.py'}:{name}",
        **{"domain": {"size": [1], "cells": [1], "degree": 2}, **sections},
        start={"follow": "time", **start},
        parameters=parameters or {},
        time={"duration": duration, "snapshots": 1, "polish": polish},
    )


def series(found, column="max"):
    return np.array([(one.state.parameters["t"], one.row[column]) for one in found]).T


@pytest.mark.parametrize(
    ("size", "w", "parameters"),
    [
        (1e-7, 0, {"level": 100.0}),
        (1e-4, 0, {"unit": 1e-6}),
        pytest.param(1e-6, "1 + x", {}, marks=pytest.mark.ranks(2)),
    ],
    ids=["far from zero", "other units", "under a slow motion"],
)
def test_a_small_oscillation_grows_at_its_rate_and_is_not_polished_away(size, w, parameters):
    level, unit = parameters.get("level", 0), parameters.get("unit", 1)
    job = evolving("Focus", {"u": level + size, "w": w}, 25 * unit, parameters, polish=not w)
    found = steps(job)
    t, u = series(found)
    assert (u - level) / size == pytest.approx(np.exp((0.002 + 1j) * t / unit).real, abs=3e-3)
    assert w or "unstable" in found[-1].warnings[0]


def test_an_evolution_that_keeps_its_symmetry_is_polished_onto_an_unstable_state():
    """The uniform state u^2 = lam - 1 of Swift-Hohenberg is unstable to cos(x) below lam = 3/2."""
    start, time = {"u": 0.5, "follow": "time"}, {"duration": 10, "tolerance": 1e-2}
    job = make_job(size=["pi"], cells=[2], parameters={"lam": 1.2, "nu": 0}, start=start, time=time)
    last = steps(job)[-1]
    assert not last.warnings and last.row["max"] == pytest.approx(np.sqrt(0.2), abs=1e-8)


def test_forcing_keeps_the_order_and_may_jump():
    t, u = series(steps(evolving("Forced", {"u": 0.2}, 3, {"wave": 1})))
    assert len(t) < 60 and u == pytest.approx((np.cos(2 * t) + 2 * np.sin(2 * t)) / 5, abs=2e-5)
    t, u = series(steps(evolving("Forced", {"u": 0}, 2, {"jump": 1})))
    assert u == pytest.approx(np.maximum(1 - np.exp(1 - t), 0), abs=2e-5)


@pytest.mark.ranks(2)
@pytest.mark.parametrize(("size", "method"), [(0.01, "fast-diagonal"), (30, "direct")])
def test_relaxing_from_a_guess_far_off_a_nonlinear_constraint(size, method):
    sections = {"domain": {"size": ["pi"], "cells": [2], "degree": 6}, "solver": {"method": method}}
    job = evolving("Normalised", {"u": f"{size}*(1 + cos(x))"}, 1, **sections)
    state = relaxed_state(make_state(job)[1], 1.0)
    system, p, wave = state.system, state.parameters, np.exp(-1)
    top = system.measures(system.pack(state.fields["u"], p), p)["max"]
    assert top == pytest.approx((1 + wave) / np.sqrt(1 + wave**2 / 2), rel=1e-3)
    assert p["lam"] == pytest.approx(wave**2 / (2 + wave**2), rel=3e-2)


def test_a_constraint_that_nothing_meets_is_named():
    with pytest.raises(NumericalError, match="meets the constraints"):
        steps(evolving("Normalised", {"u": 1}, 1, {"square": -1}))


def test_a_field_without_mass_is_solved_for_and_a_decay_ends_in_long_steps():
    t, u = series(steps(evolving("Slaved", {"u": 30, "w": -3}, 1e15)))
    assert len(t) < 250 and u == pytest.approx(30 * np.exp(-t), rel=1e-3, abs=1e-12)


def test_more_snapshots_than_could_be_stored_are_refused():
    with pytest.raises(ValidationError, match="snapshots"):
        logistic(snapshots=10**9)
