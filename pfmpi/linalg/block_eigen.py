"""The lowest eigenvalues of a self-adjoint Jacobian with unit mass, by SLEPc's LOBPCG.

It needs only the preconditioner, starts from the eigenvectors of the step before, and as a block
method sees every member of a repeated eigenvalue.
"""

import numpy as np

from pfmpi.arrays import Array
from pfmpi.errors import NumericalError
from pfmpi.linalg.operators import Bordered, Operator
from pfmpi.linalg.shells import Callback, precondition_with, reason_name, shell_matrix, wrap
from pfmpi.linalg.spectrum import Eigenproblem, Spectrum
from pfmpi.linalg.vectors import join_tail, total, unit
from pfmpi.stack import SLEPc

_NOISE = 0.01  # seeds the modes whose symmetry keeps them out of the old eigenvectors' reach
_SMALLEST_TOLERANCE = 1e-7  # the error of a rate goes with its square


def lowest_spectrum(problem: Eigenproblem) -> Spectrum:
    """Collective."""
    reduced = _Reduced(problem.jacobian)
    size, count = reduced.block.size, problem.first_guess()
    known = problem.previous.vectors[:, :size] if problem.previous else np.empty((0, size))
    while True:
        start = problem.noise(count + 1 + count // 4, seed=count)[:, :size]
        for index, row in enumerate(start):
            row[:] = unit(reduced.comm, reduced.precondition(row))
            if index < len(known):
                row[:] = reduced.project(known[index]) + _NOISE * row
        values, known = _lobpcg(reduced, start, count, max(problem.tolerance, _SMALLEST_TOLERANCE))
        if problem.wanted(values) <= len(values) or count >= problem.limit:
            return problem.spectrum(values, np.array([reduced.expand(row) for row in known]))
        grown = problem.wanted(values) + (count // 2 if values.max() <= problem.near else 0)
        count = min(grown, problem.limit)


def _lobpcg(reduced: "_Reduced", start: Array, count: int, tolerance: float) -> tuple[Array, Array]:
    comm = reduced.comm
    matrix = shell_matrix(comm, reduced.block.size, Callback(reduced.apply))
    eps = SLEPc.EPS().create(comm)
    eps.setOptionsPrefix("block_")
    eps.setOperators(matrix)
    eps.setProblemType(SLEPc.EPS.ProblemType.HEP)
    eps.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
    eps.setType("lobpcg")
    eps.setDimensions(count)
    eps.setLOBPCGBlockSize(len(start))
    eps.setConvergenceTest(SLEPc.EPS.Conv.ABS)
    eps.setTolerances(tolerance, 3000)
    eps.getST().setType("precond")
    eps.getST().setPreconditionerMat(matrix)
    precondition_with(eps.getST().getKSP(), Callback(reduced.precondition))
    eps.setInitialSpace([wrap(comm, np.ascontiguousarray(row)) for row in start])
    if len(reduced.constraints):
        eps.setDeflationSpace([wrap(comm, row.copy()) for row in reduced.constraints])
    eps.setFromOptions()
    eps.solve()
    if (reason := eps.getConvergedReason()) < 0:
        cause = reason_name(SLEPc.EPS.ConvergedReason, reason)
        raise NumericalError(f"the block eigensolver stopped: {cause}")
    values = np.array([eps.getEigenvalue(index).real for index in range(eps.getConverged())])
    return values, np.array([vector.array_r for vector in eps.getInvariantSubspace()])


class _Reduced:
    """A Jacobian on the fields alone: global means are eliminated and constraints projected out."""

    def __init__(self, jacobian: Operator) -> None:
        self.comm, self._full = jacobian.comm, jacobian
        self.block = jacobian.block if isinstance(jacobian, Bordered) else jacobian
        self.constraints = np.empty((0, self.block.size))
        if isinstance(jacobian, Bordered):
            left, values, right = np.linalg.svd(jacobian.corner)
            regular = values > 1e-10
            self._eliminate = -right[regular].T / values[regular] @ left.T[regular]
            self._multipliers = right[~regular]
            if not regular.all():
                rows = left.T[~regular] @ jacobian.rows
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
        if isinstance(self._full, Bordered):
            return self.project(self._eliminated(self._full, vector)[1])
        return self.block.apply(vector)

    def precondition(self, residual: Array) -> Array:
        return self.project(self.block.inverse.solve(residual))

    def expand(self, vector: Array) -> Array:
        """An eigenvector with its scalar unknowns."""
        if not isinstance(self._full, Bordered):
            return vector
        scalars, image = self._eliminated(self._full, vector)
        if len(self.constraints):
            forces = total(self.comm, self.constraints @ (self._multipliers @ self._full.columns).T)
            excess = total(self.comm, self.constraints @ image)
            scalars -= np.linalg.lstsq(forces, excess)[0] @ self._multipliers
        return unit(self.comm, join_tail(self.comm, vector, scalars))
