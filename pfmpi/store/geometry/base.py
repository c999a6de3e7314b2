"""What every stored mesh can do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pfmpi.core.arrays import Array, Parameters


class Values(Protocol):
    """A stored field: an array, or an HDF5 dataset, of which only what is needed is read."""

    def __getitem__(self, index: slice, /) -> Any: ...


@dataclass(frozen=True)
class Lattice:
    """Cells with equally spaced nodes, which neighbours share."""

    cell_type: str
    degree: int
    points: Array
    """Shape (n, 3)."""
    cells: Array
    """Each row in the order of `reference.lattice(cell_type, degree)`."""


class Piece(Protocol):
    """Some of a mesh's cells."""

    def lattice(self) -> Lattice: ...

    def on_lattice(self, values: Values) -> Array: ...


class StoredMesh(ABC):
    dimension: int
    """Of the space that the mesh lies in."""
    cell_dimension: int
    degree: int
    size: int
    """The number of stored values."""
    bounds: Array
    """The lowest and the highest corner, shape (2, 3)."""

    @abstractmethod
    def points(self) -> Array:
        """Where the stored values lie, shape (size, 3)."""

    @abstractmethod
    def interpolation(self, points: Array) -> tuple[Any, Array]:
        """A sparse matrix from stored values to those at points (n, 3), and which are inside.

        A point outside takes the value at a point of the boundary close to it.
        """

    @abstractmethod
    def lattice(self) -> Lattice: ...

    @abstractmethod
    def on_lattice(self, values: Values) -> Array:
        """The same piecewise polynomial, by its values at the lattice's points."""

    def stretched(self, parameters: Parameters) -> "StoredMesh":
        """At other values of the parameters that its shape depends on."""
        return self

    def evaluate(self, values: Values, points: Array) -> Array:
        """At points (n, 3); NaN outside the mesh."""
        result = np.empty(len(points))
        chunk = max(4_000_000 // (self.degree + 1) ** self.cell_dimension, 1)
        for start in range(0, len(points), chunk):
            matrix, inside = self.interpolation(points[start : start + chunk])
            result[start : start + chunk] = np.where(inside, apply(matrix, values), np.nan)
        return result


def columns_used(matrix: Any) -> slice:
    if not matrix.nnz:
        return slice(0, 0)
    return slice(int(matrix.indices.min()), int(matrix.indices.max()) + 1)


def apply(matrix: Any, values: Values) -> Array:
    """A sparse matrix times the part of a stored field that it touches."""
    used = columns_used(matrix)
    return matrix[:, used] @ values[used]
