"""Fields on a box, in tensor-product spectral elements, distributed in pencils.

Minus the Laplacian is assembled by DOLFINx, or else built as the Kronecker sum that it equals:
`A_x (x) I (x) I + I (x) A_y (x) I + I (x) I (x) A_z`.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from pfmpi.core.arrays import Array
from pfmpi.core.stack import Comm, PETSc
from pfmpi.core.system import LinearMap, Space
from pfmpi.core.vectors import total
from pfmpi.fem.box.assembly import AssembledBox
from pfmpi.fem.box.axis import Axis, flat_axis
from pfmpi.fem.box.symmetry import BoxSymmetries
from pfmpi.linalg.preconditioners.modes import Modes, all_modes
from pfmpi.linalg.preconditioners.pencils import Pencils
from pfmpi.linalg.shells import coordinate_matrix, sharing, wrap


class BoxSpace(Space):
    """A vector holds one field after the other, each as this rank's block in C order."""

    def __init__(
        self,
        comm: Comm,
        axes: Sequence[Axis],
        fields: tuple[str, ...],
        key: str,
        assembly: str = "kronecker",
    ) -> None:
        self.assembly = assembly
        self.volume = math.prod(float(axis.edges[-1] - axis.edges[0]) for axis in axes)
        self._modes: dict[Hashable, Modes] = {}
        self.comm, self.axes, self.fields, self.key = comm, tuple(axes), fields, key
        self.dimension = len(axes)
        self.periods = {
            name: (float(axis.edges[0]), float(axis.edges[-1]))
            for name, axis in zip("xyz", axes, strict=False)
            if axis.boundary == "periodic"
        }
        self.slots = {1: (0,), 2: (0, 2), 3: (0, 1, 2)}[self.dimension]
        """Which of the three array axes each axis of the box takes."""
        self._padded = [flat_axis()] * 3
        for slot, axis in zip(self.slots, axes, strict=True):
            self._padded[slot] = axis
        n0, n1, n2 = (len(axis.nodes) for axis in self._padded)
        self.pencils = Pencils(comm, (n0, n1, n2))
        self.nodes = n0 * n1 * n2
        self.size = len(fields) * self.pencils.size
        i, j, k = self.pencils.indices()
        first, second, third = (np.sqrt(axis.weights) for axis in self._padded)
        self.scale = (first[i] * second[j] * third[k]).ravel()
        """Entries over nodal values; also the vector of the constant one."""

    def coordinate(self, axis: int) -> Array:
        """One coordinate of this rank's nodes. Not collective."""
        if axis >= self.dimension:
            return np.zeros(self.pencils.size)
        along = self.axes[axis].nodes[self.pencils.indices()[self.slots[axis]]]
        return np.broadcast_to(along, self.pencils.local_shape).ravel()

    def on_side(self, side: tuple[int, int]) -> Array:
        """A mask of this rank's nodes at the low (0) or the high (-1) end of an axis."""
        number, end = side
        at_end = self.pencils.indices()[self.slots[number]] == end % len(self.axes[number].nodes)
        return np.broadcast_to(at_end, self.pencils.local_shape).ravel()

    def position(self, indices: Sequence[Array]) -> Array:
        """Of nodes with these indices along the box's axes, among the nodes of all ranks."""
        padded = [np.zeros((), int)] * 3
        for slot, index in zip(self.slots, indices, strict=True):
            padded[slot] = index
        return self.pencils.position(*padded)

    def wrapped(self, indices: Array) -> Array:
        """The indices of nodes, from ones that count both ends; -1 for those that are dropped."""
        wrapped = np.empty_like(indices)
        for row, index, axis in zip(wrapped, indices, self.axes, strict=True):
            count = len(axis.nodes)
            row[:] = (
                np.where(index > count, -1, index - 1)
                if axis.boundary == "dirichlet"
                else index % count
            )
        return wrapped

    def split(self, vector: Array) -> Array:
        """A view with one row a field."""
        return vector.reshape(len(self.fields), self.pencils.size)

    def means(self, integrands: Sequence[Array | float]) -> Array:
        """The means of nodal values, or of numbers."""
        local = [
            (one * self.scale) @ self.scale if np.ndim(one) else one * (self.comm.rank == 0)
            for one in integrands
        ]
        return total(self.comm, np.array(local, float))

    def points(self, field: str) -> Array:
        return np.array([self.coordinate(axis) for axis in range(3)])

    def values(self, vector: Array) -> dict[str, Array]:
        return dict(zip(self.fields, self.split(vector) / self.scale, strict=True))

    def vector(self, values: Mapping[str, Array | float]) -> Array:
        return np.concatenate([values.get(field, 0.0) * self.scale for field in self.fields])

    def stored_index(self, field: str) -> Array:
        i, j, k = self.pencils.indices()
        return ((i * self.pencils.shape[1] + j) * self.pencils.shape[2] + k).ravel()

    def write_mesh(self, path: Path) -> None:
        if self.comm.rank != 0:
            return
        with h5py.File(path, "w", locking=False) as file:
            file.attrs.update(kind="box", dimension=self.dimension)
            for name, axis in zip("xyz", self.axes, strict=False):
                group = file.create_group(name)
                group.attrs.update(degree=axis.degree, boundary=axis.boundary)
                group["edges"], group["nodes"] = axis.edges, axis.nodes

    def generators(self) -> dict[str, LinearMap]:
        return {
            f"drift_{'xyz'[number]}": partial(self.differentiate, number)
            for number, axis in enumerate(self.axes)
            if axis.boundary == "periodic"
        }

    @cached_property
    def symmetries(self) -> BoxSymmetries:
        return BoxSymmetries(self)

    def modes(self, walls: frozenset[tuple[int, int]], stretch: tuple[float, ...]) -> Modes:
        """Those that vanish on some sides, of minus the Laplacian with a factor on each axis."""
        if (walls, stretch) not in self._modes:
            factors = [axis.stiffness for axis in self._padded]
            free = [np.ones(factor.shape[0], bool) for factor in factors]
            for slot, factor in zip(self.slots, stretch, strict=True):
                factors[slot] = factor * factors[slot]
            for number, end in walls:
                free[self.slots[number]][end] = False
            self._modes[walls, stretch] = all_modes(self.pencils, factors, free)
        return self._modes[walls, stretch]

    @cached_property
    def wave_numbers(self) -> Array:
        """Zero, then a sample from the longest wave that fits to the shortest that the mesh has."""
        longest = max(axis.edges[-1] - axis.edges[0] for axis in self.axes)
        highest = sum(abs(axis.stiffness).sum(axis=1).max() for axis in self.axes)
        return np.concatenate([[0.0], np.geomspace(np.pi / longest, np.sqrt(highest), 160)])

    @cached_property
    def stiffness(self) -> Any:
        """Minus the Laplacian of one field, as a PETSc matrix."""
        if self.assembled is None:
            return self._kronecker_sum({slot: self._padded[slot].stiffness for slot in self.slots})
        *nodes, values = self.assembled.stiffness()
        rows, columns = (self.wrapped(one.T) for one in nodes)
        kept = (rows >= 0).all(axis=0) & (columns >= 0).all(axis=0)
        rows, columns = (self.position(list(one[:, kept])) for one in (rows, columns))
        sizes = (self.pencils.size, self.pencils.size)
        summed = coordinate_matrix(self.comm, sizes, rows, columns, values[kept])
        matrix = PETSc.Mat().createAIJ(summed.sizes, csr=summed.getValuesCSR(), comm=self.comm)
        unscale = wrap(self.comm, 1 / (self.scale * math.sqrt(self.volume)))
        matrix.diagonalScale(unscale, unscale)
        return matrix

    @cached_property
    def assembled(self) -> AssembledBox | None:
        return AssembledBox(self.comm, self.axes) if self.assembly == "dolfinx" else None

    @cached_property
    def _partials(self) -> list[Any]:
        return [self._kronecker_sum({slot: self._padded[slot].derivative}) for slot in self.slots]

    @cached_property
    def _work(self) -> tuple[Any, Any]:
        return self.stiffness.createVecs()

    def _multiply(self, matrix: Any, vector: Array, count: int) -> Array:
        result = np.empty((count, self.pencils.size))
        for field, image in zip(vector.reshape(result.shape), result, strict=True):
            with sharing(self._work, (np.require(field, float, ["C", "W"]), image)):
                matrix.mult(*self._work)
        return result.reshape(vector.shape)

    def minus_laplacian(self, fields: Array) -> Array:
        """Of fields given as rows."""
        return self._multiply(self.stiffness, fields, len(fields))

    def differentiate(self, axis: int, vector: Array) -> Array:
        """The projected derivative along an axis, of a whole vector or of fields as rows."""
        if axis >= self.dimension:
            return np.zeros_like(vector)
        count = len(vector) if vector.ndim == 2 else len(self.fields)
        return self._multiply(self._partials[axis], vector, count)

    def _kronecker_sum(self, factors: Mapping[int, Any]) -> Any:
        """The sum of one-dimensional matrices, each acting along its array axis."""
        pencils = self.pencils
        room = sum(
            factor[span.start : span.stop].nnz * pencils.size // max(len(span), 1)
            for slot, factor in factors.items()
            for span in [pencils.ranges[slot]]
        )
        starts = np.zeros(pencils.size + 1, PETSc.IntType)
        columns, entries, row = np.empty(room, PETSc.IntType), np.empty(room), 0
        for plane in pencils.ranges[0]:
            block, first = self._rows(factors, plane), starts[row]
            starts[row : row + len(block.indptr)] = first + block.indptr
            row += block.shape[0]
            columns[first : starts[row]], entries[first : starts[row]] = block.indices, block.data
        columns, entries = columns[: starts[-1]], entries[: starts[-1]]
        sizes = (pencils.size, self.nodes)
        return PETSc.Mat().createAIJ((sizes, sizes), csr=(starts, columns, entries), comm=self.comm)

    def _rows(self, factors: Mapping[int, Any], plane: int) -> Any:
        """This rank's rows within one plane; working by planes bounds the memory."""
        spans = (range(plane, plane + 1), *self.pencils.ranges[1:])
        shape = tuple(len(span) for span in spans)
        parts = []
        for slot, factor in factors.items():
            entries = factor[spans[slot].start : spans[slot].stop].tocoo()
            local = [np.arange(length) for length in shape]
            target = [np.arange(span.start, span.stop) for span in spans]
            local[slot], target[slot] = entries.row, entries.col
            i, j, k = np.ix_(*local)
            rows = (i * shape[1] + j) * shape[2] + k
            values = entries.data.reshape([-1 if axis == slot else 1 for axis in range(3)])
            columns = self.pencils.position(*np.ix_(*target))
            parts.append([part.ravel() for part in np.broadcast_arrays(values, rows, columns)])
        values, rows, columns = (np.concatenate(part) for part in zip(*parts, strict=True))
        where = (rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
        return scipy.sparse.csr_array((values, where), shape=(math.prod(shape), self.nodes))
