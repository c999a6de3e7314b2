"""The meshes of stored fields, read without MPI or DOLFINx."""

from functools import lru_cache
from pathlib import Path

import h5py

from pfmpi.core.arrays import Parameters
from pfmpi.core.errors import StorageError
from pfmpi.store.geometry.base import StoredMesh
from pfmpi.store.geometry.box import BoxMesh


def read_mesh(path: Path, field: str, parameters: Parameters) -> StoredMesh:
    """The mesh that a field lives on, in the shape that these parameters give it."""
    try:
        return _read(path.resolve(), path.stat().st_mtime_ns, field).stretched(parameters)
    except (OSError, KeyError, ValueError) as error:
        raise StorageError(f"{path} is missing or damaged") from error


@lru_cache(maxsize=8)
def _read(path: Path, _modified: int, field: str) -> StoredMesh:
    with h5py.File(path, "r", locking=False) as file:
        if file.attrs["kind"] == "box":
            return BoxMesh.read(file)
        from pfmpi.store.geometry.unstructured import UnstructuredMesh  # boxes need no Basix

        return UnstructuredMesh.read(file, field)
