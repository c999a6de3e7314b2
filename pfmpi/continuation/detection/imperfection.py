"""Whether the gap at a branch point that no solution passes through is the mesh's or the problem's.

With the kernel V as a border, the system

    [ G_x  V ] [ y ]   [ G ]
    [ t    0 ] [ s ] = [ 0 ]
    [ V^T  0 ]         [ 0 ]

gives the force s along the kernel that no correction y can remove. It is the constant term of the
bifurcation equation, and an error of the interpolated point changes it only at second order.
"""

import numpy as np

from pfmpi.continuation.arclength import Curve
from pfmpi.continuation.detection.crossings import Crossing
from pfmpi.core.operators import Bordered
from pfmpi.core.tolerances.rates import OSCILLATING
from pfmpi.core.tolerances.solves import ROUGH_TOLERANCE
from pfmpi.core.vectors import holds_tail, join_tail, orthonormal, split_tail
from pfmpi.linalg.eigen.spectrum import real_span
from pfmpi.linalg.krylov import solve

_CLEAR_OF_TOLERANCE = 5  # a smaller force is lost in the residual that Newton's method leaves


def is_imperfect(curve: Curve, crossing: Crossing) -> bool:
    """Whether that force exceeds what the mesh and Newton's method can account for. Collective."""
    point, family = crossing.point, curve.family
    assert point.spectrum is not None
    steady = crossing.indices[np.abs(point.spectrum.values[crossing.indices].imag) <= OSCILLATING]
    modes, comm = real_span(point.spectrum.vectors[steady]), family.equations.comm
    allowed = family.mesh_force(curve.state(point), modes)
    if not len(modes) or np.isinf(allowed):
        return False
    kernel = np.pad(orthonormal(comm, modes.astype(float)), ((0, 0), (0, int(holds_tail(comm)))))
    count = len(kernel)
    matrix = Bordered(
        curve.jacobian(point.x, point.tangent), kernel, kernel, np.zeros((count,) * 2)
    )
    residual = family.equations.residual(*curve.unpack(point.x))
    solution = solve(
        matrix, join_tail(comm, residual, [0.0] * (1 + count)), tolerance=ROUGH_TOLERANCE
    )
    force = float(np.linalg.norm(split_tail(comm, solution, count)[1]))
    return force > max(allowed, _CLEAR_OF_TOLERANCE * family.tolerance)
