"""Whether a discretised system is self-adjoint, by the dot-product test `<a, J b> = <J a, b>`."""

import numpy as np

from pfmpi.core.arrays import Parameters
from pfmpi.core.operators import Bordered
from pfmpi.core.system import System
from pfmpi.core.tolerances.round_off import (
    SELF_ADJOINT,
    SELF_ADJOINT_NOISE,
    SYMMETRIC_CORNER,
    ZERO_CORNER,
)
from pfmpi.core.vectors import dot, norm, total


def is_gradient(system: System, p: Parameters) -> bool:
    """Tried at an arbitrary state and parameters near `p`, so that no coincidence decides."""
    space, comm = system.space, system.comm
    draws = np.random.default_rng(0)
    p = {name: p.get(name, 0.0) + draws.uniform(0.01, 0.1) for name in (*p, *system.unknowns)}
    fields = space.vector(dict.fromkeys(space.fields, 0.7)) + 0.2 * space.random(0)
    jacobian = system.jacobian(system.pack(fields, p), p)
    block = jacobian.pde_block
    # Smooth vectors, because the Laplacian of noise would drown an unsymmetric reaction.
    left, right = (
        space.vector(
            {
                field: np.cos(
                    draws.uniform(0.1, 0.5, 3) @ space.points(field) + draws.uniform(0, 1)
                )
                for field in space.fields
            }
        )
        for _ in range(2)
    )
    image = block.apply(right)
    defect = dot(comm, left, image) - dot(comm, right, block.apply(left))
    noise = norm(comm, block.apply(space.random(1)))
    return abs(defect) <= SELF_ADJOINT * (
        norm(comm, image) + SELF_ADJOINT_NOISE * noise
    ) and _borders_match(jacobian.bordered)


def _borders_match(jacobian: Bordered | None) -> bool:
    """Whether scaling each condition can make the borders symmetric."""
    if jacobian is None:
        return True
    comm, rows, columns = jacobian.comm, jacobian.rows, jacobian.columns
    sums = [(a * b).sum(axis=1) for a, b in ((rows, rows), (rows, columns), (columns, columns))]
    row_square, product, column_square = total(comm, np.array(sums))
    if not np.allclose(product**2, row_square * column_square, rtol=SELF_ADJOINT, atol=0):
        return False
    corner = (product / np.maximum(row_square, np.finfo(float).tiny))[:, None] * jacobian.corner
    return bool(np.allclose(corner, corner.T, rtol=SYMMETRIC_CORNER, atol=ZERO_CORNER))
