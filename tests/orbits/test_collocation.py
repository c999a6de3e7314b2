from dataclasses import replace

import numpy as np
import pytest
import scipy.integrate
from orbits.oscillating import oscillator
from problems import make_job, make_state

from pfmpi.config.options.continuation import Stability
from pfmpi.core.errors import NumericalError
from pfmpi.core.vectors import norm
from pfmpi.graph.kinds import solver_options
from pfmpi.orbits.collocation.time_mesh import TimeMesh
from pfmpi.orbits.equations import OrbitEquations
from pfmpi.orbits.floquet import Monodromy, floquet_spectrum, multipliers, neutral_bases
from pfmpi.orbits.orbit import Orbit
from pfmpi.orbits.seeds.recurrence import guess_orbit
from pfmpi.orbits.seeds.starts import polish_orbit
from pfmpi.solvers.newton import newton


def circle(comm, count, lam=0.25, **sections):
    """The equations at the orbit A = sqrt(lam) exp(2 i t), its vector and its parameters."""
    parameters = {"lam": lam, **sections.pop("parameters", {})}
    state = make_state(oscillator("GinzburgLandau", parameters=parameters, **sections), comm)[1]
    mesh, space = TimeMesh.uniform(count), state.system.space
    points = np.sqrt(lam) * np.exp(2j * np.pi * mesh.phases)
    values = np.array([space.vector({"u": one.real, "v": one.imag}) for one in points])
    orbit = Orbit(state.system, mesh, values, 1 / np.pi)
    equations = OrbitEquations(orbit, orbit.frequency)
    return equations, equations.vector(orbit), state.parameters


def test_the_mesh_differentiates_interpolates_and_averages():
    mesh = TimeMesh(np.array([0.0, 0.1, 0.25, 0.3, 0.45, 0.6, 0.7, 0.85, 1.0]))
    wave, phases = np.cos(2 * np.pi * mesh.phases)[:, None], np.linspace(-1, 2, 50)
    slopes = -2 * np.pi * np.sin(2 * np.pi * mesh.phases)
    assert mesh.slopes(wave)[:, 0] == pytest.approx(slopes, abs=1e-3)
    assert mesh.at(wave, phases)[:, 0] == pytest.approx(np.cos(2 * np.pi * phases), abs=1e-5)
    assert mesh.weights @ wave**2 == pytest.approx(0.5, abs=1e-8)


def test_the_period_converges_at_order_nine(comm):
    errors = []
    for count in (4, 8):
        equations, u, p = circle(comm, count, parameters={"c": 1.0})
        orbit = equations.orbit(newton(equations, u, p, tolerance=1e-13))
        errors.append(abs(2 * np.pi * orbit.frequency - 1.75))
    assert 8.5 < np.log2(errors[0] / errors[1]) < 10.5


@pytest.mark.ranks(2, 3)
@pytest.mark.parametrize("method", ["direct", "fast-diagonal"])
def test_derivatives_and_the_preconditioner_are_consistent(method, comm):
    equations, u, p = circle(comm, 2, solver={"method": method}, domain={"degree": 1})
    first, second = np.random.default_rng(comm.rank).standard_normal((2, len(u))) / 10

    def difference(function):
        return (function(u + 1e-5 * first) - function(u - 1e-5 * first)) / 2e-5

    for known in ((), (second,), (second, second), ("lam",)):
        lower = equations.derivative if known else equations.residual
        expected = difference(lambda x, lower=lower, known=known: lower(x, p, *known))
        assert norm(comm, equations.derivative(u, p, first, *known) - expected) < 1e-7
    flow = equations.flow(u, p)
    solution, image = flow.inverse.solve_and_apply(flow, first[: flow.size], 0.0)
    assert norm(comm, flow.apply(solution) - image) < 1e-10


@pytest.mark.ranks(2)
def test_a_swept_march_knows_its_image_and_gains_on_a_plain_one(comm, monkeypatch):
    """The orbit varies in space, so that the stages' inverses are not exact."""
    equations, u, p = circle(comm, 10, solver={"method": "fast-diagonal"}, size=[6], cells=[4])
    orbit, x = equations.orbit(u), equations.system.space.points("u")[0]
    uneven = replace(orbit, values=orbit.values * np.tile(1 + np.cos(np.pi * x / 6), 2))
    flow = equations.flow(equations.vector(uneven), p)
    rhs = equations.scaled(uneven.values)
    solution, image = flow.inverse.solve_and_apply(flow, rhs, 1e-5)  # in single precision
    assert norm(comm, flow.apply(solution) - image) < 1e-4 * norm(comm, rhs)
    later = slice(flow.intervals[0].size, None)
    monkeypatch.setattr(flow.inverse, "_sweeps", 1)
    single = flow.inverse.solve_and_apply(flow, rhs, 0.0)[1]
    assert norm(comm, (image - rhs)[later]) < norm(comm, (single - rhs)[later]) / 5


