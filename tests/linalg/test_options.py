"""PETSc's options reach the linear solver, and what it shows of itself is true."""

from contextlib import contextmanager

import pytest
from problems import make_job, make_state

from pfmpi.core.stack import PETSc
from pfmpi.core.vectors import norm
from pfmpi.core.workspace import workspace
from pfmpi.linalg.krylov import solve

pytestmark = pytest.mark.ranks(2)


@contextmanager
def given(**options):
    for name, value in options.items():
        PETSc.Options("linear_")[name] = value
    try:
        yield
    finally:
        for name in options:
            del PETSc.Options("linear_")[name]


def solved(comm, model):
    """The iterations and the relative residual."""
    job = make_job(model, size=[7, 5], cells=[3, 2], start={"u": "cos(x) * cos(y)"})
    state, tally = make_state(job, comm)[1], workspace(comm).tally
    u, before = state.system.pack(state.fields["u"], {}), tally.iterations
    jacobian = state.system.jacobian(u, state.parameters)
    residual = jacobian.apply(solve(jacobian, u)) - u
    return tally.iterations - before, norm(comm, residual) / norm(comm, u)


def test_the_view_shows_a_schur_split_with_the_real_preconditioner(comm, shared_path):
    with given(ksp_view=f"ascii:{shared_path / 'view'}"):
        solved(comm, "swift-hohenberg-global")
    comm.Barrier()
    view = (shared_path / "view").read_text()
    assert "FieldSplit with Schur preconditioner" in view
    assert "own preconditioner: FastDiagonal" in view.partition("linear_fieldsplit_pde_")[2]


def test_a_users_tolerance_is_kept(comm):
    tight = solved(comm, "swift-hohenberg-global")
    with given(ksp_rtol=1e-2):
        loose = solved(comm, "swift-hohenberg-global")
    assert loose[0] < tight[0] and tight[1] < 1e-9 < 1e-6 < loose[1] < 1e-2


@pytest.mark.parametrize(
    ("model", "prefix"), [("swift-hohenberg", ""), ("swift-hohenberg-global", "fieldsplit_pde_")]
)
def test_a_user_replaces_the_pde_blocks_preconditioner(comm, model, prefix):
    own = solved(comm, model)
    with given(**{f"{prefix}pc_type": "lu", f"{prefix}pc_factor_mat_solver_type": "mumps"}):
        iterations, residual = solved(comm, model)
    assert iterations <= 3 < own[0] and residual < 1e-8


@pytest.mark.parametrize(
    "shape", [{"size": [7, 5], "cells": [3, 2]}, {"shape": "disc", "cells": 3}]
)
def test_multigrid_leaves_no_option_behind(comm, shape):
    before = PETSc.Options().getAll()
    job = make_job("allen-cahn", domain=shape, start={"u": "x"}, solver={"method": "multigrid"})
    state = make_state(job, comm)[1]
    u = state.system.pack(state.fields["u"], {})
    solve(state.system.jacobian(u, state.parameters), u)
    assert PETSc.Options().getAll() == before
    assert not any(name.startswith("multigrid_") for name in before)
