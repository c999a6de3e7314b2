"""Run directories that hold given states, for testing what reads them."""

from pfmpi.store.directory import RunDirectory, write_record
from pfmpi.store.files import write_text
from pfmpi.store.records import BranchRecord, Checkpoint, GraphRecord, RunRecord, Seed
from pfmpi.store.states import save_state


def store_states(path, job, states, kind="steady"):
    """One branch, `main`, with a step for each state. Collective."""
    directory, system = RunDirectory(path), states[0].system
    points = [
        Checkpoint(
            step=step,
            state=save_state(directory, f"main/step-{step:06d}", state),
            parameters=state.parameters,
            measures=state.system.measures(
                state.system.pack(state.fields["u"], state.parameters), state.parameters
            ),
            seconds=0,
        )
        for step, state in enumerate(states)
    ]
    if system.comm.rank == 0:
        record = RunRecord(
            job=job.model_dump(mode="json", by_alias=True),
            job_folder=str(job.folder),
            fields=list(system.space.fields),
            nodes=system.space.nodes,
            solver=system.method,
        )
        parameter = next(iter(states[0].parameters))
        seed = Seed(name="main", kind=kind, state=points[0].state, root="main", parameter=parameter)
        rows = [{"step": one.step, **one.parameters, **one.measures} for one in points]
        lines = [rows[0], *(map(str, row.values()) for row in rows)]
        write_text(directory.table_file("main"), "".join(",".join(line) + "\n" for line in lines))
        write_record(directory.run_file, record)
        write_record(directory.graph_file, GraphRecord(complete=True, branches=["main"]))
        write_record(
            directory.branch_file("main"), BranchRecord(seed=seed, checkpoints=points, end="range")
        )
    system.comm.Barrier()
    return path
