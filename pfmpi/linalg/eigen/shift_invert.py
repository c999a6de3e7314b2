"""`J v = mu M v` by shift and invert, with SLEPc's Krylov-Schur method.

`R = s (J + s M)^-1 M` has the eigenvalues `s / (mu + s)`. A real spectrum is sought with R, and a
complex one with `(1 + sqrt 2) R^2 - sqrt 2 R`, which is a step of an L-stable time integrator.

A Krylov space holds one vector of each eigenspace. So the search is repeated from fresh noise,
with all that was found deflated, until nothing that is wanted turns up.
"""

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Bordered
from pfmpi.core.stack import Comm, SLEPc
from pfmpi.core.tolerances.rates import SMALLEST_SHIFT
from pfmpi.core.tolerances.solves import PROBE_TOLERANCE, RESOLVENT_SHARE
from pfmpi.core.vectors import total
from pfmpi.core.workspace import workspace
from pfmpi.linalg.eigen.dense import (
    dense_resolvent,
    dense_spectrum,
    is_tiny,
    projections,
    ritz_pairs,
    whole_spectrum,
)
from pfmpi.linalg.eigen.spectrum import Eigenproblem, Spectrum
from pfmpi.linalg.krylov import restart_length, solve
from pfmpi.linalg.shells import (
    Callback,
    DeferredFailure,
    callback_errors,
    reason_name,
    shell_matrix,
    wrap,
)

_ROOT_TWO = np.sqrt(2)

_SMALL, _SOLVES_A_ROW = 700, 4  # a dense matrix of so many unknowns costs about so many solves
_STORED = 500  # unknowns; a product with so small a matrix is quicker than a call to MUMPS
_RESTARTS, _LAST_RESTARTS, _WIDEST_KRYLOV = 30, 200, 160


@dataclass(frozen=True)
class Search:
    """An operator whose dominant eigenvalues belong to the least stable rates."""

    transform: Callable[[Array], Array]
    gain: Callable[[Array], Array]
    """The modulus of the eigenvalue of `transform` that belongs to a rate."""
    edge: float
    """Every rate with at least this gain is wanted."""
    pairs: Callable[[Array], tuple[Array, Array]]
    """The rates and vectors in an invariant subspace, given as orthonormal rows."""


def real_spectrum(problem: Eigenproblem, growth: float) -> Spectrum:
    """For a self-adjoint problem whose modes grow no faster than `growth`. Collective."""
    if is_tiny(problem):
        return whole_spectrum(problem, real=True)
    shift = 1.2 * max(growth, 0.0) + SMALLEST_SHIFT
    resolvent = _resolvent(problem, shift)
    return _search(
        problem, resolvent, lambda mu: np.abs(shift / (mu + shift)), problem.near, real=True
    )


def complex_spectrum(problem: Eigenproblem, reach: float) -> Spectrum:
    """For any problem whose unstable modes grow and turn no faster than `reach`. Collective.

    A plain shifted inverse ranks modes by their distance from the shift, which hides a Hopf pair
    behind slow real modes. One step of an L-stable time integrator ranks them by growth instead.
    """
    if is_tiny(problem):
        return whole_spectrum(problem, real=False)
    reach += coupling_frequency(problem.jacobian.bordered)
    if problem.previous is not None:
        reach = max(reach, 1.6 * problem.previous.values[-1].real)
    if problem.previous is None or not problem.previous.dense:
        with contextlib.suppress(_DenseIsQuicker):
            spectrum = _stepped_spectrum(problem, reach)
            fastest = spectrum.values[-1].real
            if fastest > 0.75 * max(reach, SMALLEST_SHIFT):  # where the gain no longer falls
                return _stepped_spectrum(problem, 1.6 * fastest)
            return spectrum
    return replace(dense_spectrum(problem, reach), dense=True)


class _DenseIsQuicker(NumericalError):
    """A Krylov space crawls on a small problem, as it does if very many modes decay alike."""


def _stepped_spectrum(problem: Eigenproblem, reach: float) -> Spectrum:
    shift = 2.5 * max(reach, SMALLEST_SHIFT)
    resolvent = _resolvent(problem, shift)

    comm = problem.jacobian.comm
    size, tally, steps = (
        comm.allreduce(problem.jacobian.size),
        workspace(comm).tally,
        itertools.count(),
    )
    before = tally.iterations

    def step(vector: Array) -> Array:
        if size <= _SMALL and 2 * next(steps) + tally.iterations - before > _SOLVES_A_ROW * size:
            raise _DenseIsQuicker
        once = resolvent(vector)
        return (1 + _ROOT_TWO) * resolvent(once) - _ROOT_TWO * once

    def gain(mu: Array) -> Array:
        once = shift / (mu + shift)
        return np.abs((1 + _ROOT_TWO) * once**2 - _ROOT_TWO * once)

    return _search(problem, step, gain, problem.near + 1j * reach, real=False)


def coupling_frequency(jacobian: Bordered | None) -> float:
    """How fast global coupling can turn a mode: the norm of the skew part of its low-rank term."""
    if jacobian is None:
        return 0.0
    inverse, sides = np.linalg.pinv(jacobian.corner), np.vstack([jacobian.columns, jacobian.rows])
    skew = np.block([[0 * inverse, inverse], [-inverse.T, 0 * inverse]]) / 2
    return float(np.abs(np.linalg.eigvals(skew @ total(jacobian.comm, sides @ sides.T))).max())


