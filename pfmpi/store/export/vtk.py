"""VTK's XML files: a `.vtu` for each piece of a frame, a `.pvtu` that joins several, and a `.pvd`
that lists the frames."""

import zlib
from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.store.export.frames import Cutter, Frame, Part

_BLOCK = 1 << 20


def write_piece(
    folder: Path, name: str, number: int, frame: Frame, cutter: Cutter, piece: int
) -> list[list[str]]:
    """Into `NAME.frames`, and with the first piece what joins them. Returns each part's fields."""
    folder, count, parts = (
        folder / f"{name}.frames",
        cutter.count(frame),
        cutter.parts(frame, piece),
    )
    folder.mkdir(exist_ok=True)
    for index, part in enumerate(parts):
        stem = f"{number:05d}-{index}"
        files = [f"{stem}-{one}.vtu" for one in range(count)] if count > 1 else [f"{stem}.vtu"]
        _write_part(folder / files[piece], frame, part)
        if count > 1 and piece == 0:
            _write_joint(folder / f"{stem}.pvtu", list(part.fields), files)
    return [list(part.fields) for part in parts]


def write_collection(
    folder: Path, name: str, frames: Sequence[tuple[Frame, int, list[list[str]]]]
) -> Path:
    """From each frame with its number of pieces and its parts' fields. Returns what to open."""
    entries = [
        f'<DataSet timestep="{float(frame.time)!r}" part="{index}" '
        f"name={quoteattr('+'.join(fields))} file={quoteattr(file)}/>\n"
        for number, (frame, count, parts) in enumerate(frames)
        for index, fields in enumerate(parts)
        for file in [f"{name}.frames/{number:05d}-{index}.{'pvtu' if count > 1 else 'vtu'}"]
    ]
    collection = folder / f"{name}.pvd"
    collection.write_text(
        '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n'
        f"{''.join(entries)}</Collection>\n</VTKFile>\n",
        encoding="utf-8",
    )
    return collection


def _write_joint(path: Path, fields: Sequence[str], files: Sequence[str]) -> None:
    lines = [
        '<?xml version="1.0"?>\n<VTKFile type="PUnstructuredGrid" version="2.2">\n'
        f'<PUnstructuredGrid GhostLevel="0">\n<PPointData Scalars={quoteattr(fields[0])}>\n',
        *(f'<PDataArray type="Float64" Name={quoteattr(field)}/>\n' for field in fields),
        '</PPointData>\n<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>\n',
        *(f'<Piece Source="{file}"/>\n' for file in files),
        "</PUnstructuredGrid>\n</VTKFile>\n",
    ]
    path.write_text("".join(lines), encoding="utf-8")


def _write_part(path: Path, frame: Frame, part: Part) -> None:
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
