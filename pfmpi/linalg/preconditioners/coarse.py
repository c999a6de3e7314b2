"""A coarse space that is small enough for a direct solver and still resolves a pattern's waves.

It is that of the elements of degree 1 or, if that is too large, of smoothed aggregates of them. The
aggregates reproduce linear functions: with constants alone, they overrate a wave's number.
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse
from pfmpi.core.stack import Comm, PETSc
from pfmpi.core.vectors import dot, norm
from pfmpi.linalg.direct import Factoriser
from pfmpi.linalg.set_up import set_up
from pfmpi.linalg.shells import default_options, wrap, wrapped


class CoarseSpace:
    """The range of Z, the product of two PETSc matrices. Collective.

    `lowering` leads from the nodal values of degree 1, which lie at `points`, to fine vectors.
    The space has at most `limit` dimensions.
    """

    def __init__(
        self, stiffness: Any, mass: Any, lowering: Any, points: Array, shift: float, limit: int
    ) -> None:
        self.comm = lowering.getComm().tompi4py()
        stiffness, mass = galerkin(stiffness, lowering), galerkin(mass, lowering)
        self.stages = [lowering, _aggregation(stiffness, mass, points, shift, limit)]
        self._stiffness, self._mass = (galerkin(one, self.stages[1]) for one in (stiffness, mass))
        self.size: int = self._mass.getLocalSize()[0]

    def restrict(self, vector: Array) -> Array:
        for stage in self.stages:
            vector = product(stage, vector, transposed=True)
        return vector

    def extend(self, vector: Array) -> Array:
        for stage in reversed(self.stages):
            vector = product(stage, vector)
        return vector

    def mass(self, vector: Array) -> Array:
        return product(self._mass, vector)

    def helmholtz(self, shift: float, vector: Array) -> Array:
        return product(self._stiffness, vector) + shift * self.mass(vector)

    @cached_property
    def mass_inverse(self) -> Inverse:
        return Factoriser(self.comm, symmetric=True).factor(self._mass, exact=True)


def galerkin(matrix: Any, basis: Any) -> Any:
    """Compute `basis^T matrix basis`, without the large workspace that PETSc keeps for a repeat."""
    PETSc.garbage_cleanup(matrix.getComm())  # on several ranks, old matrices wait for this
    projected = matrix.ptap(basis)
    compact = projected.copy()
    projected.destroy()
    return compact


def product(matrix: Any, vector: Array, transposed: bool = False) -> Array:
    comm, result = matrix.getComm().tompi4py(), np.empty(matrix.getLocalSize()[transposed])
    multiply = matrix.multTranspose if transposed else matrix.mult
    with wrapped(comm, np.require(vector, float, ["C", "W"]), result) as ends:
        multiply(*ends)
    return result


def _aggregation(stiffness: Any, mass: Any, points: Array, shift: float, limit: int) -> Any:
    comm = mass.getComm().tompi4py()
    if mass.getSize()[0] <= limit:
        return diagonal(comm, np.ones(len(points)))
    basis: list[Array] = []
    for function in (np.ones(len(points)), *points.T):
        for known in basis:
            function = function - dot(comm, known, function) * known
        if size := norm(comm, function):
            basis.append(function / size)
    matrix = stiffness.copy()
    matrix.axpy(shift, mass)
    vectors = [wrap(comm, one).copy() for one in basis]
    matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=comm))
    pc = PETSc.PC().create(comm)
    pc.setOptionsPrefix("multigrid_aggregates_")
    pc.setOperators(matrix)
    pc.setType("gamg")
    defaults = {
        "pc_gamg_coarse_eq_limit": str(limit),
        "mg_coarse_pc_type": "none",
        "pc_gamg_parallel_coarse_grid_solver": "true",  # or one rank would get all aggregates
    }
    with default_options("multigrid_aggregates_", defaults):
        pc.setFromOptions()
        set_up(pc)
    stages = [pc.getMGInterpolation(level) for level in range(pc.getMGLevels() - 1, 0, -1)]
    return chained(stages) if stages else diagonal(comm, np.ones(len(points)))


def chained(matrices: Sequence[Any]) -> Any:
    return reduce(lambda left, right: left.matMult(right), matrices)


def diagonal(comm: Comm, entries: Array) -> Any:
    """Make a sparse diagonal matrix, which can enter products with others."""
    count = len(entries)
    rows = np.arange(count + 1, dtype=PETSc.IntType)
    csr = (rows, rows[:-1] + PETSc.IntType(comm.exscan(count) or 0), entries)
    return PETSc.Mat().createAIJ(((count, PETSc.DETERMINE),) * 2, csr=csr, comm=comm)


def side_by_side(matrices: Sequence[Any], rows: Sequence[Array], size: int) -> Any:
    """Make a block-diagonal matrix with `size` rows on this rank, of which each block takes the
    given ones, in ascending order. On each rank, the blocks' columns follow each other."""
    comm = matrices[0].getComm()
    ranges = np.array([one.getOwnershipRangesColumn() for one in matrices])
    widths = np.diff(ranges)
    firsts = ranges.sum(axis=0)[:-1] + np.cumsum(widths, axis=0) - widths
    lengths, columns, entries = np.zeros(size + 1, PETSc.IntType), [], []
    for matrix, own, old, new in zip(matrices, rows, ranges, firsts, strict=True):
        starts, indices, values = matrix.getValuesCSR()
        lengths[own + 1] = np.diff(starts)
        columns.append(indices + (new - old[:-1])[np.searchsorted(old, indices, side="right") - 1])
        entries.append(values)
    indices = np.concatenate(columns).astype(PETSc.IntType)
    csr = (lengths.cumsum(dtype=PETSc.IntType), indices, np.concatenate(entries))
    sizes = ((size, PETSc.DETERMINE), (int(widths[:, comm.rank].sum()), PETSc.DETERMINE))
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=comm)
