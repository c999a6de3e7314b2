"""`[orbits]`."""

from pfmpi.options.base import Section


class Orbits(Section):
    from_hopf: bool = True
    """Whether the graph switches to periodic orbits at Hopf points."""
