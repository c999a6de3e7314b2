"""States as HDF5 files, written and read in parallel, on any number of ranks."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import StorageError
from pfmpi.core.ranks import on_leader
from pfmpi.core.stack import Comm, PETSc
from pfmpi.core.state import State
from pfmpi.core.system import Space, System
from pfmpi.core.workspace import workspace
from pfmpi.linalg.shells import wrap
from pfmpi.store.directory import RunDirectory
from pfmpi.store.files import partial_path, publish, require_room, writing
from pfmpi.store.notes import notes_of, with_notes

_HEADER_BYTES = 16_000  # HDF5's own, for a file or a vector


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
    count = len(state.fields) + len(state.tangent_fields)
    size = 8 * count * comm.allreduce(space.size) + _HEADER_BYTES * (1 + count)
    on_leader(comm, lambda: require_room(path, size))
    bits = 0
    try:
        viewer = PETSc.ViewerHDF5().create(str(partial_path(path)), "w", comm=comm)
        for group, vectors in (("fields", state.fields), ("tangent", state.tangent_fields)):
            for key, vector in vectors.items():
                viewer.pushGroup(f"/{group}/{key}")
                for field, values in state.system.scales.in_units(space.values(vector)).items():
                    bits += _bits(values)
                    order = _order(space, field)
                    order.local.array_w[:] = values
                    order.scatter.scatter(order.local, order.stored)
                    order.stored.setName(field)
                    order.stored.view(viewer)
                viewer.popGroup()
        viewer.destroy()
    except PETSc.Error as error:
        raise StorageError(f"cannot write {path}; is the disk or the quota full?") from error
    checksum = int(comm.allreduce(bits)) % 2**64
    on_leader(comm, lambda: _finish(path, state, checksum))
    return relative


def _bits(values: Array) -> int:
    """The sum of the values' bit patterns, which no order of the nodes changes."""
    return int(np.ascontiguousarray(values, np.float64).view(np.uint64).sum())


def _finish(path: Path, state: State, checksum: int) -> None:
    description = {
        "checksum": checksum,
        "mesh": state.system.space.key,
        "parameters": state.parameters,
        "tangent_parameters": state.tangent_parameters,
        "notes": notes_of(state),
    }
    with writing(path), h5py.File(partial_path(path), "r+", locking=False) as file:
        file["description"] = json.dumps(description)
    publish(path)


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
    vectors: dict[str, dict[str, Array]] = {"fields": {}, "tangent": {}}
    failure, bits = None, 0
    for group, key in description["vectors"]:
        values = {}
        for field in system.space.fields:
            order = _order(system.space, field)
            try:
                order.stored.array_w[:] = _read_share(path, f"{group}/{key}/{field}", order.stored)
            except (OSError, KeyError, ValueError) as error:
                failure = str(error)
            order.scatter.scatter(order.stored, order.local, mode=PETSc.ScatterMode.REVERSE)
            values[field] = order.local.array_r.copy()
            bits += _bits(values[field])
        vectors[group][key] = system.space.vector(system.scales.relative(values))
    if failures := [one for one in comm.allgather(failure) if one]:
        raise StorageError(f"{path} is damaged: {failures[0]}")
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


def _read_share(path: Path, name: str, vector: Any) -> Array:
    with h5py.File(path, "r", locking=False) as file:
        if len(file[name]) != vector.getSize():
            raise ValueError(f"{name} has {len(file[name])} values for {vector.getSize()} nodes")
        return file[name][slice(*vector.getOwnershipRange())]
