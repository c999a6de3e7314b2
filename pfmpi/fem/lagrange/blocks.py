"""A matrix whose blocks are multiples of a few others, such as the mass and stiffness of one field.

However many blocks and Jacobians hold one of those, it is stored once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from pfmpi.core.arrays import Array
from pfmpi.core.stack import Comm, PETSc
from pfmpi.fem.lagrange.matrices import Product, scaled

type Block = tuple[int, Product, int]
"""The number of a row of blocks, a matrix, and the number of a column."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """The sum of some blocks, each with its factor. Collective."""

    comm: Comm
    slices: Sequence[slice]
    """This rank's entries of a vector, for each row of blocks."""
    factors: Mapping[Block, float]
    masks: tuple[Array, Array] | None = None
    """The rows and the columns that it has, if not all."""

    @cached_property
    def _products(self) -> dict[tuple[int, Product], list[tuple[float, slice]]]:
        """The blocks of one row that hold the same matrix take one product together."""
        products: dict[tuple[int, Product], list[tuple[float, slice]]] = {}
        for (row, matrix, column), factor in self.factors.items():
            if factor:
                products.setdefault((row, matrix), []).append((factor, self.slices[column]))
        return products

    def __call__(self, vector: Array) -> Array:
        image = np.zeros(len(vector))
        vector = vector * self.masks[1] if self.masks else vector
        for (row, matrix), ((factor, part), *others) in self._products.items():
            source = sum((a * vector[b] for a, b in others), factor * vector[part])
            image[self.slices[row]] += matrix(source)
        return image * self.masks[0] if self.masks else image

    def plus(self, factor: float, other: "Blocks") -> "Blocks":
        """Add a multiple of another, which has the same masks."""
        sums = {key: self.factors.get(key, 0.0) + factor * c for key, c in other.factors.items()}
        return replace(self, factors={**self.factors, **sums})

    @cached_property
    def transposed(self) -> "Blocks":
        """The transpose, if each block's matrix is symmetric."""
        factors = {key[::-1]: factor for key, factor in self.factors.items()}
        return replace(self, factors=factors, masks=self.masks and self.masks[::-1])

    @cached_property
    def matrix(self) -> Any:
        """It as one PETSc matrix."""
        matrix = self._assembled([])
        return scaled(matrix, *self.masks) if self.masks else matrix

    def added_to(self, matrix: Any) -> Any:
        """Return the sum with a PETSc matrix. Its pattern holds both of theirs, even their
        zeros."""
        return replace(self, factors={})._assembled([matrix, replace(self).matrix])

    def _assembled(self, others: list[Any]) -> Any:
        ranks = np.array(self.comm.allgather([(one.start, one.stop) for one in self.slices]))
        sizes = ranks[:, -1, 1]
        firsts = ranks[..., 0] + (sizes.cumsum() - sizes)[:, None]
        parts = [_entries(one) for one in others] + [(np.zeros(0), *np.zeros((2, 0), int))]
        for (row, block, column), factor in self.factors.items():
            values, rows, columns = _entries(block.matrix)
            ranges = block.matrix.getOwnershipRangesColumn()
            owners = np.searchsorted(ranges, columns, side="right") - 1
            columns = columns + (firsts[:, column] - ranges[:-1])[owners]
            parts.append((factor * values, rows + self.slices[row].start, columns))
        values, *places = map(np.concatenate, zip(*parts, strict=True))
        size = self.slices[-1].stop
        own = scipy.sparse.csr_array((values, places), shape=(size, sizes.sum()))
        csr = own.indptr.astype(PETSc.IntType), own.indices.astype(PETSc.IntType), own.data
        return PETSc.Mat().createAIJ(((size, PETSc.DETERMINE),) * 2, csr=csr, comm=self.comm)


def _entries(matrix: Any) -> tuple[Array, Array, Array]:
    """List the values, local rows and global columns of this rank's part of a PETSc matrix."""
    starts, columns, values = matrix.getValuesCSR()
    return values, np.arange(len(starts) - 1).repeat(np.diff(starts)), columns
