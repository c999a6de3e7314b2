"""The Jacobian at a singular point, made regular by bordering it with a basis V of its kernel.

    [ J    M V ] [ w ]   [ f ]
    [ V^T   0  ] [ a ] = [ 0 ]

This splits any f into `J w` and `M V a`, as a Lyapunov-Schmidt reduction needs, with no adjoint.
"""

import numpy as np

from pfmpi.config.options.continuation import Stability
from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Bordered
from pfmpi.core.stack import Comm
from pfmpi.core.system import System
from pfmpi.core.tolerances.rates import FARTHEST_KERNEL_RATE
from pfmpi.core.tolerances.solves import FINE_TOLERANCE
from pfmpi.core.vectors import join_tail, norm, split_tail, total
from pfmpi.linalg.krylov import solve
from pfmpi.solvers.stability import steady_spectrum


def orthonormal(comm: Comm, vectors: Array, count: int) -> Array:
    """Rows that span the `count` directions which the vectors have most of."""
    lengths, mixtures = comm.bcast(np.linalg.eigh(total(comm, vectors @ vectors.T)))
    kept = slice(len(vectors) - count, None)
    return (mixtures[:, kept] / np.sqrt(lengths[kept])).T @ vectors


def kernel_basis(system: System, u: Array, p: Parameters, count: int, options: Stability) -> Array:
    """Orthonormal rows that span the modes whose rates are nearest zero. Collective."""
    spectrum = steady_spectrum(system, u, p, options, precise=True, guard=count + 1)
    nearest = np.argsort(np.abs(spectrum.values))[:count]
    if len(nearest) < count or np.abs(spectrum.values[nearest]).max() > FARTHEST_KERNEL_RATE:
        raise NumericalError("the kernel is not among the modes found; raise stability.max_modes")
    vectors = spectrum.vectors[nearest]
    return orthonormal(system.comm, np.vstack([vectors.real, vectors.imag]), count)


def led_by(comm: Comm, vector: Array, basis: Array) -> Array:
    """The basis, turned so that its first row is along `vector`."""
    first = vector / norm(comm, vector)
    rest = basis - np.outer(total(comm, basis @ first), first)
    return np.vstack([first, orthonormal(comm, rest, len(basis) - 1)])


class NullSpace:
    """Of the Jacobian at (u, p), spanned by the rows of `basis`. Collective."""

    def __init__(self, system: System, u: Array, p: Parameters, basis: Array) -> None:
        self.system, self.u, self.p, self.basis = system, u, p, basis
        forces = np.array([system.mass(row) for row in basis])
        corner = np.zeros((len(basis), len(basis)))
        self._bordered = Bordered(system.jacobian(u, p), forces, basis, corner)

    def _solve(self, rhs: Array) -> tuple[Array, Array]:
        """Write `rhs` as `J w` plus M times a kernel vector; give w and that one's coordinates."""
        comm, count = self.system.comm, len(self.basis)
        solution = solve(
            self._bordered, join_tail(comm, rhs, np.zeros(count)), tolerance=FINE_TOLERANCE
        )
        return split_tail(comm, solution, count)

    def response(self, parameter: str) -> Array:
        """du/dparameter at right angles to the kernel."""
        return self._solve(-self.system.derivative(self.u, self.p, parameter))[0]

    def curvature(self, *directions: tuple[Array, str | None]) -> Array:
        """The part outside J's range of G's second derivative along two (du, parameter) pairs."""
        first, second = ([one for one in pair if one is not None] for pair in directions)
        terms = [self.system.derivative(self.u, self.p, a, b) for a in first for b in second]
        return self._solve(np.sum(terms, axis=0))[1]

    def speeds(self, parameter: str) -> Array:
        """The matrix whose eigenvalues are how fast the zero rates move with a parameter."""
        along = (self.response(parameter), parameter)
        return np.array([self.curvature((row, None), along) for row in self.basis]).T
