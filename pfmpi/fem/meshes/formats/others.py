"""The formats that meshio reads."""

import contextlib
import importlib
import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pfmpi.fem.meshes.formats.elements import Elements, Listing, tagged, vtk_elements

FORMATS = {
    ".vtu": "vtu",
    ".vtk": "vtk",
    ".mesh": "medit",
    ".meshb": "medit",
    ".stl": "stl",
    ".obj": "obj",
    ".ply": "ply",
    ".inp": "abaqus",
    ".exo": "exodus",
    ".e": "exodus",
}
_CELLS = {
    "vertex": "point",
    "line": "interval",
    "curve": "interval",
    "triangle": "triangle",
    "quad": "quadrilateral",
    "quadrilateral": "quadrilateral",
    "tetra": "tetrahedron",
    "tetrahedron": "tetrahedron",
    "hexahedron": "hexahedron",
    "wedge": "prism",
    "pyramid": "pyramid",
}
_MOST_TAGS = 1000  # more values than this number the cells, and name no parts


def read_with_meshio(path: Path) -> Listing:
    """Raises ValueError with the cause."""
    kind = FORMATS[path.suffix.lower()]
    mesh = _read(path, kind)
    points = np.asarray(mesh.points, float)
    if points.ndim != 2 or not len(points):
        raise ValueError("it has no points")
    blocks = [_elements(one.type, one.data, len(points), kind) for one in mesh.cells]
    sets = dict(mesh.cell_sets)
    if kind == "abaqus":
        sets |= _element_sets(path, blocks)
    groups = [
        replace(block, nodes=block.nodes[np.asarray(members, int)], groups=(name,))
        for name, parts in sets.items()
        for block, members in _members(name, blocks, parts)
    ]
    node_sets = {name: np.asarray(nodes) for name, nodes in mesh.point_sets.items() if name}
    return Listing(points[:, :3], blocks + (groups or _tagged(mesh, blocks)), node_sets)


def _read(path: Path, kind: str) -> Any:
    with path.open("rb") as file:
        if kind == "ply" and not any(line.strip() == b"end_header" for line in file):
            raise ValueError("it is cut off in its header")  # meshio would wait for more
    try:
        # `meshio.read` would print its errors and end the process.
        with contextlib.redirect_stderr(io.StringIO()):
            return importlib.import_module(f"meshio.{kind}").read(str(path))
    except ImportError as error:
        raise ValueError(f"its format needs {error.name}; run: pip install {error.name}") from error
    except Exception as error:  # a damaged file raises errors of every kind
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")
        raise ValueError(f"meshio cannot read it in the format '{kind}' ({cause})") from error


def _elements(name: str, nodes: Any, points: int, kind: str) -> Elements:
    cell = _CELLS.get(name.lower().removeprefix("vtk_lagrange_").rstrip("0123456789"))
    if cell is None:
        raise ValueError(f"it has cells of the type {name}; cut them into triangles or tetrahedra")
    if np.ndim(nodes) != 2:
        raise ValueError(f"its cells of the type {name} are cut off")
    elements = vtk_elements(cell, nodes, points)
    unsure = kind == "exodus" or name.startswith("VTK_LAGRANGE")
    if unsure and elements.degree > 1 and cell in ("hexahedron", "prism"):
        raise ValueError(
            f"meshio does not put the nodes of its curved cells ({name}) in order; save it with "
            "straight cells, or in Gmsh's format"
        )
    return elements


def _members(name: str, blocks: list[Elements], parts: list[Any]) -> list[tuple[Elements, Any]]:
    if any(isinstance(part, list) for part in parts):
        raise ValueError(f"its set '{name}' is made of other sets; list its elements")
    return [pair for pair in zip(blocks, parts, strict=False) if pair[1] is not None]


def _element_sets(path: Path, blocks: list[Elements]) -> dict[str, list[Any]]:
    """Those that *ELEMENT lines name. meshio gives them to the wrong cells unless each has one."""
    keywords = re.findall(r"^\*(\w[^,\n]*)(.*)", path.read_text(errors="replace"), re.MULTILINE)
    words = [word.strip().upper() for word, _ in keywords]
    if words.count("NODE") > 1 or "INCLUDE" in words:
        raise ValueError("it has several parts or includes other files; save it as one flat part")
    options = [rest for word, (_, rest) in zip(words, keywords, strict=True) if word == "ELEMENT"]
    sets: dict[str, list[Any]] = {}
    for number, (block, rest) in enumerate(zip(blocks, options, strict=True)):
        if named := re.search(r"ELSET\s*=([^,]*)", rest, re.IGNORECASE):
            parts = sets.setdefault(named[1].strip(), [None] * len(blocks))
            parts[number] = np.arange(len(block.nodes))
    return sets


def _tagged(mesh: Any, blocks: list[Elements]) -> list[Elements]:
    """From the first cell data of an integer type that tell parts apart."""
    for tags in mesh.cell_data.values():
        whole = len(tags) == len(blocks) and all(np.asarray(t).dtype.kind in "iu" for t in tags)
        count = len(np.unique(np.concatenate([np.ravel(t) for t in tags]))) if whole and tags else 0
        if 1 < count <= _MOST_TAGS and (groups := tagged(blocks, tags)):
            return groups
    return []
