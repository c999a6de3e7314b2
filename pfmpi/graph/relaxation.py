"""A start's relaxation in time, saved as it goes so that a later launch takes it up."""

import contextlib
import hashlib
import json
import time
from collections.abc import Callable

from pfmpi.config.options.job import Job
from pfmpi.core.errors import StorageError
from pfmpi.core.ranks import on_leader
from pfmpi.core.state import State, Stepping
from pfmpi.core.system import TIME
from pfmpi.graph.tasks import FindSeeds
from pfmpi.solvers.time_stepping import steps_until
from pfmpi.store.directory import RunDirectory
from pfmpi.store.states import save_state


class Interrupted(Exception):
    """The run was asked to stop in the middle of a start."""


def relaxed(
    job: Job,
    task: FindSeeds,
    guess: State,
    directory: RunDirectory,
    load: Callable[[str], State],
    should_stop: Callable[[], bool],
) -> State:
    """The guess after `task.start.relax`. Collective; raises Interrupted once it is saved."""
    system, comm = guess.system, guess.system.comm
    name = on_leader(comm, lambda: f"{task.key}/relaxing-{_fingerprint(job, task, directory)}")
    state = guess
    with contextlib.suppress(StorageError):  # there is none, or it is damaged
        state = load(f"states/{name}.h5")
    p, stop = state.parameters, guess.parameters.get(TIME, 0.0) + task.start.relax
    u, saved = system.pack(state.fields["u"], p), time.monotonic()
    steps = steps_until(system, u, p, stop, length=state.stepping.step_size)
    for stepper in steps if p.get(TIME, 0.0) < stop else ():
        u, stopping = stepper.u, should_stop()
        if comm.bcast(stopping or time.monotonic() - saved > job.output.checkpoint_seconds):
            fields, now = system.unpack(u, p | {TIME: stepper.time})
            stepping = Stepping(step_size=stepper.length)
            save_state(directory, name, State(system, now, {"u": fields}, stepping=stepping))
            saved = time.monotonic()
        if stopping:
            raise Interrupted
    fields, p = system.unpack(u, guess.parameters)
    return State(system, p, {"u": fields})


def _fingerprint(job: Job, task: FindSeeds, directory: RunDirectory) -> str:
    """Of all that the relaxation depends on, since a job may change until it has results."""
    keys = job.model_dump(mode="json", include={"model", "parameters", "domain"})
    start = task.start.model_dump(mode="json", exclude={"continuation", "depth"})
    text = json.dumps([keys, start, task.state, directory.run().input_hashes], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def forget_relaxation(directory: RunDirectory, task: FindSeeds) -> None:
    """Once the task's result is on disk. Not collective."""
    folder = directory.path / "states" / task.key
    if saved := list(folder.glob("relaxing-*.h5")):
        for path in saved:
            path.unlink()
        with contextlib.suppress(OSError):  # a branch of the same name may use it
            folder.rmdir()
