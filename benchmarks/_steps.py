"""Run a job in a new process, as a user would, and measure each step of its one branch."""

import contextlib
import cProfile
import io
import json
import os
import pstats
import re
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

JOBS = Path(__file__).parents[1] / "jobs"
LARGE = bool(os.environ.get("PFMPI_BENCH_LARGE"))
# Functions whose own time is that of BLAS or PETSc: the profiler does not see into those.
KERNELS = {
    "pencils.py": ("forward", "backward"),
    "bases.py": ("forward", "backward"),
    "krylov.py": ("solve",),
    "newton.py": ("solve",),
    "space.py": ("_multiply",),
    "vectors.py": ("dot",),
}


def figure(label, measured):
    print(f"{label} | {measured}", flush=True)


def launcher(ranks):
    """The words that run a command on so many ranks."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return [shutil.which("mpirun", path=path), "-n", str(ranks)] if ranks > 1 else []


def wall_time(job, out, *arguments, ranks=1):
    """Of the whole command `pfmpi run`."""
    command = [sys.executable, "-m", "pfmpi", "run", JOBS / f"{job}.toml", "--out", out, *arguments]
    began = time.perf_counter()
    subprocess.run([*launcher(ranks), *command], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def continuing(run, branch):
    """Settings that replace a job's guess for `u` by the first point of another run."""
    return {
        "start.run": str(run),
        "start.from": f"{branch}/step-0",
        "start.u": "u",
        "start.relax": 0,
    }


@dataclass(frozen=True)
class Measured:
    """Times include rejected steps and the location of events, but not the start."""

    nodes: int
    steps: list[dict]
    peak: float
    """The most resident bytes of each rank, summed."""
    estimate: float
    kernel_share: float | None
    complete: bool
    events: list[dict]
    last_step: int
    grid: list[int]
    """Of a box: the ranks along each axis."""
    traffic: list[dict]
    """If it was counted, what each rank sent in the mean step, and its peak bytes."""

    def total(self, key):
        return sum(step[key] for step in self.steps)

    @property
    def seconds(self):
        """For the mean step."""
        return self.total("seconds") / len(self.steps)

    @property
    def processor(self):
        """Rank 0's processor seconds for the mean step, which other work disturbs less."""
        return self.total("processor") / len(self.steps)

    @property
    def iterations(self):
        """For the mean solve."""
        return self.total("iterations") / self.total("solves")

    @property
    def longest(self):
        return max(step["longest"] for step in self.steps)


def measure(job, out, settings, *, ranks=1, stop_after=None, profile=False, count=False):
    """`settings` are values by dotted key. `stop_after` so many steps, the run is interrupted."""
    settings = {"continuation.direction": "down", "output.every": 10**6, **settings}
    path = str(JOBS / f"{job}.toml")
    order = json.dumps([path, str(out), overrides(settings), stop_after, profile, count])
    return Measured(**json.loads(launched(__file__, ranks, order)))


def launched(script, ranks, *arguments):
    """The last line that a Python script prints."""
    command = [*launcher(ranks), sys.executable, "-m", "mpi4py", script, *arguments]
    result = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return result.stdout.splitlines()[-1]


def overrides(settings):
    return [f"{key}={_toml(value)}" for key, value in settings.items()]


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}={_toml(one)}" for key, one in value.items()) + "}"
    return json.dumps(value)


