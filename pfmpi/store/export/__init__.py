"""Branches and orbits as series for ParaView. It needs no MPI."""

import importlib.util
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pfmpi.core.errors import InputError, unknown_name
from pfmpi.store.export.adios import write_adios
from pfmpi.store.export.frames import parts, series
from pfmpi.store.export.vtk import write_vtk
from pfmpi.store.files import writing
from pfmpi.store.results import Run, opened

_WRITERS = {"vtk": write_vtk, "adios2": write_adios}


def export(
    run: Run | Path | str,
    selection: Sequence[str] = (),
    *,
    format: str | None = None,
    linear: bool = False,
    out: Path | str | None = None,
) -> list[Path]:
    """Write a series for each chosen branch or point, and return the files to open.

    `format` is "vtk" or "adios2"; by default both, or VTK alone where adios2 is not installed.
    """
    run, has_adios = opened(run), importlib.util.find_spec("adios2") is not None
    if format is not None and format not in _WRITERS:
        raise InputError(unknown_name("format", format, _WRITERS))
    if format == "adios2" and not has_adios:
        raise InputError("this format needs the adios2 package: pip install adios2")
    formats = [format] if format else ["vtk", "adios2"] if has_adios else ["vtk"]
    folder, written = run.path / "paraview" if out is None else Path(out), []
    for name, frames in series(
        run, [selection] if isinstance(selection, str) else selection
    ).items():
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            # An earlier export stays whole until this one is.
            with tempfile.TemporaryDirectory(".partial", dir=folder) as draft:
                for one in formats:
                    made = _WRITERS[one](Path(draft), name, parts(frames, linear))
                    written += [folder / path.name for path in made]
                for path in list(Path(draft).iterdir()):
                    if (folder / path.name).is_dir():
                        shutil.rmtree(folder / path.name)
                    path.replace(folder / path.name)
    return written
