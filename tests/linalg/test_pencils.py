"""The pencil decomposition on every number of ranks up to the launch's."""

from functools import cache

import numpy as np
import pytest
from problems import make_job, make_state

from pfmpi.core.stack import MPI
from pfmpi.core.vectors import dot
from pfmpi.linalg.krylov import solve
from pfmpi.linalg.preconditioners.pencils import Pencils, Transform

pytestmark = pytest.mark.ranks(6)


@cache
def subgroups():
    """Those of 1, 2, ... ranks that this rank is in."""
    world = MPI.COMM_WORLD
    splits = [world.Split(world.rank < size, world.rank) for size in range(1, world.size + 1)]
    return splits[world.rank :]


@pytest.mark.parametrize("shape", [(7, 5, 11), (2, 2, 3), (1, 1, 4), (4, 1, 5)])
def test_transforms_equal_the_serial_products(shape):
    rng = np.random.default_rng(0)
    whole = rng.standard_normal(shape)
    bases = [rng.standard_normal((n, max(n - 1, 1))) if n > 1 else np.eye(1) for n in shape]
    weights = [rng.standard_normal(basis.shape[1]) for basis in bases]
    amplitudes = np.einsum("ijk,ia,jb,kc->abc", whole, *bases) * sum(np.ix_(*weights))
    expected = np.einsum("abc,ia,jb,kc->ijk", amplitudes, *bases)
    for comm in subgroups():
        for rows in (n for n in range(1, comm.size + 1) if comm.size % n == 0):
            pencils = Pencils(comm, shape, (comm.size // rows, rows))
            transform, mine = Transform(pencils, bases), pencils.indices()
            scaled = transform.forward(whole[mine].ravel()) * transform.outer_sum(weights)
            assert transform.backward(scaled) == pytest.approx(expected[mine].ravel(), abs=1e-10)
            positions = np.concatenate(comm.allgather(pencils.position(*mine).ravel()))
            assert list(positions) == list(range(whole.size))


def test_a_solve_does_not_depend_on_the_ranks_and_none_holds_the_whole_field():
    job = make_job(size=[4, 3, 5], cells=[2, 1, 3], start={"u": "cos(x*y + z)"})
    found = []
    for comm in subgroups():
        state = make_state(job, comm)[1]
        space, jacobian = (
            state.system.space,
            state.system.jacobian(state.fields["u"], state.parameters),
        )
        assert space.size <= 1.4 * space.nodes / comm.size
        found.append(dot(comm, space.random(1), solve(jacobian, space.random(0))))
    assert found == pytest.approx([found[-1]] * len(found), rel=1e-7)
