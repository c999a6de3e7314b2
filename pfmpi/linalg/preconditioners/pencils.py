"""The pencil decomposition of a three-dimensional array, and dense transforms along its axes.

`a[p, q, r] = sum U[i, p] V[j, q] W[k, r] u[i, j, k]` is taken by sum factorisation: one axis at a
time, after an exchange that gives each rank whole lines along it.
"""

import math
from collections.abc import Sequence

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.stack import MPI, Comm
from pfmpi.core.workspace import workspace

_MERGED_ENTRIES = 7000


def cuts(length: int, parts: int) -> list[int]:
    """Where to cut a range into parts that differ by at most one. Parts may be empty."""
    return [length * part // parts for part in range(parts + 1)]


def process_grid(shape: Sequence[int], ranks: int) -> tuple[int, int]:
    """Ranks along the first two axes: slabs, which need half the exchanges, unless unbalanced."""

    def cost(grid: tuple[int, int]) -> float:
        largest = math.ceil(shape[0] / grid[0]) * math.ceil(shape[1] / grid[1])
        return largest * (1.0 + 0.2 * sum(count > 1 for count in grid))

    return min(
        ((ranks // rows, rows) for rows in range(1, ranks + 1) if ranks % rows == 0), key=cost
    )


def _line_communicators(comm: Comm, grid: tuple[int, int]) -> tuple[Comm, Comm]:
    """The ranks that share this rank's lines along each cut axis."""
    if 1 in grid:
        return (comm, MPI.COMM_SELF) if grid[1] == 1 else (MPI.COMM_SELF, comm)
    first, second = divmod(comm.rank, grid[1])
    return MPI.Intracomm(comm.Split(second, first)), MPI.Intracomm(comm.Split(first, second))


class Pencils:
    """Each rank holds a block `[a:b, c:d, :]` of the array, in C order. Collective."""

    def __init__(
        self, comm: Comm, shape: Sequence[int], grid: tuple[int, int] | None = None
    ) -> None:
        self.comm, self.shape = comm, tuple(shape)
        self.grid = grid or process_grid(shape, comm.size)
        self.lines = workspace(comm).kept(
            ("lines", self.grid), lambda: _line_communicators(comm, self.grid)
        )
        self._cuts = [cuts(shape[axis], self.grid[axis]) for axis in (0, 1)]
        first, second = divmod(comm.rank, self.grid[1])
        self.ranges = (
            range(*self._cuts[0][first : first + 2]),
            range(*self._cuts[1][second : second + 2]),
            range(shape[2]),
        )
        self.local_shape = tuple(len(span) for span in self.ranges)
        self.size = math.prod(self.local_shape)

    def position(self, i: Array, j: Array, k: Array) -> Array:
        """Where entries stand when the ranks' blocks are laid end to end. Not collective."""
        first, second = (np.array(edges) for edges in self._cuts)
        a = np.searchsorted(first, i, side="right") - 1
        b = np.searchsorted(second, j, side="right") - 1
        start = first[a] * self.shape[1] + (first[a + 1] - first[a]) * second[b]
        line = start + (i - first[a]) * (second[b + 1] - second[b]) + (j - second[b])
        return line * self.shape[2] + k

    def indices(self) -> tuple[Array, ...]:
        """This rank's indices along each axis, shaped to broadcast. Not collective."""
        return np.ix_(*(np.arange(span.start, span.stop) for span in self.ranges))


class Transform:
    """Products along each axis with a matrix that has a row a node and a column a mode. Collective.

    Amplitudes have their own layout: all the modes of axis 0, by a share of the other two.
    The work is done in the precision of the matrices.
    """

    def __init__(self, pencils: Pencils, bases: Sequence[Array]) -> None:
        self._pencils, self._lines = pencils, pencils.lines
        self._bases = [np.ascontiguousarray(basis) for basis in bases]
        self._transposes = [np.ascontiguousarray(basis.T) for basis in bases]
        self._counts = [basis.shape[1] for basis in bases]
        first, second = divmod(pencils.comm.rank, pencils.grid[1])
        self._depths = range(*cuts(self._counts[2], pencils.grid[1])[second : second + 2])
        columns = cuts(self._counts[1] * len(self._depths), pencils.grid[0])
        self._columns = range(*columns[first : first + 2])
        # On a thin box, one product for both short axes costs less than the calls that it saves.
        self._across = None
        if pencils.comm.size == 1 and bases[0].size * bases[1].size <= _MERGED_ENTRIES:
            self._across = np.kron(bases[0], bases[1])

    def outer_sum(self, per_axis: Sequence[Array]) -> Array:
        """`a[i] + b[j] + c[k]` in the layout of amplitudes. Not collective."""
        across = np.add.outer(per_axis[1], per_axis[2][self._depths]).ravel()[self._columns]
        return np.add.outer(per_axis[0], across).ravel()

    def forward(self, block: Array) -> Array:
        """The amplitudes of this rank's block: products with the matrices' transposes."""
        n0, n1, n2 = self._pencils.shape
        if self._across is not None:
            return np.dot(np.dot(self._across.T, block.reshape(-1, n2)), self._bases[2]).ravel()
        rows, width, _ = self._pencils.local_shape
        data = block.reshape(rows * width, n2) @ self._bases[2]
        data = data.reshape(rows, width, self._counts[2])
        data = _exchange(self._lines[1], data, whole=1, length=n1)
        if n1 > 1:
            data = self._transposes[1] @ data
        data = data.reshape(1, rows, self._counts[1] * len(self._depths))
        data = _exchange(self._lines[0], data, whole=1, length=n0)
        return (self._transposes[0] @ data[0]).ravel()

    def backward(self, amplitudes: Array) -> Array:
        """The transpose of `forward`, and so for orthogonal matrices its inverse."""
        m0, m1, m2 = self._counts
        if self._across is not None:
            data = np.dot(amplitudes.reshape(-1, m2), self._transposes[2])
            return np.dot(self._across, data).ravel()
        rows, width, _ = self._pencils.local_shape
        data = (self._bases[0] @ amplitudes.reshape(m0, len(self._columns)))[None]
        data = _exchange(self._lines[0], data, whole=2, length=m1 * len(self._depths))
        data = data.reshape(rows, m1, len(self._depths))
        if self._pencils.shape[1] > 1:
            data = self._bases[1] @ data
        data = _exchange(self._lines[1], data, whole=2, length=m2)
        return (data.reshape(rows * width, m2) @ self._transposes[2]).ravel()


def _exchange(comm: Comm, data: Array, *, whole: int, length: int) -> Array:
    """Make axis `whole` (1 or 2, of that global length) local, and share out the other."""
    if comm.size == 1:
        return data
    shared = 3 - whole
    outgoing = np.split(data, cuts(data.shape[shared], comm.size)[1:-1], axis=shared)
    kept = outgoing[comm.rank]
    shape = list(kept.shape)
    shape[whole] = length
    result = np.empty(shape, data.dtype)
    incoming = np.split(result, cuts(length, comm.size)[1:-1], axis=whole)
    others = [(comm.rank + offset) % comm.size for offset in range(1, comm.size)]
    inboxes = {
        rank: incoming[rank] if incoming[rank].flags.c_contiguous else np.empty_like(incoming[rank])
        for rank in others
    }
    requests = [comm.Irecv(inboxes[rank], rank, tag=whole) for rank in others]
    parcels = [np.ascontiguousarray(outgoing[rank]) for rank in others]
    requests += [
        comm.Isend(parcel, rank, tag=whole) for parcel, rank in zip(parcels, others, strict=True)
    ]
    incoming[comm.rank][...] = kept
    MPI.Request.Waitall(requests)
    for rank, inbox in inboxes.items():
        if inbox is not incoming[rank]:
            incoming[rank][...] = inbox
    return result
