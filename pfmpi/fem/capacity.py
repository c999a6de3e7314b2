"""An estimate, held against the memory of the machines and the size of PETSc's indices."""

import numpy as np

from pfmpi.core.errors import InputError
from pfmpi.core.machine import memory_limit, shown_bytes
from pfmpi.core.stack import MPI, Comm, PETSc
from pfmpi.fem.estimate import Estimate


def require_indices(needs: Estimate, ranks: int, groups: int) -> None:
    """Raise InputError if PETSc cannot number the unknowns, or one rank's matrix entries."""
    most, cause = np.iinfo(PETSc.IntType).max, "a PETSc that is built with 64-bit indices"
    if needs.rows > most:
        raise cannot_fit(needs, cause)
    if needs.entries / (ranks // groups) > most:
        raise cannot_fit(needs, f"{cause}, or more ranks in each group")


def require_memory(needs: Estimate, comm: Comm, groups: int) -> None:
    """Raise InputError if a machine lacks it. Collective."""
    if lack := memory_lacking(needs.memory(comm.size, groups), comm):
        raise cannot_fit(needs, f"{lack}; use fewer cells, fewer groups or more machines")


def memory_lacking(total: float, comm: Comm) -> str | None:
    """What a machine would need of so many bytes, if that is more than it has. Collective."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    wanted, limit = total * machine.size / comm.size, memory_limit()
    machine.Free()
    _, wanted, limit = comm.allreduce((wanted / limit, wanted, limit), MPI.MAX)
    if wanted <= limit:
        return None
    return f"about {shown_bytes(wanted)} of memory on a machine that allows {shown_bytes(limit)}"


def cannot_fit(needs: Estimate, want: str) -> InputError:
    return InputError(f"the job cannot fit: its {needs.nodes:,} nodes need {want}")
