"""States as HDF5 files, written and read in parallel, on any number of ranks."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import StorageError
from pfmpi.core.ranks import on_leader
from pfmpi.core.stack import MPI, Comm, PETSc
from pfmpi.core.state import State
from pfmpi.core.system import Space, System
from pfmpi.core.workspace import workspace
from pfmpi.linalg.shells import wrap
from pfmpi.store.directory import RunDirectory
from pfmpi.store.files import partial_path, publish, require_room, writing
from pfmpi.store.notes import notes_of, with_notes
from pfmpi.store.pruning import require_allowance
from pfmpi.store.shares import write_shares

_HEADER_BYTES, _DATASET_BYTES = 16_000, 4_000  # HDF5's own


class _Order:
    """Moves a field between its ranks' nodes and contiguous shares of the stored order."""

    def __init__(self, space: Space, field: str) -> None:
        index = space.stored_index(field).astype(PETSc.IntType)
        self.size = len(index)
        self.local = wrap(space.comm, np.zeros(self.size))
        self.stored = self.local.duplicate()
        targets = PETSc.IS().createGeneral(index, comm=space.comm)
        self.scatter = PETSc.Scatter().create(self.local, None, self.stored, targets)


def _order(space: Space, field: str) -> _Order:
    return workspace(space.comm).kept(("order", field), lambda: _Order(space, field), owner=space)


def save_state(directory: RunDirectory, name: str, state: State) -> str:
    """Write `states/NAME.h5` whole or not at all, and return that relative path. Collective."""
    space, relative = state.system.space, f"states/{name}.h5"
    path, comm = directory.path / relative, space.comm
    _save_mesh(directory, space)
    lengths, bits = {}, 0
    for dataset, field, values in _datasets(state):
        lengths[dataset] = _order(space, field).stored.getSize()
        bits += _bits(values)
    checksum = int(comm.allreduce(bits)) % 2**64
    offsets = on_leader(comm, lambda: _lay_out(directory, path, state, lengths, checksum))

    def shares() -> Iterator[tuple[int, Array]]:
        for dataset, field, values in _datasets(state):
            order = _order(space, field)
            order.local.array_w[:] = values
            order.scatter.scatter(order.local, order.stored)
            yield offsets[dataset] + 8 * order.stored.getOwnershipRange()[0], order.stored.array_r

    write_shares(comm, path, shares())
    on_leader(comm, lambda: publish(path))
    return relative


def _datasets(state: State) -> Iterator[tuple[str, str, Array]]:
    """Each one's name, its field, and this rank's values in the user's units."""
    system = state.system
    for group, vectors in (("fields", state.fields), ("tangent", state.tangent_fields)):
        for key, vector in vectors.items():
            for field, values in system.scales.in_units(system.space.values(vector)).items():
                yield f"{group}/{key}/{field}", field, values


def _bits(values: Array) -> int:
    """The sum of the values' bit patterns, which no order of the nodes changes."""
    return int(np.ascontiguousarray(values, np.float64).view(np.uint64).sum())


def _lay_out(
    directory: RunDirectory, path: Path, state: State, lengths: dict[str, int], checksum: int
) -> dict[str, int]:
    """Write all but the values, and return the byte at which each dataset begins."""
    description = {
        "checksum": checksum,
        "mesh": state.system.space.key,
        "parameters": state.parameters,
        "tangent_parameters": state.tangent_parameters,
        "notes": notes_of(state),
    }
    require_room(path, _HEADER_BYTES + sum(8 * one + _DATASET_BYTES for one in lengths.values()))
    require_allowance(directory, path)
    at_once = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    at_once.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    at_once.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    at_once.set_obj_track_times(False)
    with_groups = h5py.h5p.create(h5py.h5p.LINK_CREATE)
    with_groups.set_create_intermediate_group(True)
    with_groups.set_char_encoding(h5py.h5t.CSET_UTF8)

    def create(file: Any, name: str, length: int) -> int:
        """By the low-level calls, which are several times quicker; an orbit has hundreds."""
        shape, kind = h5py.h5s.create_simple((length,)), h5py.h5t.NATIVE_DOUBLE
        dataset = h5py.h5d.create(file, name.encode(), kind, shape, at_once, with_groups)
        return int(dataset.get_offset() or 0)

    with writing(path), h5py.File(partial_path(path), "w", locking=False) as file:
        file["description"] = json.dumps(description)
        return {name: create(file.id, name, length) for name, length in lengths.items()}


def _save_mesh(directory: RunDirectory, space: Space) -> None:
    path, comm = directory.meshes / f"{space.key}.h5", space.comm
    if on_leader(comm, path.exists):
        return
    # Groups may write the same mesh at once, so each does it under a name of its own.
    own = path.with_suffix(f".{comm.bcast(PETSc.COMM_WORLD.rank)}.h5")
    on_leader(comm, lambda: require_room(own, _HEADER_BYTES))
    with writing(path):
        space.write_mesh(partial_path(own))
    comm.Barrier()
    on_leader(comm, lambda: publish(own))
    on_leader(comm, lambda: own.replace(path))


def load_state(
    directory: RunDirectory, relative: str, comm: Comm, systems: Callable[[str], System]
) -> State:
    """`systems` gives the system on a mesh by its key. Collective; raises StorageError."""
    path = directory.path / relative
    description = on_leader(comm, lambda: describe_state(path))
    system = systems(description["mesh"])
    space = system.space
    orders = {field: _order(space, field) for field in space.fields}
    vectors: dict[str, dict[str, Array]] = {"fields": {}, "tangent": {}}
    failure, bits, file = None, 0, None
    with ExitStack() as stack:
        for group, key in description["vectors"]:
            values = {}
            for field, order in orders.items():
                try:
                    file = file or stack.enter_context(h5py.File(path, "r", locking=False))
                    order.stored.array_w[:] = _share(file[f"{group}/{key}/{field}"], order.stored)
                except (OSError, KeyError, ValueError) as error:
                    failure = str(error)
                order.scatter.scatter(order.stored, order.local, mode=PETSc.ScatterMode.REVERSE)
                values[field] = order.local.array_r.copy()
                bits += _bits(values[field])
            vectors[group][key] = space.vector(system.scales.relative(values))
    if comm.allreduce(failure is not None, MPI.LOR):
        raise StorageError(f"{path} is damaged: {next(filter(None, comm.allgather(failure)))}")
    checksum = int(comm.allreduce(bits)) % 2**64
    if description.get("checksum", checksum) != checksum:
        raise StorageError(f"{path} is damaged: its values do not match their checksum")
    state = State(
        system,
        description["parameters"],
        vectors["fields"],
        vectors["tangent"],
        description["tangent_parameters"],
    )
    return with_notes(state, description["notes"])


def describe_state(path: Path) -> dict[str, Any]:
    """Raises StorageError for a file that is cut short. Not collective."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            groups = [group for group in ("fields", "tangent") if group in file]
            vectors = [(group, key) for group in groups for key in file[group]]
            return {**json.loads(file["description"][()]), "vectors": vectors}
    except (OSError, KeyError, ValueError) as error:
        raise StorageError(f"{path} is missing or damaged") from error


def _share(dataset: Any, vector: Any) -> Array:
    if len(dataset) != vector.getSize():
        raise ValueError(f"{dataset.name} has {len(dataset)} values for {vector.getSize()} nodes")
    return dataset[slice(*vector.getOwnershipRange())]
