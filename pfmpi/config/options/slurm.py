"""`[slurm]`: what `pfmpi slurm` asks the scheduler for. A run itself ignores it."""

from typing import Annotated

from pydantic import AfterValidator, Field

from pfmpi.config.durations import parse_duration
from pfmpi.config.options.base import Count, Section
from pfmpi.core.errors import InputError


def _duration(text: str) -> str:
    try:
        if parse_duration(text) < 60:
            raise ValueError("must be at least a minute")
    except InputError as error:
        raise ValueError(str(error)) from error
    return text


class Slurm(Section):
    nodes: Count | None = None
    """Machines; by default the template's number."""
    ranks_per_node: Count | None = None
    """By default the template's number."""
    time: Annotated[str, AfterValidator(_duration)] | None = None
    """The limit of one allocation, as H:MM:SS or D-H:MM:SS; by default the template's."""
    directives: tuple[Annotated[str, Field(pattern=r"^--[a-z-]+(=[\w.,:@%/&|+=*-]+)?$")], ...] = ()
    """Further `#SBATCH` lines, such as "--account=abc123", "--partition=long" or "--mem=0"."""
    modules: tuple[str, ...] = ()
    """Given to `module load` first."""
    launcher: tuple[str, ...] | None = None
    """The words before `pfmpi`, such as ["srun", "--mpi=pmix"]. By default `srun --mpi=pmi2`
    for the DOLFINx wheel, a conda environment's own `mpirun`, or else `srun`."""
