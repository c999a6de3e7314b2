"""Gmsh's formats 2.2 and 4.1, as text or binary.

The gmsh library needs OpenGL libraries that clusters lack, and meshio refuses 4.1 files in which
only some elements have a physical group.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import dolfinx
import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.fem.meshes.data import lagrange
from pfmpi.fem.meshes.elements import DIMENSIONS, Elements

_TYPES = {
    15: ("point", 0),
    **{code: ("interval", order + 1) for order, code in enumerate((1, 8, 26))},
    **{code: ("triangle", order + 1) for order, code in enumerate((2, 9, 21))},
    **{code: ("quadrilateral", order + 1) for order, code in enumerate((3, 10, 36))},
    **{code: ("tetrahedron", order + 1) for order, code in enumerate((4, 11, 29))},
    **{code: ("hexahedron", order + 1) for order, code in enumerate((5, 12))},
}

type _Block = tuple[int, Array, list[int]]
"""Elements of one type: its code, their nodes' tags, and their physical groups."""


class _Numbers:
    """One section of the file, read in order."""

    def __init__(self, content: bytes, name: str, binary: bool) -> None:
        start = re.search(rb"^\$%b\s*?\n" % name.encode(), content, re.MULTILINE)
        end = content.find(b"$End" + name.encode(), start.end() if start else 0)
        if start is None:
            raise ValueError(f"it has no section ${name}")
        if end < 0:
            raise ValueError(f"it is cut off in the section ${name}")
        self._name, self.binary, self._position = name, binary, 0
        self._bytes = content[start.end() : end]
        try:
            self._text = np.array([] if binary else self._bytes.split(), float)
        except ValueError:
            raise ValueError(f"its section ${name} holds something that is no number") from None

    def take(self, kind: str, count: int) -> Array:
        """`kind` is a NumPy type, such as "i4"; several with commas make records."""
        record = np.dtype(kind)
        width = record.itemsize if self.binary else kind.count(",") + 1
        start, self._position = self._position, self._position + int(count) * width
        if count < 0 or self._position > len(self._bytes if self.binary else self._text):
            raise ValueError(f"its section ${self._name} is shorter than it says")
        if self.binary:
            values = np.frombuffer(self._bytes, record, count, start)
            return np.column_stack([values[n] for n in record.names]) if record.names else values
        values = self._text[start : self._position]
        return values.reshape(count, width) if record.names else values.astype(record)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def leading_count(self) -> int:
        """The count that opens a section of format 2.2, which is always text."""
        if not self.binary:
            return self.one("i8")
        self._position = self._bytes.index(b"\n") + 1
        return int(self._bytes[: self._position])


def read_gmsh(path: Path) -> tuple[Array, list[Elements]]:
    """The points and the elements. Raises ValueError with the cause."""
    content = path.read_bytes()
    header = re.search(rb"\$MeshFormat\s+(\S+)\s+([01])\s+(\d+)\s*?\n(.{4})", content, re.DOTALL)
    if header is None:
        raise ValueError("it is no Gmsh mesh: the section $MeshFormat is missing")
    version, binary = header[1].decode(errors="replace"), header[2] == b"1"
    if version not in ("2.2", "4.1"):
        raise ValueError(f"it has Gmsh's format {version}; save it as 4.1 or 2.2")
    if binary and (header[3] != b"8" or header[4] != np.int32(1).tobytes()):
        raise ValueError("it was saved as binary on another kind of machine; save it as text")
    if b"$PartitionedEntities" in content:
        raise ValueError("it is partitioned; save it whole, and pfmpi will distribute it")
    nodes, elements = (_Numbers(content, name, binary) for name in ("Nodes", "Elements"))
    if version == "2.2":
        table = nodes.take("i4,f8,f8,f8", nodes.leading_count())
        tags, points, blocks = table[:, 0].astype(np.int64), table[:, 1:], _blocks_2(elements)
    else:
        groups = _groups_4(_Numbers(content, "Entities", binary)) if b"$Entities" in content else {}
        (tags, points), blocks = _nodes_4(nodes), _blocks_4(elements, groups)
    section = content.partition(b"$PhysicalNames")[2].partition(b"$EndPhysicalNames")[0]
    named = re.findall(r'(\d)\s+(\d+)\s+"(.*)"', section.decode(errors="replace"))
    names = {(int(dimension), int(tag)): name for dimension, tag, name in named}
    order = np.argsort(tags)
    return points[order], [_elements(block, tags[order], names) for block in blocks]


