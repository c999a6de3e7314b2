"""`[adaptation]`."""

from pfmpi.options.base import Section


class Adaptation(Section):
    pass
