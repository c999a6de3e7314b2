"""Lattices as VTK cells. VTK's Lagrange cells have equally spaced nodes, in an order of its own."""

import itertools
from dataclasses import dataclass

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.store.geometry.base import Lattice
from pfmpi.store.geometry.reference import (
    CELL_DIMENSIONS,
    CUBES,
    lattice,
    lattice_index,
    small_simplices,
)

_LINEAR = {"interval": 3, "triangle": 5, "quadrilateral": 9, "tetrahedron": 10, "hexahedron": 12}
_LAGRANGE = dict(zip(_LINEAR, range(68, 73), strict=True))
# Vertices, edges, faces and the interior; each axis is at its start, at its end or between.
_CUBE_PARTS = {
    1: "0 1 *",
    2: "00 10 11 01 *0 1* *1 0* **",
    3: "000 100 110 010 001 101 111 011 *00 1*0 *10 0*0 *01 1*1 *11 0*1 00* 10* 11* 01* "
    "0** 1** *0* *1* **0 **1 ***",
}
_EDGES = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))
_FACES = ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1))


@dataclass(frozen=True)
class VtkMesh:
    points: Array
    cells: Array
    cell_code: int


def vtk_mesh(mesh: Lattice, linear: bool) -> VtkMesh:
    """`linear` cuts each cell into linear ones between its nodes."""
    cell_type, degree = mesh.cell_type, mesh.degree
    if not linear and degree > 1:
        order = lattice_index(cell_type, degree, vtk_nodes(cell_type, degree))
        return VtkMesh(mesh.points, mesh.cells[:, order], _LAGRANGE[cell_type])
    if cell_type in CUBES:
        corners = lattice(cell_type, degree - 1)[:, None] + vtk_nodes(cell_type, 1)
        small = lattice_index(cell_type, degree, corners)
    else:
        small = small_simplices(cell_type, degree)
    cells = mesh.cells[:, small].reshape(-1, small.shape[1])
    return VtkMesh(mesh.points, cells, _LINEAR[cell_type])


def vtk_nodes(cell_type: str, degree: int) -> Array:
    """The integer coordinates of a cell's nodes, in the order of VTK 9."""
    dimension = CELL_DIMENSIONS[cell_type]
    if cell_type not in CUBES:
        return np.array(_simplex_nodes(dimension + 1, degree))[:, 1:]
    spans = {"0": [0], "1": [degree], "*": list(range(1, degree))}
    return np.array(
        [
            node[::-1]
            for part in _CUBE_PARTS[dimension].split()
            for node in itertools.product(*(spans[axis] for axis in part[::-1]))
        ]
    )


def _simplex_nodes(vertices: int, degree: int) -> list[Array]:
    """In barycentric coordinates. What lies inside a face or the cell is a smaller simplex."""
    if degree <= 0:
        return [np.zeros(vertices, int)] if degree == 0 else []
    unit = np.eye(vertices, dtype=int)
    nodes = list(degree * unit)
    for first, second in _EDGES[: 3 if vertices == 3 else 6]:
        nodes += [(degree - i) * unit[first] + i * unit[second] for i in range(1, degree)]
    for face in _FACES if vertices == 4 else ():
        nodes += [(inner + 1) @ unit[list(face)] for inner in _simplex_nodes(3, degree - 3)]
    return nodes + [inner + 1 for inner in _simplex_nodes(vertices, degree - vertices)]
