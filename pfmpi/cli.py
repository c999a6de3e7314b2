"""The command line."""

import json
from pathlib import Path
from typing import Annotated

import typer

from pfmpi.runtime.failures import complain, explain, on_all_ranks

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.command()
def run(
    job: Path,
    out: Annotated[Path, typer.Option()],
    overrides: Annotated[list[str] | None, typer.Option("--set")] = None,
    groups: int = 1,
) -> None:
    """Run a job, or resume it."""
    from pfmpi.job import load_job
    from pfmpi.runner import run_job
    from pfmpi.stack import MPI

    def action() -> int:
        return 0 if run_job(load_job(job, overrides or []), out, groups=groups) else 75

    raise typer.Exit(on_all_ranks(MPI.COMM_WORLD, action))


@app.command()
def status(directory: Path, as_json: Annotated[bool, typer.Option("--json")] = False) -> None:
    """Show a run's branches and events."""
    from pfmpi.store.directory import RunDirectory
    from pfmpi.store.status import run_status

    print(json.dumps(run_status(RunDirectory(directory)), indent=1))


def main() -> None:
    try:
        app()
    except Exception as error:
        status, message = explain(error)
        complain(message)
        raise SystemExit(status) from None
