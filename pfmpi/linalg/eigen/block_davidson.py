"""The lowest eigenvalues of `J v = mu v` with J symmetric, by SLEPc's block Davidson method.

Each iteration takes Ritz pairs in a search space, and extends it by `P^-1 (J v - mu v)`.
It needs only the preconditioner P, starts from the eigenvectors of the step before, and as a block
method sees every member of a repeated eigenvalue.
"""

import itertools

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Bordered, Operator, SlowModes
from pfmpi.core.stack import SLEPc
from pfmpi.core.tolerances.round_off import SINGLE_PRECISION, SINGULAR_CORNER
from pfmpi.core.tolerances.solves import INNER_SHARE, ROUGH_TOLERANCE, TIGHTEST_DAVIDSON
from pfmpi.core.vectors import dot, join_tail, total, unit
from pfmpi.linalg.eigen.dense import whole_space
from pfmpi.linalg.eigen.restricted import around
from pfmpi.linalg.eigen.spectrum import Eigenproblem, Spectrum
from pfmpi.linalg.shells import (
    Callback,
    DeferredFailure,
    precondition_with,
    shell_matrix,
    solve_eigenproblem,
    wrap,
)

_NOISE = 0.01  # seeds the modes whose symmetry keeps them out of the old eigenvectors' reach
_FIRST_LEVEL, _WIDENING = 3.0, 8.0
_BLOCKS = 6  # in the search space
_WIDEST_BLOCK = 8  # wider ones only add dense work; the start is as wide as the count
_DENSE_SIZE = 130


def lowest_spectrum(problem: Eigenproblem) -> Spectrum:
    """The least decay rates, within the constraints that the Jacobian has. Collective."""
    reduced = _Reduced(problem.jacobian)
    size = reduced.block.size
    known = problem.previous.vectors[:, :size] if problem.previous else np.empty((0, size))
    if slow := reduced.block.inverse.slow_modes:
        values, vectors = _on_slow_modes(problem, reduced, slow, known)
    else:
        values, vectors = _search(problem, reduced, known)
    return problem.spectrum(values, np.array([reduced.expand(row) for row in vectors]))


def _on_slow_modes(
    problem: Eigenproblem, reduced: "_Reduced", slow: SlowModes, known: Array
) -> tuple[Array, Array]:
    """Eigenvectors are smooth, so search among the slow modes, and add the rest to first order.

    The subset grows until what the rest adds to each rate is a tenth of the tolerance.
    """
    scale, comm = slow.scale, reduced.comm
    if not np.isfinite(scale):
        raise NumericalError("the Jacobian has entries that are not finite")
    for widenings in itertools.count():
        level = _FIRST_LEVEL * scale * problem.tolerance**-0.25 * _WIDENING**widenings
        block = slow.below(
            level, rough=problem.tolerance >= max(ROUGH_TOLERANCE, SINGLE_PRECISION * scale)
        )
        if not block.whole and block.count < 2 * problem.first_guess() + len(reduced.constraints):
            continue
        start = np.array([block.restrict(row) for row in known])
        values, amplitudes = _search(problem, _Reduced(around(block, problem.jacobian)), start)
        known = np.array([block.extend(row) for row in amplitudes])
        if block.whole:
            break
        excess = np.zeros(len(values))
        for index, vector in enumerate(known):
            residual = reduced.apply(vector) - values[index] * vector
            correction = reduced.project(slow.solve_constant_part(residual))
            excess[index] = dot(comm, residual, correction)
            vector[:] = unit(comm, vector - correction)
        enough = len(values) >= min(problem.wanted(values), problem.limit)
        if (
            enough
            and excess.max() <= INNER_SHARE * problem.tolerance
            and values.max() + scale < level / 2
        ):
            return values - excess, known
    return values, known


