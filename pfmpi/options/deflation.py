"""`[deflation]`."""

from pfmpi.options.base import Section


class Deflation(Section):
    pass
