"""Multigrid over the elements' degrees, and its coarse correction."""

import numpy as np
import pytest
import scipy.linalg
from problems import make_job, make_state

from pfmpi.core.vectors import allreduce, norm
from pfmpi.core.workspace import workspace
from pfmpi.fem.forms import multigrid
from pfmpi.fem.lagrange.degrees import prolongations
from pfmpi.linalg.direct import Factoriser
from pfmpi.linalg.eigen.dense import whole_space
from pfmpi.linalg.krylov import solve
from pfmpi.linalg.preconditioners.coarse import chained, product


def hexagon(cells, **keys):
    """Swift-Hohenberg's zero state, where waves of number 1 decay at the rate 0.1."""
    domain = {"shape": "hexagon", "side": 9, "cells": cells, **keys}
    job = make_job(domain=domain, parameters={"lam": -0.1}, solver={"method": "multigrid"})
    state = make_state(job)[1]
    return state.system, state.fields["u"], state.parameters


def iterations(system, jacobian):
    tally, rhs = (
        workspace(system.comm).tally,
        system.mass(np.random.default_rng(0).random(system.size)),
    )
    before, solution = tally.iterations, solve(jacobian, rhs, tolerance=1e-8)
    assert norm(system.comm, jacobian.apply(solution) - rhs) < 2e-8 * norm(system.comm, rhs)
    return tally.iterations - before


@pytest.mark.ranks(2)
def test_each_degree_holds_the_linear_functions_of_the_next():
    space = hexagon(2)[0].space
    matrices, points = prolongations(space, "u", [])
    assert [one.getSize() for one in matrices] == [(217, 61), (61, 19)]
    x, y, _ = space.points("u")
    found = space.values(product(chained(matrices), 1 + points @ [2.0, 3.0]))["u"]
    np.testing.assert_allclose(found, 1 + 2 * x + 3 * y, atol=1e-12)


@pytest.mark.parametrize(
    ("cells", "limit"), [(8, 10**5), pytest.param(14, 1000, marks=pytest.mark.ranks(2))]
)
def test_the_correction_halves_the_iterations(monkeypatch, cells, limit):
    """The second coarse space is one of aggregates."""
    monkeypatch.setitem(multigrid._COARSE_UNKNOWNS, 2, limit)
    system, u, p = hexagon(cells, boundary="dirichlet")
    jacobian = system.jacobian(u, p)
    corrected = iterations(system, jacobian)
    monkeypatch.setattr(multigrid.Multigrid, "_coarse", property(lambda _: None))
    plain = iterations(system, jacobian.shifted(0.0))
    assert corrected <= plain / 2


def test_coarse_factors_are_kept_while_they_fit(monkeypatch):
    system, u, p = hexagon(4)
    system.jacobian(u, p).inverse.solve(u)
    calls, factor = [], Factoriser.factor
    monkeypatch.setattr(Factoriser, "factor", lambda *a, **k: calls.append(1) or factor(*a, **k))
    # Each shift keeps its own, and stale ones give way.
    for lam, shift, count in (
        (-0.11, 0, 0),
        (-0.1, 1, 1),
        (-0.1, 0, 1),
        (-0.5, 0, 2),
        (-0.1, 0, 3),
    ):
        system.jacobian(u, p | {"lam": lam}).shifted(shift).inverse.solve(u)
        assert len(calls) == count


@pytest.mark.ranks(2)
@pytest.mark.parametrize("model", ["swift-hohenberg", "allen-cahn"])
def test_the_eigensolvers_preconditioner_is_definite_and_knows_the_slow_waves(model):
    """The dense product of the two has eigenvalues near one, although J's least is 0.01."""
    domain = {"shape": "hexagon", "side": 6, "cells": 6, "degree": 2}
    job = make_job(model, domain=domain, parameters={"lam": -0.01}, solver={"method": "multigrid"})
    state = make_state(job)[1]
    system, comm = state.system, state.system.comm
    jacobian, rows = (
        system.jacobian(state.fields["u"], state.parameters),
        whole_space(comm, system.size),
    )
    matrix, inverse = (
        allreduce(comm, rows @ np.array([*map(one, rows)]).T)
        for one in (jacobian.apply, jacobian.inverse.definite)
    )
    assert np.abs(inverse - inverse.T).max() < 1e-9 * np.abs(inverse).max()
    values = scipy.linalg.eigvalsh(matrix, np.linalg.inv(inverse))
    assert 0.2 < values[0] < values[-1] < 5


@pytest.mark.parametrize(
    ("model", "domain"),
    [
        ("cell-polarisation", {"shape": "ball", "cells": 1, "degree": 2}),
        ("allen-cahn", {"size": [9, 9], "cells": [4, 4], "boundary": "periodic", "degree": 3}),
        ("allen-cahn", {"size": [9, 9], "cells": [1, 1], "boundary": "dirichlet", "degree": 2}),
        ("allen-cahn", {"size": [9, 9], "cells": [6, 6], "degree": 1}),
    ],
)
def test_fields_on_boundaries_joined_sides_and_walls(model, domain):
    job = make_job(model, domain=domain | {"simplices": True}, solver={"method": "multigrid"})
    state = make_state(job)[1]
    system, u = state.system, state.system.pack(state.fields["u"], state.parameters)
    jacobian = system.jacobian(u, state.parameters).shifted(0.3)
    assert max(iterations(system, one) for one in (jacobian, jacobian.transposed())) <= 25


@pytest.mark.ranks(2)
@pytest.mark.parametrize("model", ["swift-hohenberg", "cahn-hilliard"])
def test_a_fourth_order_solve_needs_no_mass_solve_and_minds_no_refinement(monkeypatch, model):
    counts = []
    for cells in (8, 16):
        domain = {"size": [9, 9], "cells": [cells] * 2, "degree": 2, "simplices": True}
        start = {"u": "0.3 * cos(x) * cos(y)"}
        job = make_job(model, domain=domain, start=start, solver={"method": "multigrid"})
        state = make_state(job)[1]
        system, u = state.system, state.system.pack(state.fields["u"], state.parameters)
        jacobian = system.jacobian(u, state.parameters).shifted(2.0)
        counts.append(max(iterations(system, one) for one in (jacobian, jacobian.transposed())))
    assert counts[1] <= min(counts[0] + 4, 25)
    monkeypatch.setattr("pfmpi.fem.lagrange.gram.Gram.solve", None)
    assert norm(system.comm, solve(jacobian, system.mass(u), tolerance=1e-5)) > 0
