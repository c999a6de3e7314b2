"""The seam between discretisations and algorithms: `M du/dt = -G(u, p)`.

A vector is a one-dimensional NumPy array of this rank's entries. Its entries are nodal values
scaled so that the Euclidean norm over all ranks is the root mean square of the fields (exactly
on boxes, up to a mesh-independent factor elsewhere), so algorithms need no other inner product.
Scalar unknowns follow the fields on the last rank. Methods are collective unless they say so.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.group import GroupAction
from pfmpi.core.operators import Operator
from pfmpi.core.stack import Comm
from pfmpi.core.tolerances.distances import SYMMETRIC_SPLITTING
from pfmpi.core.vectors import join_tail, split_tail

type Direction = Array | str
"""What to differentiate along: a vector, or a parameter by its name."""

type LinearMap = Callable[[Array], Array]

TIME = "t"
"""The key of the time among the parameters. Where it is absent, the time is zero."""

INITIAL_MESH = "initial"


class Space(ABC):
    """The fields on their mesh, apart from any equation. Its vectors hold no scalar unknowns."""

    comm: Comm
    fields: tuple[str, ...]
    size: int
    """Entries on this rank."""
    nodes: int
    """Nodes of the whole mesh."""
    dimension: int
    """Of the space that the mesh lies in."""
    key: str
    """Names the mesh in a run directory; an adapted mesh has a hash of its content."""
    splitting: float = SYMMETRIC_SPLITTING
    """The arclength by which this mesh may split a multiple branch point."""

    @property
    @abstractmethod
    def symmetries(self) -> GroupAction:
        """The discrete symmetries of its mesh."""

    @abstractmethod
    def points(self, field: str) -> Array:
        """Coordinates, shape (3, n), of this rank's nodes of a field. Not collective."""

    @abstractmethod
    def values(self, vector: Array) -> dict[str, Array]:
        """Each field's values at its `points`. Not collective."""

    @abstractmethod
    def vector(self, values: Mapping[str, Array | float]) -> Array:
        """The inverse of `values`; fields that are left out are zero. Not collective."""

    @abstractmethod
    def stored_index(self, field: str) -> Array:
        """Where each of the `points` goes in a stored field, whatever the number of ranks."""

    @abstractmethod
    def write_mesh(self, path: Path) -> None:
        """Write the HDF5 mesh file that gives stored fields their geometry."""

    def generators(self) -> dict[str, LinearMap]:
        """The domain's continuous symmetries by name, each as the rate of change of a vector."""
        return {}

    def random(self, seed: int) -> Array:
        """Nodal noise in (-1, 1) that does not depend on the number of ranks."""
        return self.vector(
            {
                field: _hashed_noise(self.stored_index(field), seed * len(self.fields) + number)
                for number, field in enumerate(self.fields)
            }
        )


def _hashed_noise(index: Array, seed: int) -> Array:
    """A multiply-xorshift hash: NumPy's generators cannot be read at scattered positions."""
    bits = index.astype(np.uint64) + np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return (bits >> np.uint64(11)) / 2.0**52 - 1.0


class NonlinearProblem(ABC):
    """`G(u, p) = 0`: all that Newton's method needs."""

    comm: Comm
    size: int
    """Entries on this rank."""

    @abstractmethod
    def residual(self, u: Array, p: Parameters) -> Array: ...

    @abstractmethod
    def jacobian(self, u: Array, p: Parameters) -> Operator: ...


class Equations(NonlinearProblem):
    """All that arclength continuation needs."""

    @abstractmethod
    def derivative(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        """A derivative of G: along one parameter, or for a System up to three directions."""


@dataclass(frozen=True)
class RateBounds:
    """How fast a perturbation can grow and turn. They tell the eigensolvers where to look."""

    growth: float
    frequency: float


class System(Equations):
    """A discretised PDE."""

    space: Space
    method: str
    """How its Jacobians are inverted: "fast-diagonal", "multigrid" or "direct"."""
    unknowns: tuple[str, ...] = ()
    """Parameters that are solved for, with no mass: multipliers, global means, drift speeds."""
    unit_mass: bool = False
    """M is the identity on the fields."""
    forcing_period: Callable[[Parameters], float] | None = None
    """Set when G depends periodically on the time."""

    @property
    @abstractmethod
    def gradient(self) -> bool:
        """Whether the linearisation is self-adjoint, so that its spectrum is real."""

    @abstractmethod
    def mass(self, vector: Array) -> Array:
        """M times a vector. `jacobian(...).shifted(s)` adds s times the same M."""

    @abstractmethod
    def rate_bounds(self, u: Array, p: Parameters) -> RateBounds: ...

    @abstractmethod
    def measures(self, u: Array, p: Parameters) -> dict[str, float]:
        """`rms`, `min` and `max` of the first field, then the model's and the job's measures."""

    def centred_on(self, u: Array) -> "System":
        """The system with its phase conditions, if it has any, referred to `u`."""
        return self

    def pack(self, fields: Array, p: Parameters) -> Array:
        """The vector of these fields, with the scalar unknowns that `p` gives (or else zero)."""
        return join_tail(self.comm, fields, [p.get(name, 0.0) for name in self.unknowns])

    def unpack(self, u: Array, p: Parameters) -> tuple[Array, dict[str, float]]:
        """The fields of `u`, and `p` with the scalar unknowns of `u` filled in."""
        fields, scalars = split_tail(self.comm, u, len(self.unknowns))
        return fields, {**p, **dict(zip(self.unknowns, scalars.tolist(), strict=True))}
