"""A job's needs, held against the memory and disk space of its machines."""

import contextlib
import math
import os
import shutil
from pathlib import Path

import numpy as np
import psutil

from pfmpi.core.errors import InputError
from pfmpi.core.stack import MPI, Comm, PETSc
from pfmpi.fem.estimate import Estimate


def choose_groups(needs: Estimate, ranks: int, wanted: int | None) -> int:
    """By default as many groups as can each have all the ranks that the mesh can use."""
    if wanted is None:
        return max(1, ranks // needs.useful_ranks)
    if not 1 <= wanted <= ranks:
        raise InputError(f"--groups must be from 1 to the number of ranks, {ranks}, not {wanted}")
    return wanted


def described(needs: Estimate, ranks: int, groups: int) -> list[str]:
    memory = needs.memory(ranks, groups)
    return [
        f"{needs.nodes:,} nodes, {needs.unknowns:,} unknowns, {needs.method} solver",
        f"memory: about {_bytes(memory)} ({_bytes(memory / ranks)} a rank)",
        f"disk: about {_bytes(needs.states * needs.state)}, "
        f"and {_bytes(needs.state)} for each event",
    ]


def require_fit(needs: Estimate, comm: Comm, groups: int, out: Path) -> None:
    """Raise InputError if a machine lacks the memory, or the disk the room. Collective."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    wanted = needs.memory(comm.size, groups) * machine.size / comm.size
    machine.Free()
    cause = None
    if wanted > (limit := _memory_limit()):
        cause = (
            f"about {_bytes(wanted)} of memory on a machine that allows {_bytes(limit)}; "
            "use fewer cells, fewer groups or more machines"
        )
    elif needs.unknowns > np.iinfo(PETSc.IntType).max:
        cause = "a PETSc that is built with 64-bit indices"
    elif comm.rank == 0 and needs.least_disk > (room := _free_disk(out)):
        cause = f"{_bytes(needs.state)} for each stored point, but {out} has {_bytes(room)} free"
    if causes := [one for one in comm.allgather(cause) if one]:
        raise InputError(f"the job cannot fit: its {needs.nodes:,} nodes need {causes[0]}")


def _memory_limit() -> float:
    """What the machine, the process's control groups and Slurm allow."""
    limits = [float(psutil.virtual_memory().total)]
    for path in _control_group_files():
        with contextlib.suppress(OSError, ValueError):  # absent, or "max"
            limits.append(float(path.read_text()))
    if megabytes := int(os.environ.get("SLURM_MEM_PER_NODE") or 0):
        limits.append(megabytes * 2.0**20)
    return min(limits)


def _control_group_files() -> list[Path]:
    root, own = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
    files = [root / "memory" / "memory.limit_in_bytes"]
    for line in own.read_text().splitlines() if own.exists() else []:
        if line.startswith("0::/"):
            group = Path(line.removeprefix("0::/"))
            files += [root / folder / "memory.max" for folder in (group, *group.parents)]
    return files


def _free_disk(out: Path) -> float:
    existing = next(folder for folder in (out, *out.resolve().parents) if os.path.exists(folder))
    return shutil.disk_usage(existing).free


def _bytes(count: float) -> str:
    power = int(np.clip(math.log10(max(count, 1.0)) // 3, 1, 5))
    value = count / 1000**power
    return f"{value:,.{1 if value < 10 else 0}f} {' kMGTP'[power]}B"