def _resolvent(problem: Eigenproblem, shift: float) -> Callable[[Array], Array]:
    shifted = problem.jacobian.shifted(shift)
    if shifted.comm.allreduce(shifted.size) <= _STORED and shifted.inverse.exact:
        return dense_resolvent(shifted, problem.mass, shift)
    tolerance = RESOLVENT_SHARE * problem.tolerance
    return lambda vector: shift * solve(shifted, problem.mass(vector), tolerance=tolerance)


def _search(
    problem: Eigenproblem,
    transform: Callable[[Array], Array],
    gain: Callable[[Array], Array],
    edge: complex,
    *,
    real: bool,
) -> Spectrum:
    """Every rate whose gain is at least that of `edge` is wanted."""

    def pairs(basis: Array) -> tuple[Array, Array]:
        return ritz_pairs(problem.jacobian.comm, *projections(problem, basis), basis, real=real)

    search = Search(transform, gain, float(gain(np.array(edge))), pairs)
    return dominant_spectrum(problem, search, np.empty((0, problem.jacobian.size)))


def dominant_spectrum(problem: Eigenproblem, search: Search, known: Array) -> Spectrum:
    """Leaves out the invariant subspace that the orthonormal rows of `known` span. Collective."""
    comm, transform, edge = problem.jacobian.comm, search.transform, search.edge
    size, basis = comm.allreduce(problem.jacobian.size), known
    count, start = problem.first_guess(), transform(problem.noise(1, 0)[0])
    if problem.previous is not None:
        start = transform(start + problem.previous.vectors.real.sum(axis=0))

    krylov = _KrylovSchur(comm, transform, problem.previous.krylov_size if problem.previous else 0)

    def greatest_left(tolerance: float) -> float:
        return float(abs(krylov.dominant(start, 1, tolerance, basis)[0][0]))

    while True:
        _, found = krylov.dominant(start, count, problem.tolerance, basis)
        basis = np.vstack([basis, found])
        values, vectors = search.pairs(basis[len(known) :])
        spectrum, gains = problem.spectrum(values, vectors), np.sort(search.gain(values))[::-1]
        wanted = int((gains >= edge).sum()) + problem.guard
        if (wanted > len(values) >= problem.limit) or size - len(basis) <= 2 * problem.guard:
            complete = spectrum.complete and bool(gains[-1] < edge)
            return replace(spectrum, complete=complete, krylov_size=krylov.size)
        start = transform(problem.noise(1, len(basis))[0])
        if wanted > len(values):
            count = min(max(problem.guard, len(values) // 2), problem.limit - len(values))
            continue
        hidden, margin = greatest_left(PROBE_TOLERANCE), 1 + 2 * PROBE_TOLERANCE
        if hidden < gains[wanted - 1] * margin and (
            hidden * margin < edge or greatest_left(problem.tolerance) < edge
        ):
            return replace(spectrum, krylov_size=krylov.size)
        count = 2


class _KrylovSchur:
    """`size` is the least size of the Krylov space. It doubles where that converges slowly, as it
    does if very many modes decay at one rate."""

    def __init__(self, comm: Comm, transform: Callable[[Array], Array], size: int) -> None:
        self._comm, self._transform, self.size = comm, transform, size

    def dominant(
        self, start: Array, count: int, tolerance: float, deflated: Array
    ) -> tuple[Array, Array]:
        """At least `count` eigenvalues of greatest modulus, and their orthonormal Schur vectors.

        The rows of `deflated` span an invariant subspace that is left out. Collective.
        """
        comm, transform = self._comm, DeferredFailure(self._transform)
        matrix = shell_matrix(comm, len(start), Callback(transform))
        room = matrix.getSize()[0] - len(deflated)
        widest = min(restart_length(matrix.getSize()[0]), _WIDEST_KRYLOV, room)
        while True:
            size = min(max(2 * count, count + 15, self.size), room)
            eps = SLEPc.EPS().create(comm)
            eps.setOptionsPrefix("eigen_")
            eps.setOperators(matrix)
            eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
            eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_MAGNITUDE)
            eps.setDimensions(count, size)
            eps.setTolerances(tolerance, _RESTARTS if size < widest else _LAST_RESTARTS)
            eps.setInitialSpace([wrap(comm, start)])
            if len(deflated):
                eps.setDeflationSpace([wrap(comm, row.copy()) for row in deflated])
            eps.setFromOptions()
            with callback_errors():
                eps.solve()
            transform.check()
            if (reason := eps.getConvergedReason()) > 0:
                break
            if size >= widest:
                cause = reason_name(SLEPc.EPS.ConvergedReason, reason)
                raise NumericalError(f"the Krylov-Schur eigensolver stopped: {cause}")
            self.size = min(2 * size, widest)
        values = np.array([eps.getEigenvalue(index) for index in range(eps.getConverged())])
        return values, np.array([vector.array_r for vector in eps.getInvariantSubspace()])


def nearest_spectrum(problem: Eigenproblem, radius: float) -> Spectrum:
    """The rates within `radius` of zero and a few more, as far as the limit allows. Collective."""
    problem = replace(problem, near=np.inf, previous=None)
    if is_tiny(problem):
        found = whole_spectrum(problem, real=False)
        kept = np.abs(found.values) <= max(
            radius, np.sort(np.abs(found.values))[: problem.guard].max()
        )
        return Spectrum(found.values[kept], found.vectors[kept], complete=False)
    shift = 2.5 * SMALLEST_SHIFT
    found = _search(
        problem,
        _resolvent(problem, shift),
        lambda mu: np.abs(shift / (mu + shift)),
        1j * radius,
        real=False,
    )
    return replace(found, complete=False)
