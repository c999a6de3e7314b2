"""Spectra from dense matrices: of problems with a few hundred unknowns, and of projections."""

import numpy as np
import scipy.linalg

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Operator
from pfmpi.core.stack import Comm
from pfmpi.core.system import LinearMap
from pfmpi.core.tolerances.rates import SMALLEST_SHIFT
from pfmpi.core.tolerances.round_off import INFINITE_EIGENVALUE, INFINITE_GAIN
from pfmpi.core.vectors import total
from pfmpi.linalg.eigen.spectrum import Eigenproblem, Spectrum

_TINY = 100  # unknowns; a Krylov space would exhaust so few, and the QZ algorithm is quicker


def is_tiny(problem: Eigenproblem) -> bool:
    return bool(problem.jacobian.comm.allreduce(problem.jacobian.size) <= _TINY)


def dense_spectrum(problem: Eigenproblem, reach: float) -> Spectrum:
    """All eigenvalues of the resolvent, and the vectors of those that are wanted."""
    comm, shift = problem.jacobian.comm, 2.5 * max(reach, SMALLEST_SHIFT)
    identity = whole_space(comm, problem.jacobian.size)
    stiffness, mass = _matrices(problem, identity)
    try:
        gains, vectors = np.linalg.eig(np.linalg.solve(stiffness + shift * mass, shift * mass))
    except np.linalg.LinAlgError as error:
        raise NumericalError(f"the dense eigensolver stopped: {error}") from error
    finite = np.abs(gains) > INFINITE_GAIN
    values, vectors = comm.bcast((shift / gains[finite] - shift, vectors[:, finite]))
    kept = np.argsort(values.real)[: problem.limit + 2]
    return problem.spectrum(values[kept], vectors[:, kept].T @ identity)


def dense_resolvent(shifted: Operator, mass: LinearMap, shift: float) -> LinearMap:
    """`shift (J + shift M)^-1 M`, from one solve for all unit vectors. Collective."""
    comm = shifted.comm
    identity = whole_space(comm, shifted.size)
    columns = shift * shifted.inverse.solve_each(np.array([*map(mass, identity)]))
    if not np.isfinite(total(comm, [columns.sum()])[0]):
        raise NumericalError("a direct solve gave values that are not finite")
    if comm.size == 1:
        return lambda vector: vector @ columns
    return lambda vector: total(comm, identity @ vector) @ columns


def whole_space(comm: Comm, size: int) -> Array:
    """This rank's columns of the identity, for a space that is tiny. Collective."""
    edges = np.cumsum([0, *comm.allgather(size)])
    return np.eye(edges[-1])[:, edges[comm.rank] : edges[comm.rank + 1]].copy()


def whole_spectrum(problem: Eigenproblem, *, real: bool) -> Spectrum:
    comm = problem.jacobian.comm
    identity = whole_space(comm, problem.jacobian.size)
    stiffness, mass = _matrices(problem, identity)
    if not np.isfinite(stiffness).all():
        raise NumericalError("the Jacobian has values that are not finite")
    infinite = INFINITE_EIGENVALUE * max(np.abs(stiffness).max(), 1.0) / np.abs(mass).max()

    def finite(alpha: Array, beta: Array) -> Array:
        return np.abs(alpha) < infinite * np.abs(beta)

    *_, alpha, beta, _, right = scipy.linalg.ordqz(stiffness, mass, sort=finite)
    basis = comm.bcast(right[:, : finite(alpha, beta).sum()])
    stiffness, mass = (basis.T @ matrix @ basis for matrix in (stiffness, mass))
    spectrum = problem.spectrum(*ritz_pairs(comm, stiffness, mass, basis.T @ identity, real=real))
    return Spectrum(spectrum.values, spectrum.vectors)


def projections(problem: Eigenproblem, basis: Array) -> tuple[Array, Array]:
    """Of the Jacobian and the mass, onto the rows of `basis`."""
    stiffness, mass = (
        total(problem.jacobian.comm, basis @ np.array([apply(row) for row in basis]).T)
        for apply in (problem.jacobian.apply, problem.mass)
    )
    return stiffness, mass


def ritz_pairs(
    comm: Comm, stiffness: Array, mass: Array, basis: Array, *, real: bool
) -> tuple[Array, Array]:
    """From the projections of a pencil onto the rows of `basis`. Collective."""
    if real:
        values, mixtures = scipy.linalg.eigh((stiffness + stiffness.T) / 2, mass)
    else:
        values, mixtures = np.linalg.eig(np.linalg.solve(mass, stiffness))
    values, mixtures = comm.bcast((values, mixtures / np.linalg.norm(mixtures, axis=0)))
    return values, mixtures.T @ basis


def _matrices(problem: Eigenproblem, identity: Array) -> tuple[Array, Array]:
    """The Jacobian and the mass. Reading entries is many times quicker than taking products."""
    jacobian, comm = problem.jacobian, problem.jacobian.comm
    if (entries := jacobian.pde_block.entries()) is None:
        return projections(problem, identity)
    stiffness = np.zeros((len(identity), len(identity)))
    np.add.at(stiffness, entries[:2], entries[2])
    if bordered := jacobian.bordered:
        count, fields = len(bordered.corner), identity[:, : bordered.block.size]
        stiffness[:, -count:] += fields @ bordered.columns.T
        stiffness[-count:] += bordered.rows @ fields.T
        stiffness[-count:, -count:] = bordered.corner * (comm.rank == 0)
    mass = identity @ np.array([*map(problem.mass, identity)]).T
    return total(comm, stiffness), total(comm, mass)
