"""Running a job into a run directory."""

from collections.abc import Callable
from pathlib import Path

from pfmpi.errors import InputError, NumericalError
from pfmpi.fem.foreign import foreign_state
from pfmpi.fem.problem import Discretisation
from pfmpi.graph.controller import Controller
from pfmpi.graph.groups import Dispatcher, group_communicator
from pfmpi.graph.worker import Watcher, Worker
from pfmpi.linalg.shells import release_solvers
from pfmpi.options.job import Job
from pfmpi.progress import PlainLog
from pfmpi.stack import MPI, Comm
from pfmpi.store.directory import RunDirectory, write_record
from pfmpi.store.records import RunRecord
from pfmpi.store.states import on_leader
from pfmpi.store.status import run_status


def run_job(
    job: Job,
    out: Path | str,
    *,
    groups: int = 1,
    comm: Comm = MPI.COMM_WORLD,
    watcher: Watcher | None = None,
    stop_requested: Callable[[], bool] = lambda: False,
) -> bool:
    """Run or resume a job, and say whether it is complete. Collective.

    Raises NumericalError, after all other work is done, if one of the job's starts failed.
    """
    if not 1 <= groups <= comm.size:
        raise InputError(f"--groups must be from 1 to the number of ranks, {comm.size}")
    directory = RunDirectory(Path(out))
    problem = Discretisation(job, group_communicator(comm, groups), directory.meshes)
    system = problem.system()
    record = RunRecord(
        job=job.model_dump(mode="json", by_alias=True),
        job_folder=str(job.folder),
        fields=list(system.space.fields),
        nodes=system.space.nodes,
        solver=system.method,
    )
    on_leader(comm, lambda: write_record(directory.run_file, record))
    controller = Controller(job, directory) if comm.rank == 0 else None
    dispatcher = Dispatcher(comm, groups, controller, stop_requested)
    worker = Worker(
        problem,
        directory,
        watcher or PlainLog(),
        dispatcher.should_stop,
        lambda start: foreign_state(problem, start),
    )
    dispatcher.work(worker.perform)
    release_solvers(problem.comm)
    if controller is not None and controller.graph.complete:
        controller.discard_duplicates()
    status = on_leader(comm, lambda: run_status(directory))
    for start in job.starts:
        if start.name in status["failures"]:
            raise NumericalError(f"start '{start.name}': {status['failures'][start.name]}")
    return bool(status["complete"])
