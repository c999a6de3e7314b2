"""Phase conditions: what is pinned, their derivatives, spectra and travelling waves."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from problems import make_job, make_state, run

from pfmpi.core.vectors import dot, norm
from pfmpi.solvers.stability import steady_spectrum
from pfmpi.solvers.steady import polish
from pfmpi.store.directory import RunDirectory
from pfmpi.symmetry.phase import pinned

MODELS = Path(__file__).parents[1] / "border_models.py"


def periodic(model, start, *, sides=(4, 4), cells=6, boundary="periodic", **sections):
    return make_job(
        model if "-" in model else f"{MODELS}:{model}",
        size=[f"{side}*pi" for side in sides],
        cells=[cells] * len(sides),
        domain={"boundary": boundary},
        start=start,
        **sections,
    )


@pytest.mark.ranks(3)
@pytest.mark.parametrize(
    ("u", "expected"),
    [
        ("0.3", ""),
        ("cos(y + 1)", "y"),
        ("cos(x + y + 0.3)", "x"),
        ("cos(x/2 - y + 0.3)", "y"),
        ("cos(x) + cos(y)", "xy"),
        ("cos(x) + 0.02*sin(y/2)", "xy"),
        ("3 + 0.005*cos(x)", "x"),
    ],
)
def test_exactly_the_translations_that_move_the_state_are_pinned(u, expected):
    _, state = make_state(periodic("swift-hohenberg", {"u": u}))
    assert pinned(state).unknowns == tuple(f"drift_{axis}" for axis in expected)


def test_tubes_in_three_dimensions_have_two_of_three_and_a_wall_none():
    tubes = {"u": "cos(x + z) + cos(y)"}
    _, state = make_state(periodic("swift-hohenberg", tubes, sides=(2, 2, 2), cells=3))
    assert pinned(state).unknowns == ("drift_x", "drift_y")
    sides = ["neumann", "periodic"]
    _, state = make_state(periodic("swift-hohenberg", {"u": "cos(x)"}, boundary=sides))
    assert pinned(state) is state.system


def test_a_singular_start_is_pinned_by_its_tangent():
    problem, state = make_state(periodic("swift-hohenberg", {"u": "cos(x)"}))
    heading = {"u": 1e-3 * problem.evaluate({"u": "cos(x)*cos(y/2)"}, state)}
    assert pinned(replace(state, tangent_fields=heading)).unknowns == ("drift_x", "drift_y")


@pytest.mark.parametrize(("force", "expected"), [(1e-3, ("drift_y",)), (0, ("drift_x", "drift_y"))])
def test_a_translation_that_the_equations_break_is_not_pinned(force, expected):
    job = periodic("Forced", {"u": "cos(x) + cos(y)"}, parameters={"force": force})
    assert pinned(make_state(job)[1]).unknowns == expected


@pytest.mark.ranks(2)
@pytest.mark.parametrize("model", ["Spinning", "swift-hohenberg-global"])
def test_taylor(model):
    _, state = make_state(periodic(model, {"u": "cos(x) + sin(y/2)"}, cells=3))
    system, p = pinned(state), state.parameters
    u, v, w = (
        system.pack(system.space.random(seed), dict.fromkeys(system.unknowns, 0.3 - seed / 7))
        for seed in range(3)
    )
    jacobian, comm = system.jacobian(u, p), system.comm
    assert jacobian.apply(v) == pytest.approx(system.derivative(u, p, v), abs=1e-9)
    assert dot(comm, w, jacobian.apply(v)) == pytest.approx(
        dot(comm, v, jacobian.transposed().apply(w))
    )
    errors = [
        norm(comm, system.residual(u + h * v, p) - system.residual(u, p) - h * jacobian.apply(v))
        for h in (1e-2, 1e-3)
    ]
    assert np.log10(errors[0] / errors[1]) == pytest.approx(2, abs=0.05)
    change = (system.derivative(u + 1e-4 * w, p, v) - system.derivative(u - 1e-4 * w, p, v)) / 2e-4
    assert change == pytest.approx(system.derivative(u, p, v, w), abs=1e-6)


@pytest.mark.ranks(2)
@pytest.mark.parametrize("method", ["direct", "fast-diagonal", "multigrid"])
def test_the_spectrum_loses_the_neutral_mode_and_nothing_else(method):
    job = periodic(
        "swift-hohenberg",
        {"u": "0.6*cos(x + 0.4)"},
        sides=(4,),
        cells=12,
        parameters={"lam": 0.3},
        solver={"method": method},
    )
    problem, guess = make_state(job)
    state = polish(guess, problem.job.solver.tolerance)
    rates = [
        steady_spectrum(
            system,
            system.pack(state.fields["u"], {}),
            state.parameters,
            job.stability,
            precise=True,
        ).values
        for system in (state.system, pinned(state))
    ]
    assert rates[0][0] == pytest.approx(0, abs=1e-5)
    assert rates[1][:3] == pytest.approx(rates[0][1:4], abs=1e-6)


@pytest.mark.ranks(2)
@pytest.mark.parametrize("method", ["direct", "fast-diagonal"])
def test_a_travelling_wave_has_its_speed_and_amplitude_along_a_branch(shared_path, method):
    job = periodic(
        "Spinning",
        {"u": "1.4*cos(x)", "v": "1.4*sin(x)"},
        sides=(2,),
        parameters={"lam": 3.0},
        solver={"method": method},
        continuation={"parameter": "turn", "range": [0.7, 0.9], "max_step_size": 0.3},
    )
    status = run(job, shared_path)
    rows = RunDirectory(shared_path).rows("main")
    assert status["events"] == []
    assert rows[-1]["turn"] == pytest.approx(0.9)
    for row in rows:
        assert (row["drift_x"], row["rms"]) == pytest.approx((-row["turn"], 1.0), abs=1e-4)
        assert row["unstable"] == 0
