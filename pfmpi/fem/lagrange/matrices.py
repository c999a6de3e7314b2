"""Bilinear forms as PETSc matrices on a layout's unknowns."""

from collections.abc import Sequence
from typing import Any

import dolfinx
import numpy as np
import scipy.sparse
import ufl
from ufl.algorithms import extract_coefficients

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.stack import Comm, PETSc
from pfmpi.core.tolerances.solves import MASS_TOLERANCE, ROUGH_MASS_TOLERANCE
from pfmpi.fem.lagrange.layout import Layout
from pfmpi.linalg.shells import reason_name, wrap


class Assembler:
    """Assembles one form again and again, each time into a new matrix. Collective.

    Integrals that hold no field are kept until their constants change or the mesh moves. The
    sparsity pattern is symmetric, and includes those of the compiled forms in `room`.
    """

    def __init__(self, layout: Layout, form: Any, room: Sequence[Any] = ()) -> None:
        parts: dict[bool, list[Any]] = {}
        for integral in form.integrals():
            parts.setdefault(bool(extract_coefficients(integral)), []).append(integral)
        self._compiled = {key: layout.regions.compile(ufl.Form(one)) for key, one in parts.items()}
        self._inputs = [one.value for one in ufl.Form(parts.get(False, [])).constants()]
        self._inputs.append(layout.mesh.geometry.x)
        self._kept: tuple[Array, Array] | None = None
        self.forms = list(self._compiled.values())
        pattern = dolfinx.fem.create_sparsity_pattern(self.forms[0])
        for other in (*self.forms[1:], *room):
            dolfinx.fem.build_sparsity_pattern(pattern, other)
        pattern.finalize()
        self._local = local = dolfinx.la.matrix_csr(pattern)
        # PETSc sums the ranks' parts, so columns that DOLFINx adds for that stay empty.
        count = len(layout.fields)
        numbers = np.full((local.indices.max(initial=0) + len(layout.coordinates), count), -1)
        numbers[: len(layout.coordinates)] = layout.numbers.reshape(-1, count)
        numbers = numbers.astype(PETSc.IntType)
        rows = np.repeat(numbers[: len(local.indptr) - 1], np.diff(local.indptr), axis=0)
        rows, columns = np.repeat(rows, count, axis=1), np.tile(numbers[local.indices], count)
        self._matrix = empty_matrix(layout.comm, layout.size, rows.ravel(), columns.ravel())

    def __call__(self, row_factors: Array, column_factors: Array) -> Any:
        self._assemble_constant_part()
        if True in self._compiled:
            dolfinx.fem.assemble_matrix(self._local, self._compiled[True])
        self._matrix.setValuesCOO(self._local.data)
        return scaled(self._matrix, row_factors, column_factors)

    def _assemble_constant_part(self) -> None:
        inputs = np.concatenate([one.ravel() for one in self._inputs])
        if self._kept is not None and np.array_equal(inputs, self._kept[0]):
            self._local.data[:] = self._kept[1]
            return
        self._local.data[:] = 0.0
        if False in self._compiled:
            dolfinx.fem.assemble_matrix(self._local, self._compiled[False])
            self._kept = inputs, self._local.data.copy()


def empty_matrix(comm: Comm, size: int, rows: Array, columns: Array) -> Any:
    """Ready for `setValuesCOO` at these global positions. Negative ones are ignored."""
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes(((size, PETSc.DETERMINE), (size, PETSc.DETERMINE)))
    matrix.setType("aij")
    matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
    return matrix


def scaled(matrix: Any, row_factors: Array, column_factors: Array) -> Any:
    """A copy with the same sparsity pattern."""
    comm, copy = matrix.getComm().tompi4py(), matrix.duplicate(copy=True)
    copy.diagonalScale(*(wrap(comm, np.array(one, float)) for one in (row_factors, column_factors)))
    return copy


def compressed(matrix: Any) -> Any:
    """A copy without the zeros that are stored; the diagonal must have none."""
    starts, columns, entries = matrix.getValuesCSR()
    shape = (len(starts) - 1, matrix.getSize()[1])
    rows = scipy.sparse.csr_array((entries, columns, starts), shape=shape)
    rows.eliminate_zeros()
    csr = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data)
    return PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.getComm())


class Product:
    """A PETSc matrix as a function of NumPy vectors. Collective."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self._source, self._target = matrix.createVecs()

    def __call__(self, vector: Array) -> Array:
        self._source.array_w[:] = vector
        self.matrix.mult(self._source, self._target)
        return self._target.array_r.copy()


class Gram(Product):
    """The inner products of the basis functions. Conjugate gradients invert it in a number of
    iterations that no refinement changes, and in one if it is diagonal."""

    def __init__(self, matrix: Any) -> None:
        super().__init__(matrix)
        self._ksp = ksp = PETSc.KSP().create(matrix.getComm())
        ksp.setOperators(matrix)
        ksp.setType("cg")
        # Eisenstat's trick makes SOR free, but PETSc lacks it for distributed scalar matrices.
        ksp.getPC().setType("eisenstat" if matrix.getComm().size == 1 else "sor")
        ksp.setTolerances(atol=0.0, max_it=2000)

    def solve(self, rhs: Array, rough: bool = False) -> Array:
        """To round-off, or if `rough` to about single precision."""
        self._ksp.setTolerances(rtol=ROUGH_MASS_TOLERANCE if rough else MASS_TOLERANCE)
        self._source.array_w[:] = rhs
        size = self._source.norm()
        if not 0 < size < np.inf:  # the solvers report values that are not finite
            return np.full_like(rhs, size)
        self._ksp.solve(self._source, self._target)
        if (reason := self._ksp.getConvergedReason()) < 0:
            cause = reason_name(PETSc.KSP.ConvergedReason, reason)
            raise NumericalError(f"the mass matrix could not be inverted: {cause}")
        return self._target.array_r.copy()

    def trailing(self, start: int) -> "Gram":
        """Of each rank's unknowns from `start` on."""
        first, end = self.matrix.getOwnershipRange()
        rows = PETSc.IS().createStride(end - first - start, first + start, 1, self.matrix.getComm())
        return Gram(self.matrix.createSubMatrix(rows, rows))

    def without(self, fixed: Array) -> "Gram":
        """With the rows and columns of the identity at the `fixed` unknowns."""
        matrix = scaled(self.matrix, ~fixed, ~fixed)
        ones = wrap(self.matrix.getComm().tompi4py(), fixed.astype(float))
        matrix.setDiagonal(ones, PETSc.InsertMode.ADD)
        return Gram(matrix)
