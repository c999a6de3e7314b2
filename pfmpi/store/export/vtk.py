"""VTK's XML files: a `.vtu` for each frame and mesh, and a `.pvd` that lists them."""

import zlib
from collections.abc import Iterable
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.store.export.frames import Frame, Part

_BLOCK = 1 << 20


def write_vtk(folder: Path, name: str, frames: Iterable[tuple[Frame, list[Part]]]) -> list[Path]:
    """Returns what to open; all else goes into `NAME.frames`."""
    pieces = folder / f"{name}.frames"
    pieces.mkdir()
    entries = []
    for number, (frame, parts) in enumerate(frames):
        for index, part in enumerate(parts):
            path = pieces / f"{number:05d}-{index}.vtu"
            _write_piece(path, frame, part)
            entries.append(
                f'<DataSet timestep="{float(frame.time)!r}" part="{index}" '
                f"name={quoteattr('+'.join(part.fields))} "
                f"file={quoteattr(f'{pieces.name}/{path.name}')}/>\n"
            )
    collection = folder / f"{name}.pvd"
    collection.write_text(
        '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n'
        f"{''.join(entries)}</Collection>\n</VTKFile>\n",
        encoding="utf-8",
    )
    return [collection]


def _write_piece(path: Path, frame: Frame, part: Part) -> None:
    blobs: list[bytes] = []

    def array(name: str, values: Array, more: str = "") -> str:
        offset = sum(map(len, blobs))
        blobs.append(_compressed(values))
        kind = {"f": "Float", "i": "Int", "u": "UInt"}[values.dtype.kind] + str(8 * values.itemsize)
        return (
            f'<DataArray type="{kind}" Name={quoteattr(name)} {more}'
            f'format="appended" offset="{offset}"/>\n'
        )

    mesh, (count, width) = part.mesh, part.mesh.cells.shape
    numbers = {"TimeValue": frame.time} | frame.numbers
    # From version 2.2 on, readers expect the node order of VTK 9 in Lagrange hexahedra.
    lines = [
        '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="2.2" '
        'byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">\n'
        "<UnstructuredGrid>\n<FieldData>\n",
        *(
            array(key, np.array([one], float), 'NumberOfTuples="1" ')
            for key, one in numbers.items()
        ),
        f'</FieldData>\n<Piece NumberOfPoints="{len(mesh.points)}" NumberOfCells="{count}">\n',
        f"<PointData Scalars={quoteattr(next(iter(part.fields)))}>\n",
        *(array(field, values) for field, values in part.fields.items()),
        "</PointData>\n<Points>\n",
        array("points", mesh.points, 'NumberOfComponents="3" '),
        "</Points>\n<Cells>\n",
        array("connectivity", mesh.cells),
        array("offsets", width * np.arange(1, count + 1)),
        array("types", np.full(count, mesh.cell_code, np.uint8)),
        '</Cells>\n</Piece>\n</UnstructuredGrid>\n<AppendedData encoding="raw">\n_',
    ]
    with path.open("wb") as file:
        file.writelines(["".join(lines).encode(), *blobs, b"\n</AppendedData>\n</VTKFile>\n"])


def _compressed(values: Array) -> bytes:
    data = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).ravel().view(np.uint8).data
    blocks = [zlib.compress(data[at : at + _BLOCK], 1) for at in range(0, len(data), _BLOCK)]
    header = np.array([len(blocks), _BLOCK, len(data) % _BLOCK, *map(len, blocks)], "<u8")
    return header.tobytes() + b"".join(blocks)
