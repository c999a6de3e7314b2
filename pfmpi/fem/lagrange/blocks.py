"""A matrix whose blocks are multiples of a few others, such as the mass and stiffness of one field.

However many blocks and Jacobians hold one of those, it is stored once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.stack import Comm, PETSc
from pfmpi.fem.lagrange.matrices import Product, scale
from pfmpi.linalg.preconditioners.coarse import diagonal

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
        return self._joined()

    def added_to(self, matrix: Any) -> Any:
        """Return the sum with a PETSc matrix. Its pattern holds both of theirs, even their
        zeros."""
        total = self._joined()
        total.axpy(1.0, matrix, PETSc.Mat.Structure.DIFFERENT)
        return total

    def _joined(self) -> Any:
        count = len(self.slices)
        grid: list[list[Any]] = [[None] * count for _ in range(count)]
        for i, part in enumerate(self.slices):
            grid[i][i] = diagonal(self.comm, np.zeros(part.stop - part.start))
        for (row, block, column), factor in self.factors.items():
            term = block.matrix.copy()
            term.scale(factor)
            if grid[row][column] is not None:
                term.axpy(1.0, grid[row][column], PETSc.Mat.Structure.UNKNOWN)
            grid[row][column] = term
        matrix = PETSc.Mat().createNest(grid, comm=self.comm).convert("aij", PETSc.Mat())
        if self.masks:
            scale(matrix, *self.masks)
        return matrix
