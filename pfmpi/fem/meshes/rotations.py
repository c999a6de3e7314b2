"""The axes about which a domain is round, and how closely its mesh keeps to that."""

import numpy as np

from pfmpi.config.options.domain import Ball, LiddedCylinder, MeshFile, Shape, Sphere, Torus
from pfmpi.core.arrays import Array
from pfmpi.core.errors import InputError
from pfmpi.core.tolerances.distances import SYMMETRIC_SPLITTING, UNSYMMETRIC_SPLITTING
from pfmpi.core.tolerances.geometry import ON_SPHERE
from pfmpi.fem.meshes.data import MeshData

_FEWEST_ON_A_CIRCLE = 13  # a regular polygon with fewer corners is meant as one


def rotations(shape: Shape, data: MeshData) -> dict[str, Array]:
    """Each as the matrix that gives the velocity of a point."""
    return {
        f"rotation_{axis}": np.cross(np.eye(3), np.eye(3)["xyz".index(axis)])
        for axis in _axes(shape, data)
    }


def splitting(shape: Shape, data: MeshData) -> float:
    """The arclength by which the mesh may split a multiple branch point.

    A torus's mesh keeps its double points double, and distinct ones lie close together there.
    """
    keeps_them = isinstance(shape, Torus) or not (isinstance(shape, MeshFile) or _axes(shape, data))
    return SYMMETRIC_SPLITTING if keeps_them else UNSYMMETRIC_SPLITTING


def _axes(shape: Shape, data: MeshData) -> str:
    if isinstance(shape, Sphere | Ball):
        return "xyz"
    if isinstance(shape, LiddedCylinder) or (isinstance(shape, Torus) and not shape.half):
        return "z"
    if not isinstance(shape, MeshFile):
        return ""
    possible = {1: "", 2: "z", 3: "xyz"}[data.points.shape[1]]
    if shape.rotations is None:
        return possible if _is_round(data) else ""
    for axis in set(shape.rotations) - set(possible):
        raise InputError(f"domain.rotations: a turn about {axis} leaves the plane of a flat mesh")
    return "".join(sorted(set(shape.rotations)))


def _is_round(data: MeshData) -> bool:
    """Whether it is a sphere about the origin, or is bounded by one or two."""
    solid = data.dimension == data.points.shape[1]
    if data.dimension == 1 or (not solid and data.exterior.any()):
        return False
    facets = data.sides[data.exterior] if solid else data.vertices
    radii = np.linalg.norm(data.points[facets], axis=2)
    small = ON_SPHERE * radii.max()
    shells = [np.abs(radii - end).max(axis=1) <= small for end in (radii.min(), radii.max())]
    enough = all(len(np.unique(facets[shell])) >= _FEWEST_ON_A_CIRCLE for shell in shells)
    return bool((shells[0] | shells[1]).all()) and enough
