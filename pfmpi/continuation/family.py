"""What a branch is made of: steady states, folds, orbits. Arclength continuation takes any."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.state import State
from pfmpi.core.system import Equations, System
from pfmpi.linalg.eigen.along import Linearisation
from pfmpi.linalg.eigen.spectrum import Spectrum
from pfmpi.symmetry.hidden import Pattern


class Family(ABC):
    """Equations, with how their solutions are stored, measured and classified. Collective."""

    system: System
    """The PDE, as stored states name it."""
    equations: Equations
    tolerance: float
    """For Newton's method."""
    merge_distance: float
    """Crossings within this arclength are one event."""

    has_spectrum: bool = False
    """Whether `spectrum` gives one."""
    hides_errors: bool = False
    """A residual within the tolerance may leave an error that bends the tangent."""
    has_gaps: bool = False
    """The domain has continuous symmetries that the mesh breaks, which unfolds branch points."""
    is_round: bool = False
    """Rotations are among them."""

    @abstractmethod
    def split(self, u: Array) -> tuple[dict[str, Array], dict[str, float]]:
        """An unknown, or a tangent, as named vectors of the space and named scalars. Linear."""

    @abstractmethod
    def join(self, fields: Mapping[str, Array], scalars: Parameters) -> Array:
        """The inverse of `split`; missing scalars are zero."""

    @abstractmethod
    def measures(self, u: Array, p: Parameters) -> dict[str, float]: ...

    @abstractmethod
    def described(self, state: State) -> State:
        """One of its states, with the records that say what it is."""

    def doubts(self, state: State, spectrum: Spectrum | None, crossing: Array) -> dict[str, bool]:
        """Details of an event that the mesh puts in doubt. `crossing` indexes its modes."""
        return {}

    def mesh_force(self, state: State, modes: Array) -> float:
        """A bound on the residual along these modes that the mesh's error may cause."""
        return math.inf

    def refinements(self, state: State, rows: Array) -> "Iterator[tuple[Family, State, Array]]":
        """Itself, a state and some vectors of the space, on a finer grid along each axis in turn.
        There are none unless the mesh is a grid."""
        return iter(())

    def is_mirror_point(self, state: State, parameter: str, allowed: float) -> bool:
        """Whether the curve beyond a turn, known to within a distance, is a copy of that before."""
        return False

    def gained_symmetries(self, state: State) -> int:
        """How many more continuous symmetries than the branch one of its states has, roughly."""
        return 0

    def pattern(self, u: Array, tangent: Array) -> Pattern:
        """If it `is_round`: what tells the rotations and mirrors that the mesh lacks."""
        raise NotImplementedError

    def project(self, u: Array) -> Array:
        """Onto the subspace that the branch's symmetry confines it to."""
        return u

    def spectrum(
        self, u: Array, p: Parameters, previous: Spectrum | None, precise: bool
    ) -> Spectrum | None:
        """Decay rates, whose crossings of the imaginary axis are the events; None for no events."""
        return None

    def spectrum_between(
        self,
        u: Array,
        p: Parameters,
        ends: tuple[Spectrum, Spectrum],
        share: float,
        throughout: bool,
    ) -> Spectrum | None:
        """At this share of the way between two states, corrected near zero or `throughout`; None if
        that is no cheaper than `spectrum`."""
        return None

    def linearised(self, u: Array, p: Parameters) -> Linearisation:
        """If it `has_spectrum`: the operator whose eigenvalues give the decay rates."""
        raise NotImplementedError

    def with_kernel(self, u: Array, p: Parameters, spectrum: Spectrum) -> Spectrum:
        """The spectrum at an event, with the modes of its zero rates made exact."""
        return spectrum

    def shapes(self, modes: Array) -> Array:
        """The parts of these rows of a spectrum by which modes are told apart."""
        return modes

    def classify(self, rates: Array, p: Parameters) -> list[tuple[str, int, dict[str, Any]]]:
        """The kind, multiplicity and details of each event, from the rates that cross together."""
        return [("branch_point", len(rates), {})]

    def recentred(self, u: Array, p: Parameters) -> "Family":
        """Before each step: the family with its phase conditions referred to this solution.

        The solution must solve the new equations too, as the same vector.
        """
        return self

    def carried(self, state: State) -> State | None:
        """A state of another mesh on this family's, if it can be moved."""
        return None

    def adapted(self, state: State, modes: Sequence[Array]) -> "tuple[Family, State] | None":
        """Before each step: the family on a mesh that suits the state and these modes better."""
        return None

    def rebuilt(self, state: State) -> "tuple[Family, State] | None":
        """Before each step: a new discretisation with the state carried over, if one is due."""
        return None
