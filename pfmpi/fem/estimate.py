"""What a job will need, worked out before anything is allocated.

The constants are measured; docs/performance.md compares them with runs.
"""

import contextlib
import math
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from pfmpi.errors import InputError
from pfmpi.fem.box.choice import fastest_method
from pfmpi.linalg.krylov import restart_length
from pfmpi.models.catalogue import load_model
from pfmpi.models.symbolic import SymbolicModel, analyse
from pfmpi.options.domain import Box
from pfmpi.options.job import Job
from pfmpi.stack import MPI, Comm, PETSc

_LIBRARIES = 250e6  # bytes a rank
_STATE_HEADER = 12e3  # bytes a file
_WORK_VECTORS, _BLOCK_VECTORS, _SHIFT_INVERT_VECTORS = 34, 20, 60
_UNKNOWNS_A_RANK = 20_000  # with fewer, messages cost more than a further rank saves
_FEWEST_STATES = 3  # a branch's seed, its first step and its last
_END_NODES = {"neumann": 1, "dirichlet": -1, "periodic": 0}


@dataclass(frozen=True)
class Estimate:
    """Sizes are in bytes."""

    nodes: int
    unknowns: int
    method: str
    memory: float
    """Of all ranks together."""
    memory_per_rank: float
    state: float
    """One stored point with its tangent."""
    disk: float
    """If each start runs to `max_steps`. Events and switched branches add to it."""
    useful_ranks: int
    """The most that one branch can use well."""

    def lines(self) -> list[str]:
        return [
            f"{self.nodes:,} nodes, {self.unknowns:,} unknowns, {self.method} solver",
            f"memory: about {_bytes(self.memory)} ({_bytes(self.memory_per_rank)} a rank)",
            f"disk: about {_bytes(self.disk)}, and {_bytes(self.state)} for each event",
        ]


def estimate(job: Job, *, ranks: int = 1, groups: int = 1) -> Estimate | None:
    """None if the size of the mesh is not known before it is made. Not collective."""
    box, model = job.domain, load_model(job.model, job.folder)
    if not isinstance(box, Box) or not hasattr(model, "rates"):
        return None
    sides = zip(box.cells, box.boundaries, strict=True)
    shape = [cells * box.degree + _END_NODES[boundary] for cells, boundary in sides]
    equations = analyse(model, len(shape), {})
    method: str = job.solver.method
    if method == "auto":
        method = fastest_method(equations, shape)
    nodes = math.prod(shape)
    unknowns = nodes * len(equations.fields)
    shared = _vector_bytes(job, equations, unknowns) + _solver_bytes(box, equations, method, shape)
    replicated = _LIBRARIES + (method == "fast-diagonal") * 40 * sum(n**2 for n in shape)
    memory = groups * shared + ranks * replicated
    state = 16 * unknowns + _STATE_HEADER
    disk = state * _states(job)
    useful = max(min(unknowns // _UNKNOWNS_A_RANK, math.prod(shape[:-1])), 1)
    return Estimate(nodes, unknowns, method, memory, memory / ranks, state, disk, useful)


def require_fit(job: Job, comm: Comm, groups: int, out: Path) -> None:
    """Raise InputError if a machine lacks the memory, or the disk the room. Collective."""
    needs = estimate(job, ranks=comm.size, groups=groups)
    if needs is None:
        return
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    wanted = needs.memory_per_rank * machine.size
    machine.Free()
    cause = None
    if wanted > (limit := _memory_limit()):
        cause = (
            f"about {_bytes(wanted)} of memory on a machine that allows {_bytes(limit)}; "
            "use fewer cells, fewer groups or more machines"
        )
    elif needs.unknowns > np.iinfo(PETSc.IntType).max:
        cause = "a PETSc that is built with 64-bit indices"
    elif comm.rank == 0 and _FEWEST_STATES * needs.state > (room := _free_disk(out)):
        cause = f"{_bytes(needs.state)} for each stored point, but {out} has {_bytes(room)} free"
    if causes := [one for one in comm.allgather(cause) if one]:
        raise InputError(f"the job cannot fit: its {needs.nodes:,} nodes need {causes[0]}")


def _vector_bytes(job: Job, model: SymbolicModel, unknowns: int) -> float:
    vectors = _WORK_VECTORS + 4 * len(model.fields) + min(restart_length(unknowns), 40)
    if job.stability.enabled:
        block = model.symmetric and set(model.mass) == {1.0}
        block &= job.stability.method != "shift-invert"
        vectors += _BLOCK_VECTORS if block else _SHIFT_INVERT_VECTORS
    return 8.0 * vectors * unknowns


def _solver_bytes(box: Box, model: SymbolicModel, method: str, shape: Sequence[int]) -> float:
    nodes = math.prod(shape)
    stiffness = 12.0 * nodes * (1 + len(shape) * (box.degree + 1))
    if method != "direct":
        return stiffness * (5 if method == "multigrid" else 1)
    # Nested dissection: the fill of a row grows with the cross-section that separates the box.
    fields = len(model.fields) * (2 if 2 in model.linear else 1)
    *across, _ = sorted(shape)
    fill = {0: 10.0, 1: 8 * math.log2(1 + math.prod(across)), 2: 9 * math.prod(across) ** 0.5}
    factors = 8 * nodes * fields**2 * fill[len(across)] * (1 if model.symmetric else 2)
    return 6 * fields * stiffness + 2 * factors


def _states(job: Job) -> int:
    count = 0
    for start in job.starts:
        options = job.continuation_of(start)
        steps = options.max_steps if options else 0
        ways = 2 if options and options.direction == "both" else 1
        count += ways * (_FEWEST_STATES + steps // job.output.every)
    return count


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
