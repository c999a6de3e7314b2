"""Finding what a crash or a careless copy has damaged, so that it is computed again."""

from pfmpi.core.errors import StorageError
from pfmpi.store.directory import RunDirectory, write_record
from pfmpi.store.pruning import Thinning, remove_unlisted
from pfmpi.store.recorder import forget_unsaved
from pfmpi.store.records import BranchRecord
from pfmpi.store.states import describe_state


def repair(directory: RunDirectory, thinning: Thinning) -> list[str]:
    """Drop what the records list but the disk lacks, and say what. Needs the directory's lock.

    It also thins the branches that were stored under a higher bound.
    """
    for folder in ("branches", "seeds", "states", "meshes"):
        for path in (directory.path / folder).rglob("*.partial"):
            path.unlink()
    notes = []
    for key, found in directory.all_seeds().items():
        for seed in found.seeds:
            if not _is_whole(directory, seed.state):
                directory.seeds_file(key).unlink(missing_ok=True)
                notes.append(f"{seed.state} is missing or damaged; computing it again")
    for name in directory.graph().branches:
        if (record := directory.branch(name)) is None:
            continue
        if held := record.latest:
            record.checkpoints, record.latest = [*record.checkpoints, held], None
        if cause := _cut_to_whole(directory, record):
            notes.append(f"{cause}; {name} goes back to step {record.steps}")
            record.end = record.cause = None
            record.notes.append(notes[-1])
        if thinning.thin(record) or cause or held:
            write_record(directory.branch_file(name), record)
        remove_unlisted(directory, record)
    return notes


def _cut_to_whole(directory: RunDirectory, record: BranchRecord) -> str | None:
    table, cause = directory.table_file(record.seed.name), None
    limit = (table.read_bytes().count(b"\n") if table.exists() else 0) - 1
    if record.checkpoints and record.steps >= limit:
        cause = f"branches/{table.name} lacks rows"
    for point in (*record.events, *record.marks):
        if point.step < limit and not _is_whole(directory, point.state):
            limit, cause = point.step, f"{point.state} is missing or damaged"
    while record.checkpoints and (
        record.steps >= limit or not _is_whole(directory, record.checkpoints[-1].state)
    ):
        dropped = record.checkpoints.pop()
        cause = cause or f"{dropped.state} is missing or damaged"
    forget_unsaved(record)
    return cause


def _is_whole(directory: RunDirectory, relative: str) -> bool:
    try:
        describe_state(directory.path / relative)
    except StorageError:
        return False
    return True
