"""What a branch asks about its grid, and the answer."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from pfmpi.core.errors import NumericalError
from pfmpi.core.state import BranchEvent, State
from pfmpi.core.system import System


class CoarseGrid(NumericalError):
    """The grid cannot hold a solution or its unstable modes. The message names one that can."""


class Range(Protocol):
    """The values that a branch's parameter may take."""

    @property
    def parameter(self) -> str: ...

    @property
    def range(self) -> tuple[float, float]: ...

    @property
    def direction(self) -> str: ...


@dataclass(frozen=True)
class Scrutiny:
    """What is to be checked at a state."""

    options: Range | None
    state: bool = False
    """The error of the state itself."""
    modes: bool = False
    """The waves that grow on it."""
    whole_range: bool = False
    """Those too that grow at other values of the parameter, if it is a solution there."""
    rates: bool = False
    """Its decay rates on a finer grid, if the waves leave a doubt."""
    events: Sequence[BranchEvent] = ()
    """Those of the step to it."""


@dataclass(frozen=True)
class Verdict:
    warnings: list[str] = field(default_factory=list)
    finer: System | None = None
    """The system to go on with, if the grid refines itself and this one will not do."""


class Judged(Protocol):
    """A discretisation that can tell whether its grid will do. Collective."""

    def judged(self, state: State, scrutiny: Scrutiny) -> Verdict:
        """Raises CoarseGrid."""

    def moved(self, state: State, system: System) -> State:
        """The state on another of the grids that `judged` has given; else the state itself."""
