"""Bilinear forms as PETSc matrices on a layout's unknowns."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import ufl
from ufl.algorithms import extract_coefficients

from pfmpi.core.arrays import Array
from pfmpi.core.stack import PETSc
from pfmpi.fem.lagrange.layout import Layout
from pfmpi.fem.lagrange.sparsity import Coupling, Sparsity
from pfmpi.linalg.shells import wrapped


class Assembler:
    """A form that is assembled again and again, each time into a new matrix. Collective.

    Integrals that hold no field are kept until their constants change or the mesh moves. The
    `couplings` must include the form's, and set the sparsity pattern.
    """

    def __init__(self, layout: Layout, form: Any, couplings: Iterable[Coupling]) -> None:
        parts: dict[bool, list[Any]] = {}
        for integral in form.integrals():
            parts.setdefault(bool(extract_coefficients(integral)), []).append(integral)
        self._compiled = {key: layout.regions.compile(ufl.Form(one)) for key, one in parts.items()}
        self._inputs = [one.value for one in ufl.Form(parts.get(False, [])).constants()]
        self._inputs.append(layout.mesh.geometry.x)
        self._kept_inputs = np.zeros(0)
        self._layout, self._sparsity = layout, Sparsity(layout, couplings)

    def __call__(self, row_factors: Array, column_factors: Array) -> Any:
        PETSc.garbage_cleanup(self._layout.comm)  # on several ranks, old matrices wait for this
        if False in self._compiled:
            inputs = np.concatenate([one.ravel() for one in self._inputs])
            if self._layout.comm.allreduce(int(not np.array_equal(inputs, self._kept_inputs))):
                self._kept.zeroEntries()
                _add(self._kept, self._compiled[False])
                self._kept_inputs = inputs
            matrix = _with_fixed_pattern(self._kept.duplicate(copy=True))
        else:  # the last matrix has the pattern, and takes no room of its own
            matrix = self._kept = _with_fixed_pattern(self._kept.duplicate(copy=False))
        _add(matrix, self._compiled.get(True))
        scale(matrix, row_factors, column_factors)
        return matrix

    def once(self) -> Any:
        """Assemble the form's matrix without the entries that are zero. Nothing is kept."""
        matrix = self._sparsity.room()
        matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
        _add(matrix, *self._compiled.values())
        compact = matrix.duplicate(copy=True)  # without the unused room
        matrix.destroy()
        return compact

    @cached_property
    def _kept(self) -> Any:
        return _with_fixed_pattern(self._sparsity.zeros())


def _with_fixed_pattern(matrix: Any) -> Any:
    """Have a matrix skip what a cell's dense matrix holds outside its pattern. That is zero, or
    zero times a coefficient that is not finite."""
    matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_LOCATIONS, False)
    return matrix


def _add(matrix: Any, *forms: Any) -> None:
    for form in (one for one in forms if one is not None):
        values = dolfinx.fem.pack_constants(form), dolfinx.fem.pack_coefficients(form)
        # Entry by entry, as a node's unknowns are not neighbours in a layout.
        dolfinx.cpp.fem.petsc.assemble_matrix(matrix, form._cpp_object, *values, [], True)
    matrix.assemble()


def scale(matrix: Any, row_factors: Array, column_factors: Array) -> None:
    comm = matrix.getComm().tompi4py()
    with wrapped(comm, np.array(row_factors, float), np.array(column_factors, float)) as factors:
        matrix.diagonalScale(*factors)


def scaled(matrix: Any, row_factors: Array, column_factors: Array) -> Any:
    """Return a copy with scaled rows and columns, and the same sparsity pattern."""
    copy = matrix.duplicate(copy=True)
    scale(copy, row_factors, column_factors)
    return copy


def restricted(matrix: Any, kept: Array) -> Any:
    """Return the submatrix of the rows and columns in a mask. With all, it is no copy."""
    comm = matrix.getComm().tompi4py()
    if not comm.allreduce(int(not kept.all())):
        return matrix
    rows = (matrix.getOwnershipRange()[0] + np.flatnonzero(kept)).astype(PETSc.IntType)
    chosen = PETSc.IS().createGeneral(rows, comm=comm)
    return matrix.createSubMatrix(chosen, chosen)


class Product:
    """A PETSc matrix as a function of NumPy vectors. Collective."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self._source, self._target = matrix.createVecs()

    def __call__(self, vector: Array) -> Array:
        self._source.array_w[:] = vector
        self.matrix.mult(self._source, self._target)
        return self._target.array_r.copy()
