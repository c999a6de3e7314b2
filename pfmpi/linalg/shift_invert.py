"""Eigenvalues by SLEPc's Krylov-Schur method on a shifted inverse.

A Krylov space holds one vector of each eigenspace. So the search is repeated from fresh noise,
with all that was found deflated, until nothing that is wanted turns up.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from pfmpi.arrays import Array
from pfmpi.errors import NumericalError
from pfmpi.linalg.krylov import solve
from pfmpi.linalg.operators import Bordered, Operator
from pfmpi.linalg.shells import Callback, callback_errors, reason_name, shell_matrix, wrap
from pfmpi.linalg.spectrum import Eigenproblem, Spectrum
from pfmpi.linalg.vectors import total
from pfmpi.stack import Comm, SLEPc

_PROBE_TOLERANCE = 1e-3
_SMALLEST_SHIFT = 0.02
_ROOT_TWO = np.sqrt(2)
_TINY = 100  # unknowns; a Krylov space would exhaust so few, and the QZ algorithm is quicker


def real_spectrum(problem: Eigenproblem, growth: float) -> Spectrum:
    """For a self-adjoint problem whose modes grow no faster than `growth`. Collective."""
    if _is_tiny(problem):
        return _whole_spectrum(problem, real=True)
    shift = 1.2 * max(growth, 0.0) + _SMALLEST_SHIFT
    resolvent = _resolvent(problem, shift)
    return _search(problem, resolvent, lambda mu: np.abs(shift / (mu + shift)), 0.0, real=True)


def complex_spectrum(problem: Eigenproblem, reach: float) -> Spectrum:
    """For any problem whose unstable modes grow and turn no faster than `reach`. Collective.

    A plain shifted inverse ranks modes by their distance from the shift, which hides a Hopf pair
    behind slow real modes. One step of an L-stable time integrator ranks them by growth instead.
    """
    if _is_tiny(problem):
        return _whole_spectrum(problem, real=False)
    reach += _coupling_frequency(problem.jacobian)
    shift = 2.5 * max(reach, _SMALLEST_SHIFT)
    resolvent = _resolvent(problem, shift)

    def step(vector: Array) -> Array:
        once = resolvent(vector)
        return (1 + _ROOT_TWO) * resolvent(once) - _ROOT_TWO * once

    def gain(mu: Array) -> Array:
        once = shift / (mu + shift)
        return np.abs((1 + _ROOT_TWO) * once**2 - _ROOT_TWO * once)

    return _search(problem, step, gain, reach, real=False)


def _coupling_frequency(jacobian: Operator) -> float:
    """How fast global coupling can turn a mode: the norm of the skew part of its low-rank term."""
    if not isinstance(jacobian, Bordered):
        return 0.0
    inverse, sides = np.linalg.pinv(jacobian.corner), np.vstack([jacobian.columns, jacobian.rows])
    skew = np.block([[0 * inverse, inverse], [-inverse.T, 0 * inverse]]) / 2
    return float(np.abs(np.linalg.eigvals(skew @ total(jacobian.comm, sides @ sides.T))).max())


def _is_tiny(problem: Eigenproblem) -> bool:
    return bool(problem.jacobian.comm.allreduce(problem.jacobian.size) <= _TINY)


def _whole_spectrum(problem: Eigenproblem, *, real: bool) -> Spectrum:
    comm = problem.jacobian.comm
    edges = np.cumsum([0, *comm.allgather(problem.jacobian.size)])
    identity = np.eye(edges[-1])[:, edges[comm.rank] : edges[comm.rank + 1]].copy()
    stiffness, mass = _projections(problem, identity)
    if not np.isfinite(stiffness).all():
        raise NumericalError("the Jacobian has values that are not finite")
    infinite = 1e7 * max(np.abs(stiffness).max(), 1.0) / np.abs(mass).max()

    def finite(alpha: Array, beta: Array) -> Array:
        return np.abs(alpha) < infinite * np.abs(beta)

    *_, alpha, beta, _, right = scipy.linalg.ordqz(stiffness, mass, sort=finite)
    basis = comm.bcast(right[:, : finite(alpha, beta).sum()])
    stiffness, mass = (basis.T @ matrix @ basis for matrix in (stiffness, mass))
    spectrum = problem.spectrum(*_ritz_pairs(comm, stiffness, mass, basis.T @ identity, real=real))
    return Spectrum(spectrum.values, spectrum.vectors)


def _resolvent(problem: Eigenproblem, shift: float) -> Callable[[Array], Array]:
    shifted = problem.jacobian.shifted(shift)
    tolerance = 0.03 * problem.tolerance
    return lambda vector: shift * solve(shifted, problem.mass(vector), tolerance=tolerance)


def _search(
    problem: Eigenproblem,
    transform: Callable[[Array], Array],
    gain: Callable[[Array], Array],
    reach: float,
    *,
    real: bool,
) -> Spectrum:
    """`gain(mu)` is the modulus of the eigenvalue of `transform` that belongs to mu."""
    comm = problem.jacobian.comm
    edge = float(gain(np.array(problem.near + 1j * reach)))
    basis = np.empty((0, problem.jacobian.size))
    count, start = problem.first_guess(), transform(problem.noise(1, 0)[0])
    if problem.previous is not None:
        vectors = problem.previous.vectors
        start = transform(start + vectors.real.sum(axis=0))
    while True:
        _, found = dominant_subspace(comm, transform, start, count, problem.tolerance, basis)
        basis = np.vstack([basis, found])
        values, vectors = _ritz_pairs(comm, *_projections(problem, basis), basis, real=real)
        gains = np.sort(gain(values))[::-1]
        wanted = int((gains >= edge).sum()) + problem.guard
        if len(basis) >= problem.limit and wanted > len(basis):
            spectrum = problem.spectrum(values, vectors)
            return Spectrum(
                spectrum.values, spectrum.vectors, spectrum.complete and gains[-1] < edge
            )
        start = transform(problem.noise(1, len(basis))[0])
        if wanted > len(basis):
            count = min(max(problem.guard, len(basis) // 2), problem.limit - len(basis))
            continue
        hidden = abs(dominant_subspace(comm, transform, start, 1, _PROBE_TOLERANCE, basis)[0][0])
        margin = 1 + 2 * _PROBE_TOLERANCE
        if hidden * margin < edge and hidden < gains[wanted - 1] * margin:
            return problem.spectrum(values, vectors)
        if hidden * margin >= edge and hidden < gains[wanted - 1] * margin:  # too close to call
            hidden = abs(
                dominant_subspace(comm, transform, start, 1, problem.tolerance, basis)[0][0]
            )
            if hidden < edge:
                return problem.spectrum(values, vectors)
        count = 2


def dominant_subspace(
    comm: Comm,
    transform: Callable[[Array], Array],
    start: Array,
    count: int,
    tolerance: float,
    deflated: Array,
) -> tuple[Array, Array]:
    """At least `count` eigenvalues of greatest modulus, and their orthonormal Schur vectors.

    The rows of `deflated` span an invariant subspace that is left out. Collective.
    """
    matrix = shell_matrix(comm, len(start), Callback(transform))
    eps = SLEPc.EPS().create(comm)
    eps.setOptionsPrefix("eigen_")
    eps.setOperators(matrix)
    eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_MAGNITUDE)
    room = matrix.getSize()[0] - len(deflated)
    eps.setDimensions(count, min(max(2 * count, count + 15), room))
    eps.setTolerances(tolerance, 500)
    eps.setInitialSpace([wrap(comm, start)])
    if len(deflated):
        eps.setDeflationSpace([wrap(comm, row.copy()) for row in deflated])
    eps.setFromOptions()
    with callback_errors():
        eps.solve()
    if (reason := eps.getConvergedReason()) < 0:
        cause = reason_name(SLEPc.EPS.ConvergedReason, reason)
        raise NumericalError(f"the Krylov-Schur eigensolver stopped: {cause}")
    values = np.array([eps.getEigenvalue(index) for index in range(eps.getConverged())])
    return values, np.array([vector.array_r for vector in eps.getInvariantSubspace()])


def _projections(problem: Eigenproblem, basis: Array) -> tuple[Array, Array]:
    """Of the Jacobian and the mass, onto the rows of `basis`."""
    stiffness, mass = (
        total(problem.jacobian.comm, basis @ np.array([apply(row) for row in basis]).T)
        for apply in (problem.jacobian.apply, problem.mass)
    )
    return stiffness, mass


def _ritz_pairs(
    comm: Comm, stiffness: Array, mass: Array, basis: Array, *, real: bool
) -> tuple[Array, Array]:
    if real:
        values, mixtures = scipy.linalg.eigh((stiffness + stiffness.T) / 2, mass)
    else:
        values, mixtures = np.linalg.eig(np.linalg.solve(mass, stiffness))
    values, mixtures = comm.bcast((values, mixtures / np.linalg.norm(mixtures, axis=0)))
    return values, mixtures.T @ basis
