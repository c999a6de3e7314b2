"""XDMF files as DOLFINx and meshio write them, with their data inline or in HDF5.

DOLFINx's own reader needs to be told the names of the grids, and meshio's takes only one grid.
"""

from pathlib import Path
from xml.etree import ElementTree

import dolfinx
import h5py
import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.fem.meshes.data import lagrange
from pfmpi.fem.meshes.elements import DIMENSIONS, Elements

_CELLS = {name: name for name in DIMENSIONS} | {
    "polyvertex": "point",
    "polyline": "interval",
    "edge": "interval",
}


def read_xdmf(path: Path) -> tuple[Array, list[Elements]]:
    """The points and the elements. Raises ValueError with the cause."""
    try:
        grids = list(ElementTree.parse(path).getroot().iter("Grid"))
    except ElementTree.ParseError as error:
        raise ValueError(f"it is not valid XML: {error}") from error
    geometries = [item for grid in grids for item in grid.findall("Geometry/DataItem")]
    if not geometries:
        raise ValueError("it has no grid with a Geometry")
    points = _array(geometries[0], path).astype(float)
    if points.ndim != 2 or points.shape[1] > 3:
        raise ValueError("its Geometry is not a table of XY or XYZ coordinates")
    if any(not np.array_equal(_array(other, path), points) for other in geometries[1:]):
        raise ValueError("it holds several meshes")
    blocks = []
    for grid in grids:
        if (topology := grid.find("Topology")) is not None:
            whole = _elements(topology, path, len(points))
            blocks += [whole, *_groups(grid, whole, path)]
    return points, blocks


def _array(item: ElementTree.Element | None, path: Path) -> Array:
    if item is None or not item.text:
        raise ValueError("a DataItem is missing or empty")
    storage = item.get("Format", "XML")
    if storage == "XML":
        values = np.array(item.text.split(), float)
    elif storage == "HDF":
        name, _, dataset = item.text.strip().rpartition(":")
        try:
            with h5py.File(path.parent / name, "r", locking=False) as file:
                values = file[dataset][()]
        except (OSError, KeyError) as error:
            raise ValueError(f"its data '{dataset}' cannot be read from {name}") from error
    else:
        raise ValueError(f"its data have the format {storage}; save them as HDF or XML")
    shape = [int(length) for length in item.get("Dimensions", "").split()] or values.shape
    if np.prod(shape) != values.size:
        raise ValueError("a DataItem does not have the Dimensions that it states")
    return values.reshape(shape)


def _elements(topology: ElementTree.Element, path: Path, points: int) -> Elements:
    kind = topology.get("TopologyType", topology.get("Type", ""))
    cell = _CELLS.get(kind.lower().partition("_")[0])
    if cell is None:
        raise ValueError(
            f"its topology is '{kind}'; a grid must hold only lines, only triangles, only "
            "quadrilaterals, only tetrahedra or only hexahedra"
        )
    nodes = _array(topology.find("DataItem"), path).astype(np.int64)
    nodes = nodes.reshape(int(topology.get("NumberOfElements", len(nodes))), -1)
    if nodes.min() < 0 or nodes.max() >= points:
        raise ValueError("an element has a node that is missing")
    if cell == "point":
        return Elements(cell, 0, nodes)
    degrees = {lagrange(cell, degree).dim: degree for degree in (1, 2)}
    if nodes.shape[1] not in degrees:
        raise ValueError(
            f"its cells have {nodes.shape[1]} nodes; use complete ones of order 1 or 2"
        )
    order = dolfinx.io.utils.cell_perm_vtk(dolfinx.mesh.to_type(cell), nodes.shape[1])
    return Elements(cell, degrees[nodes.shape[1]], nodes[:, order])


def _groups(grid: ElementTree.Element, whole: Elements, path: Path) -> list[Elements]:
    """Each value of the first whole-numbered cell attribute is a group, named by its number."""
    for attribute in grid.findall("Attribute[@Center='Cell']"):
        values = _array(attribute.find("DataItem"), path).ravel()
        if len(values) == len(whole.nodes) and (values == np.round(values)).all():
            return [
                Elements(whole.cell, whole.degree, whole.nodes[values == one], (str(int(one)),))
                for one in np.unique(values)
            ]
    return []