def test_a_neutral_mode_among_the_rows_of_a_projection_gets_the_multiplier_zero(comm):
    equations, u, p = circle(comm, 6, size=[1], cells=[1], domain={"degree": 1})
    neutral = neutral_bases(comm, equations.velocities_at(u))
    monodromy = Monodromy(equations.flow(u, p), neutral, "dense", 1e-9)
    found = np.sort(np.abs(np.linalg.eigvals(monodromy.projected(monodromy.identity))))
    assert found[0] < 1e-12 and found[-1] == pytest.approx(np.exp(-np.pi / 2), rel=1e-5)


@pytest.mark.parametrize(
    ("method", "dense"),
    [
        pytest.param("direct", True, marks=pytest.mark.ranks(2, 3)),
        pytest.param("direct", False, marks=pytest.mark.ranks(2)),
        ("fast-diagonal", False),
    ],
)
def test_multipliers_of_a_square_come_with_their_multiplicities(method, dense, comm):
    options = Stability(method="dense" if dense else "shift-invert")
    box = {"size": [6, 6], "cells": [1, 1], "domain": {"degree": 7}, "solver": {"method": method}}
    equations, u, p = circle(comm, 5, parameters={"b": 2, "w": 1.5, "c": -2}, **box)
    neutral = equations.velocities_at(u)
    spectrum = floquet_spectrum(equations.flow(u, p), neutral, options, None, method == "direct")
    squares = (np.pi / 6) ** 2 * np.add.outer(*[np.arange(4) ** 2] * 2).ravel()
    blocks = [[[k + 0.5, -2 * k], [2 * k - 1, k]] for k in squares]
    rates = np.linalg.eigvals(blocks).ravel()
    expected = np.sort(np.exp(-np.pi * rates[np.abs(rates) > 1e-12].real))[::-1]
    assert spectrum.unstable == 2 and spectrum.proved
    assert np.abs(multipliers(spectrum.values, np.pi))[:5] == pytest.approx(expected[:5], abs=3e-4)


def settled_orbit(comm, b, **sections):
    start = {"u": "a + 1", "v": "b/a - 1"}
    job = make_job("brusselator", size=[1], cells=[1], parameters={"b": b}, start=start, **sections)
    problem, state = make_state(job, comm)
    system, p = state.system, state.parameters

    def rates(_, y):
        return [3 - (b + 1) * y[0] + y[0] ** 2 * y[1], b * y[0] - y[0] ** 2 * y[1]]

    flow = scipy.integrate.solve_ivp(
        rates, (0, 90), [4, 3], "LSODA", rtol=1e-11, atol=1e-12, events=lambda _, y: y[0] - 3
    )
    u = system.space.vector(dict(zip("uv", flow.y[:, -1], strict=True)))
    guess = guess_orbit(system, u, p, True)[0]
    state = guess.state(p, guess.at_rest(), {}, unit_frequency=guess.frequency, cycles=1)
    return Orbit.of(polish_orbit(state, solver_options(job, system)))[0], flow.t_events[0][
        -1
    ] - flow.t_events[0][-3]


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8])
def test_the_error_of_a_relaxation_oscillation_follows_the_tolerance(tolerance, comm):
    orbit, period = settled_orbit(comm, 12, orbits={"tolerance": tolerance})
    assert 1 / orbit.frequency == pytest.approx(period, rel=10 * tolerance)
    assert orbit.mesh.widths.max() > 10 * orbit.mesh.widths.min()


def test_too_few_intervals_are_reported(comm):
    with pytest.raises(NumericalError, match="raise orbits.max_intervals"):
        settled_orbit(comm, 10.5, orbits={"max_intervals": 5})


def test_an_independent_integration_returns_to_a_stable_patterned_orbit(comm):
    job = make_job(
        "brusselator",
        size=["pi/0.35"],
        cells=[1],
        domain={"degree": 8},
        parameters={"b": 10.25},
        start={"u": "a + 1 + 0.3*cos(0.35*x)", "v": "b/a - 1"},
    )
    problem, state = make_state(job, comm)
    system, p = state.system, state.parameters

    def evolved(u, duration):
        return scipy.integrate.solve_ivp(
            lambda _, y: -system.residual(y, p), (0, duration), u, "LSODA", rtol=1e-8, atol=1e-9
        ).y[:, -1]

    guess = guess_orbit(system, evolved(state.fields["u"], 100), p, True)[0]
    state = guess.state(p, guess.at_rest(), {}, unit_frequency=guess.frequency, cycles=1)
    orbit = Orbit.of(polish_orbit(state, solver_options(job, system)))[0]
    start, period = orbit.values[-1], 1 / orbit.frequency
    assert period == pytest.approx(2 * 2.456, rel=0.1)  # twice that of the uniform orbit
    assert np.ptp(system.space.values(start)["u"]) > 0.02
    assert np.linalg.norm(evolved(start, period) - start) < 1e-5
    dense = orbit.mesh.at(orbit.values, np.linspace(0, 1, 100_000))
    returned = evolved(start + 0.01 * system.space.random(0), 25 * period)
    assert np.linalg.norm(dense - returned, axis=1).min() < 2e-4
