"""ADIOS2 files in the VTX schema, as DOLFINx's own writer lays them out."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.store.export.frames import Frame, Part

_OWN_NAMES = ("geometry", "connectivity", "types", "step", "NumberOfNodes", "NumberOfEntities")
_SCHEMA = """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="0.1">
  <UnstructuredGrid>
    <Piece NumberOfPoints="NumberOfNodes" NumberOfCells="NumberOfEntities">
      <Points><DataArray Name="geometry"/></Points>
      <Cells><DataArray Name="connectivity"/><DataArray Name="types"/></Cells>
      <PointData><DataArray Name="TIME">step</DataArray>{}</PointData>
    </Piece>
  </UnstructuredGrid>
</VTKFile>
"""


def write_adios(folder: Path, name: str, frames: Iterable[tuple[Frame, list[Part]]]) -> list[Path]:
    """One file for each mesh, since the schema holds only one."""
    import adios2  # optional

    streams: dict[Path, Any] = {}
    with ExitStack() as stack:
        for frame, parts in frames:
            for part in parts:
                path = folder / (name + (f".{'+'.join(part.fields)}" if parts[1:] else "") + ".bp")
                fields = {key + "_" * (key in _OWN_NAMES): one for key, one in part.fields.items()}
                if path not in streams:
                    context = adios2.Adios()
                    stack.callback(context.flush_all)  # which also keeps it alive
                    io = context.declare_io(path.name)
                    io.set_engine("BP5")  # BP4 readers overrun their buffers when the mesh grows
                    streams[path] = stack.enter_context(adios2.Stream(io, str(path), "w"))
                    arrays = "".join(f"<DataArray Name={quoteattr(key)}/>" for key in fields)
                    streams[path].write_attribute("vtk.xml", _SCHEMA.format(arrays))
                _write_step(streams[path], frame, part, fields)
    return list(streams)


def _write_step(stream: Any, frame: Frame, part: Part, fields: dict[str, Array]) -> None:
    mesh, (count, width) = part.mesh, part.mesh.cells.shape
    stream.begin_step()
    values = {
        "step": np.float64(frame.time),
        "types": np.uint32(mesh.cell_code),
        "NumberOfNodes": np.uint32(len(mesh.points)),
        "NumberOfEntities": np.uint32(count),
        **{f"values/{key}": np.float64(value) for key, value in frame.numbers.items()},
    }
    for key, value in values.items():
        stream.write(key, np.array(value), [], [], [])
    blocks = {
        "geometry": mesh.points,
        "connectivity": np.column_stack([np.full(count, width), mesh.cells]).astype(np.int64),
        **{key: one[:, None] for key, one in fields.items()},
    }
    for key, block in blocks.items():
        stream.write(key, np.ascontiguousarray(block), [], [], list(block.shape))
    stream.end_step()
