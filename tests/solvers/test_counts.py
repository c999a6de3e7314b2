"""Counts of unstable modes and their events, by every route, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from problems import doubts, event_values, follow, make_job, make_state, run
from random_problems import ROUTES, check, dense_rates, unstable

from pfmpi import InputError, open_run
from pfmpi.core.tolerances import EVENT_ACCURACY
from pfmpi.core.vectors import norm
from pfmpi.linalg.eigen import kernel
from pfmpi.solvers.stability import steady_spectrum
from pfmpi.symmetry.frames import in_frame
from pfmpi.symmetry.generators import domain_generators

MODELS = Path(__file__).parent / "counted_models.py"
GENERAL = [route for route in ROUTES if not route.startswith("block")]


def by(route):
    method, solver = ROUTES[route]
    return {"stability": {"method": method}, "solver": {"method": solver}}


def spectrum(job, comm):
    state = make_state(job, comm)[1]
    system, p = state.system, state.parameters
    return steady_spectrum(system, system.pack(state.fields["u"], p), p, job.stability)


def zero_branch(model, parameter, span, continuation=None, **sections):
    steps = {"parameter": parameter, "range": span, "direction": "up"} | (continuation or {})
    return make_job(model, start={"u": 0, "depth": 0}, continuation=steps, **sections)


@pytest.mark.ranks(2)
@pytest.mark.parametrize("seed", range(5))
def test_random_problems_agree_with_dense_spectra(seed, comm, shared_path):
    check(seed + 100 * comm.size, list(ROUTES)[seed % len(ROUTES)], shared_path, comm)


@pytest.mark.parametrize(
    "sections", [{}, pytest.param(by("block, Lanczos"), marks=pytest.mark.ranks(2))]
)
def test_a_long_line_has_every_branch_point(sections, comm, shared_path):
    """They lie at lam = (1 - (n pi / 100)^2)^2."""
    line = {"domain": {"size": [100.0], "points": [300]}, "parameters": {"lam": -0.151, "nu": 0}}
    job = zero_branch("swift-hohenberg", "lam", [-1, 1], {"max_steps": 4}, **line, **sections)
    status, onsets = (
        run(job, shared_path, comm),
        np.sort((1 - (np.arange(99) * np.pi / 100) ** 2) ** 2),
    )
    main = open_run(shared_path).branches["main"]
    assert list(main["unstable"]) == [0, 0, 0, 10, 15] == list(np.searchsorted(onsets, main["lam"]))
    assert event_values(status, "branch_point") == pytest.approx(
        onsets[:15], abs=2 * EVENT_ACCURACY
    )
    assert main["unstable_exact"].all() and not doubts(status)
    route = "block, Lanczos" if sections else "block, factors"
    assert status["branches"][0]["stability_methods"] == [route]


@pytest.mark.ranks(2)
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("model", "rates"), [("StrongMean", [-19]), ("FedWalls", [-24, -24])])
def test_global_terms_and_walls_have_their_own_modes(model, rates, route, comm):
    found = spectrum(make_job(f"{MODELS}:{model}", size=[20], cells=[40], **by(route)), comm)
    assert found.proved and found.unstable == len(rates)
    assert found.values[: len(rates)] == pytest.approx(rates, rel=1e-3)


@pytest.mark.parametrize("route", ["dense", "block, Lanczos", "shift-invert"])
def test_no_narrow_window_is_lost(route, tmp_path):
    """The mode n is unstable between the two lengths n pi / sqrt(1 +- sqrt(lam))."""
    line = {"domain": {"size": ["L"], "points": [32]}, "parameters": {"lam": 0.001, "L": 2}}
    status = run(zero_branch("swift-hohenberg", "L", [2, 30], **line, **by(route)), tmp_path)
    ends = np.outer(np.arange(1, 10) * np.pi, (1 + np.sqrt(0.001) * np.array([1, -1])) ** -0.5)
    assert event_values(status, "branch_point", "L") == pytest.approx(ends.ravel(), abs=1e-6)


@pytest.mark.parametrize("route", GENERAL)
def test_a_window_of_oscillation_within_one_step(route, tmp_path):
    line = {"size": [3], "cells": [8], **by(route)}
    job = zero_branch(f"{MODELS}:HopfWindow", "lam", [0, 1], {"max_step_size": 0.5}, **line)
    assert event_values(run(job, tmp_path), "hopf") == pytest.approx([0.52, 0.54], abs=1e-7)
    assert not open_run(tmp_path).branches["main"]["unstable"].any()


@pytest.mark.parametrize("route", ROUTES)
def test_a_window_of_a_mode_that_neither_end_of_the_step_has(route, tmp_path):
    line = {"size": [10], "cells": [8], **by(route)}
    job = zero_branch(f"{MODELS}:Intruder", "lam", [0, 1], {"max_step_size": 0.5}, **line)
    assert event_values(run(job, tmp_path), "branch_point") == pytest.approx([0.38, 0.42], abs=1e-7)
    assert not open_run(tmp_path).branches["main"]["unstable"].any()


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("model", "simplices", "solver", "route"),
    [
        ("allen-cahn", True, "direct", "block, factors"),
        ("allen-cahn", True, "multigrid", "block, Lanczos"),
        ("swift-hohenberg", False, "multigrid", "block, Lanczos"),
    ],
)
def test_counts_on_a_walled_disc(model, simplices, solver, route, comm):
    disc = {"shape": "disc", "radius": 6, "cells": 2, "degree": 2, "simplices": simplices}
    job = make_job(
        model,
        domain=disc | {"boundary": "dirichlet"},
        parameters={"lam": 0.8},
        start={"u": "0.3*cos(x)"},
        solver={"method": solver},
        stability={"method": "block"},
    )
    found, rates = spectrum(job, comm), np.sort(dense_rates(make_state(job, comm)[1]).real)
    assert (found.method, found.proved) == (route, True)
    assert found.unstable == unstable(rates) > 0
    assert found.values == pytest.approx(rates[: len(found.values)], abs=1e-4)


def test_hundreds_of_unstable_modes_need_no_setting(comm):
    square = {"domain": {"size": [30, 40], "points": [40, 50]}, "parameters": {"lam": 0.3}}
    squares = np.add.outer(*((np.arange(40) * np.pi / side) ** 2 for side in (30, 40)))
    found = spectrum(make_job("swift-hohenberg", **square), comm)
    assert found.complete and found.proved
    assert found.unstable == ((1 - squares) ** 2 < 0.3).sum() > 100


@pytest.mark.ranks(2)
@pytest.mark.parametrize("route", [route for route in ROUTES if route != "block, factors"])
@pytest.mark.parametrize(("side", "count"), [(2.71, 1), (2.42, 0)])
def test_a_free_cell_is_unstable_at_a_maximum_of_its_energy(side, count, route, comm):
    """The energy is least where the wave number is near 1.3 or 1, and greatest between them."""
    job = make_job(
        f"{MODELS}:TwoLengths",
        parameters={"L": side},
        domain={"size": ["L"], "points": [10], "stress_free": ["L"]},
        start={"u": "0.34*cos(pi*x/L)"},
        continuation={"parameter": "eps", "range": [0.1, 0.11], "max_step_size": 0.5},
        **by(route),
    )
    steps = follow(job)
    assert steps[0].state.parameters["L"] == pytest.approx(side, abs=0.01)
    assert {(step.row["unstable"], step.row["unstable_exact"]) for step in steps} == {(count, 1)}


def test_a_free_cell_with_a_field_without_mass_is_stable(tmp_path):
    """Its slowest mode does not stretch the cell, so it has the rate 0.26435 of a fixed one."""
    waves = "cos(pi*x/a)*cos(pi*y/a) + cos(pi*y/a)*cos(pi*z/a) + cos(pi*x/a)*cos(pi*z/a)"
    job = make_job(
        f"{MODELS}:OhtaKawasaki",
        parameters={"a": 2.35},
        domain={"size": ["a"] * 3, "points": [8] * 3, "stress_free": ["a"]},
        start={"u": f"m + 0.5*({waves})", "relax": 5},
        continuation={"parameter": "m", "range": [-0.4, -0.399]},
    )
    steps = follow(job)
    assert {(step.row["unstable"], step.row["unstable_exact"]) for step in steps} == {(0, 1)}
    assert steps[0].state.decay_rates[0] == pytest.approx(0.26435, abs=1e-4)


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("model", "span", "start", "kind", "rate"),
    [("Fold", [-1, 1], {"u": 1}, "fold", 0), ("HopfWindow", [0.5, 0.53], {}, "hopf", 2j)],
)
def test_shift_and_invert_gives_the_kernel_of_each_event(
    monkeypatch, model, span, start, kind, rate
):
    original, targets = kernel._near, []

    def watched(pencil, frequency, *arguments):
        found = original(pencil, frequency, *arguments)
        targets.append(1j * frequency)
        return found

    monkeypatch.setattr(kernel, "_near", watched)
    way = {"parameter": "lam", "range": span, "direction": "down" if start else "up"}
    first = {"lam": span[bool(start)]}
    job = make_job(
        f"{MODELS}:{model}", size=[1], cells=[60], parameters=first, start=start, continuation=way
    )
    (event,) = [one for step in follow(job) for one in step.events]
    assert event.kind == kind and targets == pytest.approx([rate], abs=1e-6)
    assert np.abs(np.array(event.state.decay_rates) - rate).min() < 1e-7


@pytest.mark.ranks(2)
def test_a_rotating_frame_joins_the_factors(comm):
    job = make_job(f"{MODELS}:Coupled", domain={"shape": "disc", "cells": 2}, start={"v": "x"})
    state = make_state(job, comm)[1]
    system, (rotation,) = state.system, domain_generators(state.system)
    resting, probe = system.jacobian(state.fields["u"], state.parameters), system.space.random(1)
    shifted = in_frame(system, resting, [(rotation, 0.7)]).shifted(1.0)
    image = resting.shifted(1.0).apply(probe) - 0.7 * system.mass(rotation(probe))
    assert shifted.inverse.exact
    assert norm(comm, shifted.inverse.solve(image) - probe) < 1e-9


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("route", "cause"), [("block, factors", "needs a gradient system"), ("dense", "at most 10,000")]
)
def test_a_route_that_does_not_suit_is_refused(route, cause, comm):
    job = make_job(f"{MODELS}:HopfWindow", size=[3], cells=[2000], **by(route))
    with pytest.raises(InputError, match=cause):
        spectrum(job, comm)


@pytest.mark.parametrize("route", ROUTES)
def test_a_mesh_on_which_every_mode_is_unstable(route, comm):
    job = make_job("allen-cahn", size=[9], cells=[2], parameters={"lam": 100}, **by(route))
    found = spectrum(job, comm)
    assert (found.unstable, found.complete, found.proved) == (9, True, True)
