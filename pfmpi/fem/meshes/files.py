"""Meshes from files."""

from pathlib import Path

import numpy as np

from pfmpi.core.errors import InputError
from pfmpi.fem.meshes.checks import check_mesh
from pfmpi.fem.meshes.data import MeshData
from pfmpi.fem.meshes.elements import assemble
from pfmpi.fem.meshes.gmsh import read_gmsh
from pfmpi.fem.meshes.xdmf import read_xdmf

_READERS = {".msh": read_gmsh, ".xdmf": read_xdmf, ".xmf": read_xdmf}


def read_mesh_file(path: Path) -> MeshData:
    """Raises InputError if the mesh is broken or unsuitable. Not collective."""
    if path.suffix.lower() not in _READERS:
        raise InputError(f"the mesh {path} must be a Gmsh file (.msh) or an XDMF file (.xdmf)")
    try:
        with np.errstate(all="ignore"):
            data = assemble(*_READERS[path.suffix.lower()](path))
            check_mesh(data)
    except OSError as error:
        raise InputError(f"the mesh {path} cannot be read: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"the mesh {path} cannot be used: {error}") from error
    return data
