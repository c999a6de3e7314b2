"""Meshes of any shape, made by code or read from files."""

from pfmpi.fem.meshes.data import MeshData
from pfmpi.fem.meshes.geometry import Geometry, build_mesh, distribute

__all__ = ["Geometry", "MeshData", "build_mesh", "distribute"]
