"""The amplitudes of some modes among those of all, which the ranks share out differently."""

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.stack import Comm, PETSc
from pfmpi.linalg.shells import wrap, wrapped


class Selection:
    """It scatters amplitudes between all modes and a subset of them. Collective."""

    def __init__(self, comm: Comm, places: Array, numbers: Array, wanted: Array) -> None:
        """The chosen modes, numbered from zero, stand at these `places` among all on this rank.
        `wanted` are the numbers of those that the subset has here. Alone, both are in order."""
        self._comm, self._places, self._size = comm, places, len(wanted)
        if comm.size > 1:
            first = comm.exscan(len(places)) or 0
            held, subset = (
                wrap(comm, first + np.arange(float(len(places)))),
                wrap(comm, 0.0 * wanted),
            )
            in_order = subset.duplicate()
            _scatter(comm, in_order, numbers, held).scatter(held, in_order, mode="reverse")
            _scatter(comm, in_order, wanted, subset).scatter(in_order, subset)
            self._scatter = _scatter(comm, held, subset.array_r, subset)

    def take(self, amplitudes: Array) -> Array:
        chosen = amplitudes[self._places]
        return chosen if self._comm.size == 1 else self._moved(chosen, self._size, "forward")

    def put(self, amplitudes: Array, chosen: Array) -> None:
        if self._comm.size > 1:
            chosen = self._moved(chosen, len(self._places), "reverse")
        amplitudes[self._places] = chosen

    def _moved(self, values: Array, size: int, mode: str) -> Array:
        moved = np.empty(size)
        with wrapped(self._comm, values.astype(float), moved) as ends:
            self._scatter.scatter(*ends, mode=mode)
        return moved.astype(values.dtype)


def _scatter(comm: Comm, source: PETSc.Vec, positions: Array, target: PETSc.Vec) -> PETSc.Scatter:
    """It gives each of this rank's entries of the target the source's at a position."""
    origins = PETSc.IS().createGeneral(positions.astype(PETSc.IntType), comm=comm)
    own = PETSc.IS().createStride(len(positions), target.owner_range[0], 1, comm=comm)
    return PETSc.Scatter().create(source, origins, target, own)
