"""The commands that read a run: `plot`, `report`, `export` and `verify`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pfmpi.cli.launcher import launched_world

Directory = Annotated[Path, Argument(help="A run directory.")]


def plot(
    directory: Directory,
    point: Annotated[
        str | None, Argument(help="A stored point, such as front-up/fold-2, to draw.")
    ] = None,
    kind: Annotated[
        str | None,
        Option(help="diagram, solution, spectrum, dispersion, space-time or multipliers."),
    ] = None,
    x: Annotated[str | None, Option("--x", "-x", help="The diagram's horizontal column.")] = None,
    y: Annotated[str | None, Option("--y", "-y", help="The diagram's vertical column.")] = None,
    branch: Annotated[
        list[str] | None, Option(help="Draw only these branches; * matches anything.")
    ] = None,
    field: Annotated[str | None, Option(help="By default the model's first.")] = None,
    level: Annotated[list[float] | None, Option(help="Of an isosurface in 3D.")] = None,
    mirror: Annotated[str, Option(help="Double a box along these axes, such as xy.")] = "",
    suffix: Annotated[str, Option("--format", help="png, pdf or svg.")] = "png",
    out: Annotated[Path | None, Option(help="A file or a folder; by default DIR/plots.")] = None,
) -> None:
    """Draw figures: by default the diagram and one solution."""
    from pfmpi.report.plotting import plot

    files = plot(
        directory,
        point,
        kind=kind,
        x=x,
        y=y,
        branches=branch or (),
        field=field,
        levels=level or (),
        mirror=mirror,
        format=suffix,
        out=out,
    )
    print(*files, sep="\n")


def report(
    directory: Directory,
    out: Annotated[Path | None, Option(help="By default DIR/report.html.")] = None,
    pictures: Annotated[int, Option(min=0, help="The most solutions to picture.")] = 120,
) -> None:
    """Write one self-contained page to explore the run in a browser."""
    from pfmpi.report.page import write_report

    print(write_report(directory, pictures=pictures, out=out))


def export(
    directory: Directory,
    selection: Annotated[
        list[str] | None, Argument(help="Branches or stored points; by default every branch.")
    ] = None,
    kind: Annotated[str | None, Option("--format", help="vtk or adios2; by default both.")] = None,
    linear: Annotated[
        bool, Option("--linear", help="Cut high-order cells into linear ones.")
    ] = False,
    out: Annotated[Path | None, Option(help="A folder; by default DIR/paraview.")] = None,
) -> None:
    """Write branches as series for ParaView. Put `mpirun -n N` in front to share the work."""
    from pfmpi.store.export import export_on

    comm = launched_world()
    files = export_on(comm, directory, selection or (), format=kind, linear=linear, out=out)
    if comm is None or comm.rank == 0:
        print(*files, sep="\n")


def verify(
    directory: Directory,
    selection: Annotated[
        list[str] | None, Argument(help="Branches or events; by default every event.")
    ] = None,
    accuracy: Annotated[
        float | None,
        Option(
            help="Say what mesh this error in the parameter needs; by default 1e-6 of its range."
        ),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Recompute each event at a higher degree, and estimate its discretisation error."""
    from pfmpi.core.stack import MPI
    from pfmpi.verification import verify

    progress = partial(print, file=sys.stderr, flush=True)
    found = verify(directory, selection or (), accuracy=accuracy, progress=progress)
    if MPI.COMM_WORLD.rank == 0:
        print(found.model_dump_json(indent=1) if as_json else found.table())


COMMANDS = (plot, report, export, verify)