def _search(problem: Eigenproblem, reduced: "_Reduced", known: Array) -> tuple[Array, Array]:
    comm, count = reduced.comm, problem.first_guess()
    size = comm.allreduce(reduced.block.size)
    while True:
        width = count + 1 + count // 4
        if size <= max(_DENSE_SIZE, 3 * width):
            values, known = _whole_spectrum(reduced)
            count = min(problem.wanted(values), problem.limit)
            return values[:count], known[:count]
        draws = np.random.default_rng([count, comm.rank])
        start = draws.standard_normal((width, reduced.block.size))
        for index, row in enumerate(start):
            row[:] = unit(comm, reduced.precondition(row))
            if index < min(len(known), width - 1):
                row[:] = reduced.project(known[index]) + _NOISE * row
        tolerance = max(problem.tolerance, TIGHTEST_DAVIDSON)
        values, known = _davidson(reduced, start, count, tolerance)
        if problem.wanted(values) <= len(values) or count >= problem.limit:
            return values, known
        grown = problem.wanted(values) + (max(count // 2, 2) if values.max() <= problem.near else 0)
        count = min(grown, problem.limit)


def _whole_spectrum(reduced: "_Reduced") -> tuple[Array, Array]:
    """Of an operator that is too small for a block method."""
    comm = reduced.comm
    basis = whole_space(comm, reduced.block.size)
    if len(reduced.constraints):
        normals = total(comm, reduced.constraints @ basis.T)
        basis = comm.bcast(np.linalg.svd(normals)[2][len(normals) :]) @ basis
    matrix = total(comm, basis @ np.array([reduced.apply(row) for row in basis]).T)
    if not np.isfinite(matrix).all():
        raise NumericalError("the Jacobian has entries that are not finite")
    values, mixtures = comm.bcast(np.linalg.eigh(matrix) if comm.rank == 0 else None)
    return values, mixtures.T @ basis


def _davidson(
    reduced: "_Reduced", start: Array, count: int, tolerance: float
) -> tuple[Array, Array]:
    comm, width = reduced.comm, len(start)
    matrix = shell_matrix(comm, reduced.block.size, Callback(reduced.apply))
    eps = SLEPc.EPS().create(comm)
    eps.setOptionsPrefix("block_")
    eps.setOperators(matrix)
    eps.setProblemType(SLEPc.EPS.ProblemType.HEP)
    eps.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
    eps.setType("gd")
    block = min(width, _WIDEST_BLOCK)
    eps.setDimensions(count, width + (_BLOCKS - 1) * block)
    eps.setGDBlockSize(block)
    eps.setGDInitialSize(width)
    eps.setGDKrylovStart(False)
    eps.setGDRestart(width + block, block)
    eps.setConvergenceTest(SLEPc.EPS.Conv.ABS)
    eps.setTolerances(tolerance, 3000)
    eps.getST().setType("precond")
    eps.getST().setPreconditionerMat(matrix)
    precondition = DeferredFailure(reduced.precondition)
    precondition_with(eps.getST().getKSP(), Callback(precondition))
    eps.setInitialSpace([wrap(comm, np.ascontiguousarray(row)) for row in start])
    if len(reduced.constraints):
        eps.setDeflationSpace([wrap(comm, row.copy()) for row in reduced.constraints])
    solve_eigenproblem(eps, precondition, "the block eigensolver stopped")
    values = np.array([eps.getEigenvalue(index).real for index in range(eps.getConverged())])
    return values, np.array([vector.array_r for vector in eps.getInvariantSubspace()])


class _Reduced:
    """A Jacobian on the fields alone: global means are eliminated and constraints projected out."""

    def __init__(self, jacobian: Operator) -> None:
        self.comm, self.block, self._full = jacobian.comm, jacobian.pde_block, jacobian.bordered
        self.constraints = np.empty((0, self.block.size))
        if self._full:
            left, values, right = np.linalg.svd(self._full.corner)
            regular = values > SINGULAR_CORNER
            self._eliminate = -right[regular].T / values[regular] @ left.T[regular]
            self._multipliers = right[~regular]
            if not regular.all():
                rows = left.T[~regular] @ self._full.rows
                lengths, mixtures = np.linalg.eigh(total(self.comm, rows @ rows.T))
                self.constraints = (mixtures / np.sqrt(lengths)).T @ rows

    def project(self, vector: Array) -> Array:
        if not len(self.constraints):
            return vector
        return vector - total(self.comm, self.constraints @ vector) @ self.constraints

    def _eliminated(self, full: Bordered, vector: Array) -> tuple[Array, Array]:
        scalars = self._eliminate @ total(self.comm, full.rows @ vector)
        return scalars, self.block.apply(vector) + scalars @ full.columns

    def apply(self, vector: Array) -> Array:
        if self._full:
            return self.project(self._eliminated(self._full, vector)[1])
        return self.block.apply(vector)

    def precondition(self, residual: Array) -> Array:
        return self.project(self.block.inverse.solve(residual))

    def expand(self, vector: Array) -> Array:
        """An eigenvector with its scalar unknowns."""
        if not self._full:
            return vector
        scalars, image = self._eliminated(self._full, vector)
        if len(self.constraints):
            forces = total(self.comm, self.constraints @ (self._multipliers @ self._full.columns).T)
            excess = total(self.comm, self.constraints @ image)
            scalars -= np.linalg.lstsq(forces, excess)[0] @ self._multipliers
        return unit(self.comm, join_tail(self.comm, vector, scalars))
