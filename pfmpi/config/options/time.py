"""`[time]`: for starts with `follow = "time"`."""

from typing import Annotated

from pydantic import Field

from pfmpi.config.options.base import Count, Positive, Section


class Time(Section):
    duration: Positive = 100.0
    """How long to integrate."""
    tolerance: Annotated[Positive, Field(ge=1e-10, le=0.1)] = 1e-4
    """The error allowed in one step, relative to the size of the fields plus their scale; or,
    if it is given and that is less, plus one."""
    snapshots: Count = 20
    """Store the solution at this many equally spaced times after the start."""
    polish: bool = True
    """End with the steady state that Newton's method finds, if one is near."""
