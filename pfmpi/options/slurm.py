"""`[slurm]`."""

from pfmpi.options.base import Section


class Slurm(Section):
    pass
