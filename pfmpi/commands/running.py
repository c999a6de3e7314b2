"""`pfmpi run` and `pfmpi check`, once MPI is loaded. Both are collective."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pfmpi.errors import NumericalError
from pfmpi.fem.estimate import estimate
from pfmpi.fem.foreign import foreign_solution
from pfmpi.fem.problem import Discretisation
from pfmpi.job import load_job
from pfmpi.progress import PlainLog
from pfmpi.runner import run_job
from pfmpi.runtime.capacity import choose_groups, described, require_fit
from pfmpi.runtime.launcher import terminal_width
from pfmpi.runtime.stopping import STOPPED, StopRequest
from pfmpi.runtime.summary import counted, tally, warnings
from pfmpi.stack import Comm
from pfmpi.store.directory import RunDirectory
from pfmpi.store.states import on_leader
from pfmpi.store.status import run_status

_BUILT_BY_CHECK = 200_000  # nodes; a larger mesh is left for the cluster


def run(
    path: Path,
    overrides: Sequence[str],
    out: Path,
    groups: int | None,
    stop: StopRequest,
    comm: Comm,
) -> int:
    """The exit status."""
    job = on_leader(comm, lambda: load_job(path, overrides))
    width = terminal_width() if comm.rank == 0 else None
    complete = run_job(job, out, groups=groups, comm=comm, stop_requested=stop, display_width=width)
    status = on_leader(comm, lambda: run_status(RunDirectory(out)))
    lines = list(warnings(status))
    reason = next((one for one in comm.allgather(stop.reason) if one), None)
    ends = {branch["end"] for branch in status["branches"]}
    if complete and ends == {"failed"}:
        first = status["branches"][0]
        raise NumericalError(f"every branch failed; {first['name']}: {first['cause']}")
    if complete:
        lines.append(f"finished: {tally(status)}. Next: pfmpi plot {shlex.quote(str(out))}")
    else:
        saved = tally(status) if ends else "no start was finished, and a start begins anew"
        lines.append(f"stopped by {reason}: {saved}. The same command resumes.")
    if comm.rank == 0:
        PlainLog(job).say("\n".join(lines))
    return 0 if complete else STOPPED


def check(
    path: Path, overrides: Sequence[str], ranks: int | None, groups: int | None, comm: Comm
) -> int:
    """With `ranks`, the job is meant for other machines than this one."""
    job = on_leader(comm, lambda: load_job(path, overrides))
    needs = on_leader(comm, lambda: estimate(job))
    groups = choose_groups(needs, ranks or comm.size, groups)
    if ranks is None:
        require_fit(needs, comm, groups, Path())
    if needs.nodes <= _BUILT_BY_CHECK:
        problem = Discretisation(job, comm)
        system = problem.system()
        unknowns = comm.allreduce(system.space.size)
        needs = replace(needs, nodes=system.space.nodes, unknowns=unknowns, method=system.method)
        for start in job.starts:
            if start.source is None:
                problem.guess(start, None)
            elif start.run is not None:
                foreign_solution(problem, start)
    if comm.rank == 0:
        launch = f"{counted(ranks or comm.size, 'rank')} in {counted(groups, 'group')}"
        lines = described(needs, ranks or comm.size, groups)
        print(f"{path}: no fault found. On {launch}:", *lines, sep="\n  ")
    return 0
