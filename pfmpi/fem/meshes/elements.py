"""From the lists of elements that files hold to a mesh."""

from dataclasses import dataclass, replace

import basix
import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.tolerances.geometry import FLAT_MESH
from pfmpi.fem.meshes.data import MeshData, lagrange, row_numbers, shape_functions

DIMENSIONS = {
    "point": 0,
    "interval": 1,
    "triangle": 2,
    "quadrilateral": 2,
    "tetrahedron": 3,
    "hexahedron": 3,
}


@dataclass(frozen=True)
class Elements:
    cell: str
    degree: int
    nodes: Array
    """One row an element, in the order of Basix, evenly spaced."""
    groups: tuple[str, ...] = ()


def assemble(points: Array, blocks: list[Elements]) -> MeshData:
    """The elements of the highest dimension are the cells, and those of the next are facets."""
    blocks = [block for block in blocks if len(block.nodes)]
    dimension = max((DIMENSIONS[block.cell] for block in blocks), default=0)
    if dimension == 0:
        raise ValueError("it has no cells (Gmsh saves only physical groups once there are any)")
    top = [block for block in blocks if DIMENSIONS[block.cell] == dimension]
    kinds = sorted({(block.cell, block.degree) for block in top})
    if len(kinds) > 1:
        mixture = " and ".join(f"{cell} (order {degree})" for cell, degree in kinds)
        raise ValueError(f"it mixes cells of the types {mixture}; use one type")
    cell, degree = kinds[0]
    listed = np.concatenate([block.nodes for block in top])
    # Format 2.2 lists a cell again for each of its groups.
    numbers = row_numbers(listed)
    kept = np.sort(np.unique(numbers, return_index=True)[1])
    numbers = np.argsort(numbers[kept])[numbers]
    members = np.split(numbers, np.cumsum([len(block.nodes) for block in top])[:-1])
    corners = len(basix.topology(basix.CellType[cell])[-2][0])
    below = [block for block in blocks if DIMENSIONS[block.cell] == dimension - 1]
    if any(block.groups and block.nodes.shape[1] < corners for block in below):
        raise ValueError("a group holds elements that are no side of any cell")
    regions = _by_group(top, members)
    data = MeshData(
        cell,
        degree,
        points,
        listed[kept].astype(np.int64),
        {name: np.unique(cells) for name, cells in regions.items()},
        _by_group(below, [block.nodes[:, :corners] for block in below]),
    )
    return _flattened(_with_lobatto_nodes(data.compacted()))


def _by_group(blocks: list[Elements], members: list[Array]) -> dict[str, Array]:
    parts: dict[str, list[Array]] = {}
    for block, part in zip(blocks, members, strict=True):
        for name in block.groups:
            parts.setdefault(name, []).append(part)
    return {name: np.concatenate(found) for name, found in parts.items()}


def _with_lobatto_nodes(data: MeshData) -> MeshData:
    if data.degree < 3:
        return data
    even = lagrange(data.cell, data.degree, "equispaced")
    weights = shape_functions(even, lagrange(data.cell, data.degree).points)
    points = np.empty_like(data.points)
    points[data.cells] = weights @ data.points[data.cells]
    return replace(data, points=points)


def _flattened(data: MeshData) -> MeshData:
    """Without the last coordinates, if they are zero: a flat mesh is no surface in space."""
    points, small = data.points, FLAT_MESH * np.abs(data.points).max()
    while points.shape[1] > data.dimension and np.abs(points[:, -1]).max() <= small < np.inf:
        points = points[:, :-1]
    if points.shape[1] < data.dimension:
        raise ValueError(f"its cells have {data.dimension} dimensions, but its points have fewer")
    if data.dimension < points.shape[1] < 3:
        points = np.pad(points, ((0, 0), (0, 1)))
    return replace(data, points=np.ascontiguousarray(points))
