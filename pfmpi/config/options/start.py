"""`[start]` and `[[branch]]`: where branches begin."""

from typing import Any, Literal

from pydantic import ConfigDict, Field

from pfmpi.config.options.base import Name, NonNegative, Number, Section


class Start(Section):
    """Any other key names a field, and gives it as an expression in x, y, z and the parameters."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, str | float] = Field(init=False)

    name: Name = "main"
    """Of the branch. One that goes both ways becomes NAME-down and NAME-up."""
    source: str | None = Field(default=None, alias="from")
    """A stored point: `BRANCH/` and `fold-2`, `fold@-0.3`, `step-40`, `lam=0.3` or `end`."""
    run: str | None = None
    """The run directory that holds `from`, if not this one. Its mesh may differ."""
    follow: Literal["solution", "switch", "event", "deflation", "time", "orbit"] = "solution"
    """What to follow from there."""
    noise: NonNegative = 0.0
    """The amplitude of seeded noise that is added to the fields."""
    relax: NonNegative = 0.0
    """Integrate this long in time first."""
    parameters: dict[str, Number] = {}
    """Values that replace the job's or the stored point's."""
    continuation: dict[str, Any] = {}
    """Keys that replace those of `[continuation]`, for this branch and its descendants."""
    depth: int | None = Field(default=None, ge=0, le=8)
    """Replaces `graph.depth` for its descendants."""
    second_parameter: str | None = None
    """With `follow = "event"`: what is solved for; by default the source branch's parameter."""
    kernel: tuple[int, ...] | None = None
    """With `follow = "switch"`: use only these kernel vectors, counted from 1."""
    along: tuple[Number, ...] | str | None = None
    """With `follow = "switch"`: set off along this combination of kernel vectors, or along the
    part of this expression that lies in the kernel."""

    @property
    def guesses(self) -> dict[str, str | float]:
        return dict(self.__pydantic_extra__)