def _elements(block: _Block, tags: Array, names: dict[tuple[int, int], str]) -> Elements:
    code, nodes, groups = block
    cell, degree = _TYPES[code]
    if not np.isin(nodes, tags).all():
        raise ValueError(
            f"an element has the node {np.setdiff1d(nodes, tags)[0]}, which is missing"
        )
    if DIMENSIONS[cell] > 1:
        nodes = nodes[
            :, dolfinx.io.utils.cell_perm_gmsh(dolfinx.mesh.to_type(cell), nodes.shape[1])
        ]
    labels = tuple(names.get((DIMENSIONS[cell], abs(group)), str(abs(group))) for group in groups)
    return Elements(cell, degree, np.searchsorted(tags, nodes), labels)


def _node_count(code: int) -> int:
    if code not in _TYPES:
        raise ValueError(
            f"it has elements of Gmsh's type {code}; use complete lines, triangles, quadrilaterals "
            "or tetrahedra up to order 3, or hexahedra up to order 2"
        )
    return 1 if _TYPES[code][0] == "point" else int(lagrange(*_TYPES[code]).dim)


def _blocks_2(numbers: _Numbers) -> Iterator[_Block]:
    found: dict[tuple[int, int], list[Array]] = {}
    left = numbers.leading_count()
    while left > 0:
        if numbers.binary:
            code, count, labels = numbers.take("i4", 3).tolist()
            rows = numbers.take("i4", count * (1 + labels + _node_count(code)))
            rows = rows.reshape(count, -1)[:, 1:]
        else:
            _, code, labels = numbers.take("i8", 3).tolist()
            rows = numbers.take("i8", labels + _node_count(code))[None]
        for row in rows:
            found.setdefault((code, int(row[0]) if labels else 0), []).append(row[labels:])
        left -= len(rows)
    for (code, group), nodes in found.items():
        yield code, np.array(nodes), [group] if group else []


def _groups_4(numbers: _Numbers) -> dict[tuple[int, int], list[int]]:
    """The physical groups of each entity, by its dimension and tag."""
    groups = {}
    for dimension, count in enumerate(numbers.take("i8", 4)):
        for _ in range(count):
            tag = numbers.one("i4")
            numbers.take("f8", 6 if dimension else 3)
            groups[dimension, tag] = numbers.take("i4", numbers.one("i8")).tolist()
            if dimension:
                numbers.take("i4", numbers.one("i8"))
    return groups


def _nodes_4(numbers: _Numbers) -> tuple[Array, Array]:
    tags, points = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(numbers.take("i8", 4)[0]):
        dimension, _, parametric = numbers.take("i4", 3).tolist()
        count, width = numbers.one("i8"), 3 + dimension * parametric
        tags.append(numbers.take("i8", count))
        points.append(numbers.take("f8", count * width).reshape(count, width)[:, :3])
    return np.concatenate(tags), np.concatenate(points)


def _blocks_4(numbers: _Numbers, groups: dict[tuple[int, int], list[int]]) -> Iterator[_Block]:
    for _ in range(numbers.take("i8", 4)[0]):
        dimension, entity, code = numbers.take("i4", 3).tolist()
        count, width = numbers.one("i8"), 1 + _node_count(code)
        nodes = numbers.take("i8", count * width).reshape(count, width)[:, 1:]
        yield code, nodes, groups.get((dimension, entity), [])
