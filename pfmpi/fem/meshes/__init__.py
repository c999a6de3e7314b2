"""Meshes of any shape, made by code or read from files."""

from pfmpi.fem.meshes.data import MeshData
from pfmpi.fem.meshes.geometry import Geometry, build_mesh, distribute, on_first_rank

__all__ = ["Geometry", "MeshData", "build_mesh", "distribute", "on_first_rank"]