def _work(path, out, settings, stop_after, profile, count):
    import pfmpi  # noqa: I001  (it sets one BLAS thread before NumPy loads)
    import psutil
    from pfmpi.cli.allocator import keep_freed_memory
    from pfmpi.discretisation.estimate import estimate
    from pfmpi.config.loading import load_job
    from pfmpi.core.workspace import workspace
    from pfmpi.config.loading import check_job
    from pfmpi.discretisation.specification import specify
    from pfmpi.runner.progress import PlainLog
    from pfmpi.runner import run_job
    from pfmpi.core.stack import MPI
    from pfmpi.store.directory import RunDirectory
    from pfmpi.store.reading.status import run_status

    comm, job, marks = MPI.COMM_WORLD, load_job(path, settings), []
    profiler, process, log_step = cProfile.Profile(), psutil.Process(), PlainLog.step

    counter, sent, grid = _counting() if count else None, [], []

    def mark(log, branch, number, step, parameter):
        log_step(log, branch, number, step, parameter)
        tally = workspace(step.state.system.comm).tally
        counts = {"solves": tally.solves, "iterations": tally.iterations}
        counts["processor"] = time.process_time()
        handle = MPI.COMM_SELF.Dup()  # MPI reuses freed handles, so only a leak raises them
        state = {"longest": tally.longest, "resident": process.memory_info().rss, **step.row}
        state[parameter] = step.state.parameters[parameter]
        state["rates"] = [rate.real for rate in step.state.decay_rates]
        marks.append((counts | {"seconds": time.perf_counter()}, state | {"handle": handle.py2f()}))
        handle.Free()
        tally.longest = 0
        if pencils := getattr(step.state.system.space, "pencils", None):
            grid[:] = pencils.grid
        if profile and len(marks) == 2:  # after the first step, which stores the start
            profiler.enable()
        if profile and len(marks) > job.continuation.max_steps:
            profiler.disable()

    def stop():
        if count:  # every rank comes here after each step
            sent.append(counter())
        return stop_after is not None and len(marks) > stop_after

    PlainLog.step = mark
    keep_freed_memory()  # as `pfmpi run` does
    with contextlib.redirect_stdout(io.StringIO()):
        complete = run_job(job, out, stop_requested=stop)
    peaks, traffic = comm.allgather(_peak_bytes()), []
    if count:
        steps = job.continuation.max_steps
        first = list({one["bytes"]: one for one in sent}.values())[-1 - steps]
        own = {key: (sent[-1][key] - first[key]) / steps for key in first}
        traffic = comm.gather(own | {"peak": _peak_bytes()})
    if comm.rank == 0:
        status = run_status(RunDirectory(Path(out)))
        if failed := [branch for branch in status["branches"] if branch["end"] == "failed"]:
            raise pfmpi.NumericalError(str(failed))
        steps = [
            {key: counts[key] - before[key] for key in counts} | state
            for (before, _), (counts, state) in pairwise(marks)
        ]
        share = _kernel_share(profiler) if profile else None
        expected = estimate(specify(check_job(job), MPI.COMM_SELF)).memory(comm.size)
        outcome = (complete, status["events"], status["branches"][0]["steps"], grid, traffic)
        found = Measured(status["nodes"], steps, sum(peaks), expected, share, *outcome)
        print(json.dumps(vars(found)))


def _counting():
    """A function that gives what this rank has sent so far: in transforms, by the sizes of the
    datatypes that MPI is given, and in PETSc's products, by PETSc's log."""
    from pfmpi.core.stack import PETSc
    from pfmpi.linalg.preconditioners.pencils import Exchange

    counts, exchange = {"messages": 0, "bytes": 0}, Exchange.__call__

    def counted(self, data, whole):
        if self.comm.size > 1:
            blocks = zip(*self.blocks(3 - whole, data.dtype), strict=True)
            sizes = [n * one.size for i, (n, one) in enumerate(blocks) if i != self.comm.rank]
            counts["messages"] += sum(map(bool, sizes))
            counts["bytes"] += sum(sizes)
        return exchange(self, data, whole)

    def so_far():
        log = PETSc.Log.Event("MatMult").getPerfInfo()  # which counts what is received too
        return counts | {"halo": log["numMessages"] / 2, "halo bytes": log["messageLength"] / 2}

    Exchange.__call__ = counted
    PETSc.Log.begin()
    return so_far


def _peak_bytes():
    """Unlike getrusage, this does not inherit the parent's peak."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def _kernel_share(profiler):
    stats = pstats.Stats(profiler)
    own = {key: timing[2] for key, timing in stats.stats.items()}
    inside = [own[key] for key in own if key[2] in KERNELS.get(Path(key[0]).name, ())]
    return sum(inside) / sum(own.values())


if __name__ == "__main__":
    _work(*json.loads(sys.argv[1]))
