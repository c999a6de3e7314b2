"""`[time]`."""

from pfmpi.options.base import Section


class Time(Section):
    pass
