"""`[orbits]`."""

from typing import Annotated

from pydantic import Field

from pfmpi.config.options.base import Positive, Section


class Orbits(Section):
    from_hopf: bool = True
    """Whether the graph switches to periodic orbits at Hopf points."""
    tolerance: Annotated[Positive, Field(le=1e-2)] = 1e-6
    """The time discretisation's estimated error over one period, relative to the oscillation."""
    max_intervals: Annotated[int, Field(ge=4)] = 100
    """The most time intervals in a period. A branch that needs more fails."""
