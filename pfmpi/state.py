"""What passes between the algorithms, the branch graph and the run directory."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from pfmpi.arrays import Array
from pfmpi.options.job import Job
from pfmpi.options.start import Start
from pfmpi.stack import Comm
from pfmpi.system import System


@dataclass(frozen=True)
class State:
    """A point of a branch, with all that is needed to go on from it."""

    system: System
    parameters: dict[str, float]
    """With the scalar unknowns."""
    fields: dict[str, Array]
    """Vectors of `system.space`. "u" is the solution; others are such things as kernel vectors."""
    tangent_fields: dict[str, Array] = field(default_factory=dict)
    tangent_parameters: dict[str, float] = field(default_factory=dict)
    """The direction of travel, of any length. What it leaves out is zero."""
    notes: dict[str, Any] = field(default_factory=dict)
    """Anything that JSON can hold, the same on every rank. A stored event has "event": its kind,
    multiplicity, details and its branch's parameter. A state of an orbit has "kind": "orbit"."""


@dataclass(frozen=True)
class Event:
    kind: str
    """fold, branch_point, hopf, period_doubling or torus; or mark, a requested parameter value."""
    state: State
    measures: dict[str, float]
    multiplicity: int = 1
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Step:
    state: State
    row: dict[str, float]
    """Measures, then `unstable` and `unstable_exact` if stability is known."""
    events: list[Event] = field(default_factory=list)
    """Met since the step before, in order."""
    end: str | None = None
    """Why this is the branch's last step: range, closed or reconnected."""
    store: bool | None = None
    """Whether to store this state, if `[output]` is not to decide."""
    warnings: list[str] = field(default_factory=list)
    """Sentences for the user; the branch's record keeps each once."""


type Steps = Generator[Step]
"""A branch from a state onwards. The first step is that state itself, with no events."""


@dataclass(frozen=True)
class Offshoot:
    """The first state of a new branch."""

    kind: str
    """Which follower takes it: steady, curve, orbit or time."""
    state: State
    suffix: str = ""
    """Tells it from its siblings in the branch's name; letters are dealt out if it is empty."""
    symmetry: str = ""
    measures: dict[str, float] | None = None
    """If they are not the steady measures of `state`."""


@dataclass(frozen=True)
class Offshoots:
    branches: list[Offshoot]
    report: dict[str, Any] = field(default_factory=dict)
    """For the user: coefficients, directions, and under "notes" a list of sentences."""


class Problem(Protocol):
    """A job's model on its domain, for one group of ranks. Collective."""

    job: Job
    comm: Comm

    def system(self, mesh: str = ...) -> System:
        """On the mesh of this `Space.key`; by default on the job's own."""

    def guess(self, start: Start, stored: State | None) -> State:
        """A start's expressions, noise and parameters, laid over a stored state if it has one."""

    def evaluate(self, expressions: dict[str, str | float], state: State) -> Array:
        """Expressions by field, in x, y, z and the state's parameters and fields, as a vector."""

    def warnings(self, state: State) -> list[str]:
        """Sentences for the user if the mesh is too coarse for the state."""

    def carried(self, state: State, system: System) -> State | None:
        """The state on another of the job's meshes; None if the job does not adapt."""

    def adapted(self, state: State, modes: Sequence[Array] = ()) -> State | None:
        """The state, tangent included, carried to a better mesh; None if its mesh will do."""
