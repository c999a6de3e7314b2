"""PCFIELDSPLIT over a PDE block and its borders: the upper factor of a Schur factorisation."""

from typing import Any

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Bordered
from pfmpi.core.stack import Comm, PETSc
from pfmpi.core.vectors import allreduce, holds_tail
from pfmpi.linalg.shells import Callback


class FieldSplit:
    """The splits are named "pde" and "border". Collective."""

    OPTIONS = {
        "fieldsplit_pde_ksp_type": "preonly",
        "fieldsplit_pde_pc_type": "none",
        "fieldsplit_border_ksp_type": "preonly",
        "fieldsplit_border_pc_type": "mat",
    }
    """These defaults hold while it is set up. The PDE's PC is replaced afterwards."""

    def __init__(self, comm: Comm, block: Any, borders: int) -> None:
        fields, border = block.sizes[0], (borders * holds_tail(comm), borders)
        self._columns, self._corner, self._schur_inverse = (
            PETSc.Mat().createDense((rows, border), comm=comm) for rows in (fields, border, border)
        )
        for dense in (self._columns, self._corner, self._schur_inverse):
            dense.setUp()
            dense.assemble()
        # A dense matrix of the rows would be held by the one rank that has the scalars.
        self._rows = Callback()
        rows = PETSc.Mat().createPython((border, fields), self._rows, comm=comm)
        rows.setUp()
        self.matrix = PETSc.Mat().createNest(
            [[block, self._columns], [rows, self._corner]], comm=comm
        )

    def configure(self, pc: Any) -> None:
        pde, border = self.matrix.getNestISs()[0]
        pc.setType("fieldsplit")
        pc.setFieldSplitIS(("pde", pde), ("border", border))
        pc.setFieldSplitType(PETSc.PC.CompositeType.SCHUR)
        pc.setFieldSplitSchurFactType(PETSc.PC.FieldSplitSchurFactType.UPPER)
        pc.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, self._schur_inverse)

    def unload(self) -> None:
        """Let go of the last operator's rows."""
        self._rows.function = None

    def load(self, operator: Bordered) -> None:
        """Copy the borders in place. The field split refers to these blocks, so it needs no new
        set-up."""
        comm, rows, schur_inverse = operator.comm, operator.rows, operator.schur_estimate

        def products(head: Array) -> Array:
            return allreduce(comm, rows @ head)[: len(rows) * holds_tail(comm)]

        self._rows.function = products
        if operator.block.size:
            self._columns.getDenseArray()[:] = operator.columns.T
        if holds_tail(comm):
            self._corner.getDenseArray()[:] = operator.corner
            self._schur_inverse.getDenseArray()[:] = schur_inverse
        for dense in (self._columns, self._corner, self._schur_inverse):
            dense.assemble()
