"""A second-order operator on a box as the rows, columns and values of a sparse matrix."""

from typing import Any

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.stack import PETSc


class Triplets:
    """Of `diffusion (x) stiffness + pointwise blocks`. Calls are not collective.

    The unknowns are numbered rank by rank, and on each rank field by field. Repeats add.
    """

    def __init__(self, stiffness: Any) -> None:
        self._starts, self._columns, self._entries = stiffness.getValuesCSR()
        self._owners = stiffness.getOwnershipRanges().astype(np.int64)
        self._nodes = np.arange(*stiffness.getOwnershipRange())
        self._patterns: dict[bytes, Array] = {}

    def __call__(self, diffusion: Array, pointwise: Array) -> tuple[Array, Array, Array]:
        coupled = diffusion != 0
        if coupled.tobytes() not in self._patterns:
            self._patterns[coupled.tobytes()] = self._pattern(coupled)
        rows, columns = self._patterns[coupled.tobytes()]
        spread = np.outer(diffusion[coupled], self._entries)
        return rows, columns, np.concatenate([spread.ravel(), pointwise.ravel()])

    def _pattern(self, coupled: Array) -> Array:
        count, owners, nodes = len(coupled), self._owners, self._nodes

        def position(field: int, node: Array) -> Array:
            rank = np.searchsorted(owners, node, side="right") - 1
            return count * owners[rank] + field * np.diff(owners)[rank] + node - owners[rank]

        rows = np.repeat(nodes, np.diff(self._starts))
        parts = [(position(i, rows), position(j, self._columns)) for i, j in np.argwhere(coupled)]
        parts += [(position(i, nodes), position(j, nodes)) for i, j in np.ndindex(count, count)]
        return np.concatenate(parts, axis=1).astype(PETSc.IntType)
