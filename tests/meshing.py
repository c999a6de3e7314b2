"""Meshes for tests."""

from pathlib import Path

from pydantic import TypeAdapter

from pfmpi.fem.meshes import build_mesh
from pfmpi.options.domain import Domain
from pfmpi.stack import MPI

EXAMPLES = Path(__file__).parents[1] / "meshes"


def geometry_of(comm=MPI.COMM_SELF, parameters=None, **keys):
    return build_mesh(TypeAdapter(Domain).validate_python(keys), comm, parameters or {}, EXAMPLES)
