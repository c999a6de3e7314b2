"""Solves and spectra with constraints and global means, against dense linear algebra."""

from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from problems import make_job, make_state

from pfmpi.core.stack import MPI
from pfmpi.linalg.krylov import solve
from pfmpi.solvers.stability import steady_spectrum

COUPLED = f"{Path(__file__).parents[1] / 'border_models.py'}:Coupled"
METHODS = ["direct", "fast-diagonal", "multigrid"]
SHAPES = {
    1: {"size": [9], "cells": [16]},
    2: {"size": [7, 5], "cells": [3, 2], "boundary": ["periodic", "neumann"]},
    3: {"size": [5, 4, 4], "cells": [2, 2, 2], "degree": 2, "boundary": "periodic"},
}


def linearised(model, dimension, method, comm, **parameters):
    start = {"u": "0.1 + 0.3*cos(x) + 0.2*sin(y + 2*z)"}
    job = make_job(
        model,
        domain=SHAPES[dimension],
        start=start,
        solver={"method": method},
        parameters=parameters,
    )
    _, state = make_state(job, comm)
    system = state.system
    return job, system, system.pack(state.fields["u"], state.parameters), state.parameters


def dense(apply, size):
    return np.array([apply(column) for column in np.eye(size)]).T


def differenced(system, u, p):
    """The Jacobian from the residual alone, by a formula that is exact up to degree four."""

    def slope(v):
        near, far = (system.residual(u + h * v, p) - system.residual(u - h * v, p) for h in (1, 2))
        return (8 * near - far) / 12

    return dense(lambda v: 100 * slope(0.01 * v), system.size)


def invariants(system, solution):
    """Numbers that do not depend on how a vector is distributed."""
    fields, scalars = system.unpack(solution, {})
    probes = [system.comm.allreduce(system.space.random(seed) @ fields) for seed in (5, 6)]
    return [*probes, *scalars.values()]


def compare_solves(parallel, serial):
    (_, system, u, p), (_, whole, whole_u, _) = parallel, serial
    ones = dict.fromkeys(system.unknowns, 1.0)
    found = solve(system.jacobian(u, p), system.pack(system.space.random(1), ones))
    matrix = differenced(whole, whole_u, p)
    expected = np.linalg.solve(matrix, whole.pack(whole.space.random(1), ones))
    assert invariants(system, found) == pytest.approx(invariants(whole, expected), 1e-6, 1e-7)
    return matrix


@pytest.mark.ranks(2, 3)
@pytest.mark.parametrize(
    ("model", "dimension", "method"),
    [
        (model, 1 + (row + column) % 3, method)
        for row, model in enumerate([COUPLED, "swift-hohenberg-global", "cahn-hilliard"])
        for column, method in enumerate(METHODS)
    ],
    ids=lambda one: str(one).rpartition(":")[2],
)
def test_solves_and_spectra_equal_dense_ones(comm, model, dimension, method):
    more = {"eps": 1.0} if model == "cahn-hilliard" else {}
    parallel, serial = (
        linearised(model, dimension, method, c, **more) for c in (comm, MPI.COMM_SELF)
    )
    matrix = compare_solves(parallel, serial)
    rates = scipy.linalg.eigvals(matrix, dense(serial[1].mass, len(matrix)))
    rates = np.sort(rates[np.abs(rates) < 1e6].real)
    job, system, u, p = parallel
    spectrum = steady_spectrum(system, u, p, job.stability, precise=True)
    assert spectrum.unstable == (rates < 0).sum()
    count = spectrum.unstable + 2
    assert spectrum.values.real[:count] == pytest.approx(rates[:count], abs=1e-6)


@pytest.mark.ranks(2)
@pytest.mark.parametrize("method", METHODS)
def test_a_singular_sparse_part_does_no_harm(comm, method):
    def at(lam):
        return [
            linearised("swift-hohenberg-global", 2, method, one, lam=lam)
            for one in (comm, MPI.COMM_SELF)
        ]

    def block_rates(lam):
        _, whole, u, p = at(lam)[1]
        block = whole.jacobian(u, p).block
        return np.linalg.eigvalsh(dense(block.apply, block.size))

    lam = block_rates(0.0)[0]
    assert block_rates(lam)[0] == pytest.approx(0, abs=1e-11)
    compare_solves(*at(lam))
