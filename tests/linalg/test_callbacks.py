"""What a Python function raises inside PETSc must reach the caller."""

import gc

import numpy as np
import pytest

from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import ShellInverse
from pfmpi.linalg.algebra import Shell
from pfmpi.linalg.krylov import solve
from pfmpi.solvers.newton import newton


def fail(*_):
    raise NumericalError("no further")


def in_newton(comm):
    newton(type("Failing", (), {"comm": comm, "size": 3, "residual": fail})(), np.ones(3), {})


def in_gmres(comm):
    solve(Shell(comm, 3, np.copy, lambda: ShellInverse(fail)), np.ones(3))


@pytest.mark.ranks(2)
@pytest.mark.parametrize("call", [in_newton, in_gmres])
def test_an_error_survives_a_garbage_collection_at_any_moment(call, comm):
    thresholds = gc.get_threshold()
    try:
        for count in range(300):
            gc.set_threshold(1 + count % 97, 10, 10**6)
            with pytest.raises(NumericalError, match="no further"):
                call(comm)
            assert gc.isenabled()
    finally:
        gc.set_threshold(*thresholds)
