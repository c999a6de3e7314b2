"""Iterative solvers keep constant terms out of assembly, and must still have the same system."""

import numpy as np
import pytest
from problems import make_job, make_state

from pfmpi.core.vectors import allreduce, dot, norm
from pfmpi.linalg.preconditioners.coarse import product

TRIANGLES = {"size": [3, 2], "cells": [4, 3], "degree": 2, "simplices": True}


def noisy(model, method, domain):
    state = make_state(make_job(model, domain=domain, solver={"method": method}))[1]
    system, p = state.system, state.parameters
    return system, system.pack(state.fields["u"] + 0.1 * system.space.random(0), p), p


@pytest.mark.ranks(2, 3)
@pytest.mark.parametrize(
    ("model", "name", "domain"),
    [
        ("swift-hohenberg", "lam", TRIANGLES | {"boundary": "dirichlet"}),
        ("schnakenberg", "d", TRIANGLES | {"boundary": ["periodic", "neumann"]}),
        ("rayleigh-benard", "Ra", {"size": [2, 1], "cells": [3, 2], "degree": 2}),
    ],
)
def test_it_equals_the_assembled_system(model, name, domain, comm):
    def images(method):
        system, u, p = noisy(model, method, domain)
        v, jacobian = system.space.random(1), system.jacobian(u, p).shifted(0.7)
        along = [(name,), (v,), (v, name), (v, v)]
        products = [jacobian.apply(v), jacobian.transposed().apply(v)]
        return [system.residual(u, p), *products, *(system.derivative(u, p, *one) for one in along)]

    for found, expected in zip(images("multigrid"), images("direct"), strict=True):
        assert norm(comm, found - expected) <= 1e-11 * norm(comm, expected)


@pytest.mark.ranks(2, 3)
def test_the_blocks_join_into_one_matrix(comm):
    system, u, p = noisy("schnakenberg", "multigrid", TRIANGLES | {"boundary": "dirichlet"})
    jacobian, v = system.jacobian(u, p).shifted(0.7), system.space.random(1)
    assert jacobian.constant.factors
    for one in (jacobian, jacobian.transposed()):
        expected = one.apply(v)
        assert norm(comm, product(one.assembled(), v) - expected) < 1e-13 * norm(comm, expected)


@pytest.mark.ranks(2)
def test_a_mass_solve_is_as_exact_after_others(comm):
    space = noisy("schnakenberg", "multigrid", TRIANGLES)[0].space
    first, second = space.random(0), space.random(1)
    for exact in (first, first + 1e-6 * second, second, 1e-20 * first):
        error = space.gram.solve(space.gram(exact)) - exact
        assert dot(comm, error, error) < 1e-24 * dot(comm, exact, exact)


def test_the_unknowns_of_a_long_domain_make_a_narrow_band(comm):
    """A section has 9 nodes, and a cell spans three. The fronts of the order may be oblique."""
    strip = {"size": [1, 15], "cells": [4, 60], "degree": 2, "simplices": True}
    matrix = noisy("allen-cahn", "multigrid", strip)[0].space.gram.blocks[0].matrix
    starts, columns, _ = matrix.getValuesCSR()
    rows = np.arange(len(starts) - 1).repeat(np.diff(starts))
    assert allreduce(comm, [np.abs(rows - columns).max()])[0] <= 2 * 3 * 9
