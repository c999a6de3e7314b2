"""Meshes for tests, and their sizes by quadrature."""

from pathlib import Path

import basix
import numpy as np
from pydantic import TypeAdapter

from pfmpi.fem.meshes import build_mesh
from pfmpi.options.domain import Domain
from pfmpi.stack import MPI

EXAMPLES = Path(__file__).parents[1] / "meshes"


def geometry_of(comm=MPI.COMM_SELF, parameters=None, **keys):
    return build_mesh(TypeAdapter(Domain).validate_python(keys), comm, parameters or {}, EXAMPLES)


def volumes(data):
    """Of each cell."""
    points, weights = basix.make_quadrature(basix.CellType[data.cell], 2 * data.degree + 4)
    jacobians = data.jacobians(points)
    return np.sqrt(np.linalg.det(jacobians.swapaxes(2, 3) @ jacobians)) @ weights
