"""The seam between discretisations and algorithms: `M du/dt = -G(u, p)`.

A vector is a one-dimensional NumPy array of this rank's entries. Its entries are nodal values
over their field's scale, weighted so that the Euclidean norm over all ranks is their root mean
square (exactly on boxes, up to a mesh-independent factor elsewhere), so algorithms need no other
inner product. Scalar unknowns, over their scales, follow the fields on the last rank. Rates and
shifts are in units of one over `scales.time`. Methods are collective unless they say so.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.group import GroupAction
from pfmpi.core.operators import Operator
from pfmpi.core.scales import Scales, Setting
from pfmpi.core.stack import Comm
from pfmpi.core.vectors import allreduce, join_tail, norm, split_tail

SYMMETRIC_SPLITTING = 1e-5
"""A mesh with the domain's symmetry may split a multiple branch point by this arclength."""

SPLITTING_MARGIN = 10
"""An effect is real beyond this multiple of `Space.splitting`, which is an order of magnitude."""

type Direction = Array | str
"""A derivative is taken along a vector, or along a parameter that is given by its name."""

type LinearMap = Callable[[Array], Array]

TIME = "t"
"""The key of the time among the parameters. Where it is absent, the time is zero."""

INITIAL_MESH = "initial"


@dataclass(frozen=True)
class FourierSeries:
    """The long waves of some fields, without their means. It is the same on every rank."""

    periods: Array
    indices: Array
    """Each wave has a row, which says how often it fits into each period."""
    coefficients: Array
    """Each wave has a row and each field a column, whose greatest entry has the modulus one."""


class Space(ABC):
    """The fields on their mesh, apart from any equation. Its vectors hold no scalar unknowns."""

    comm: Comm
    fields: tuple[str, ...]
    vectors: Mapping[str, tuple[str, ...]] = {}
    """By each vector field's name, the fields that are its components. They share one scale."""
    size: int
    """The number of a vector's entries on this rank."""
    nodes: int
    """The number of nodes in the whole mesh."""
    volume: float = 1.0
    """The size of the first field's domain."""
    dimension: int
    """The dimension of the space in which the mesh lies."""
    is_surface: bool = False
    """Whether the mesh itself has fewer dimensions than that."""
    key: str
    """The mesh's name in a run directory. An adapted mesh has a hash of its content."""
    periods: Mapping[str, tuple[float, float]]
    """The ends of each periodic axis, by "x", "y" or "z"."""
    splitting: float = SYMMETRIC_SPLITTING
    """The arclength by which this mesh may split a multiple branch point."""
    assembly: str = "dolfinx"
    """Its matrices are made by "dolfinx", or as "kronecker" products."""

    @property
    @abstractmethod
    def symmetries(self) -> GroupAction:
        """Return the action of the mesh's finite symmetry group."""

    @abstractmethod
    def points(self, field: str) -> Array:
        """Return the coordinates of this rank's nodes of a field, shape (3, n). Not collective."""

    @abstractmethod
    def values(self, vector: Array) -> dict[str, Array]:
        """Return each field's values at its `points`, over its scale. Not collective."""

    @abstractmethod
    def vector(self, values: Mapping[str, Array | float]) -> Array:
        """Make a vector from `values`. Fields that are left out are zero. Not collective."""

    @abstractmethod
    def stored_index(self, field: str) -> Array:
        """Give the place of each of the `points` in a stored field, whatever the number of
        ranks."""

    @abstractmethod
    def write_mesh(self, path: Path) -> None:
        """Write the HDF5 mesh file that gives stored fields their geometry."""

    def loads(self, vector: Array) -> dict[str, Array]:
        """Integrate each field against the basis functions of its `points`, up to one factor."""
        return self.values(self.vector(dict.fromkeys(self.fields, 1.0)) ** 2 * vector)

    def generators(self) -> dict[str, LinearMap]:
        """Name the domain's continuous symmetries, each with the rate at which it changes a
        vector."""
        return {}

    def unit_edges(self, p: Parameters) -> Array:
        """Return as columns the unit vectors along the axes of `periods`, which in an oblique cell
        depend on its angles. Not collective."""
        return np.eye(self.dimension)

    def fourier_series(self, vectors: Sequence[Array]) -> FourierSeries | None:
        """Expand the fields of these vectors, continued periodically. Return None if they cannot
        be."""
        return None

    def random(self, seed: int) -> Array:
        """Draw nodal noise in (-1, 1) that does not depend on the number of ranks."""
        return self.vector(
            {
                field: _hashed_noise(self.stored_index(field), seed * len(self.fields) + number)
                for number, field in enumerate(self.fields)
            }
        )


def _hashed_noise(index: Array, seed: int) -> Array:
    """Hash the indices, since NumPy's generators cannot be read at scattered positions."""
    bits = index.astype(np.uint64) + np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return (bits >> np.uint64(11)) / 2.0**52 - 1.0


class NonlinearProblem(ABC):
    """The equations `G(u, p) = 0`, with all that Newton's method needs of them."""

    comm: Comm
    size: int
    """The number of unknowns on this rank."""

    @abstractmethod
    def residual(self, u: Array, p: Parameters) -> Array: ...

    @abstractmethod
    def jacobian(self, u: Array, p: Parameters) -> Operator: ...


class Equations(NonlinearProblem):
    """The same equations, with all that arclength continuation needs of them."""

    @abstractmethod
    def derivative(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        """Differentiate G along one parameter, or for a System along up to three directions."""


@dataclass(frozen=True)
class RateBounds:
    """How fast plane waves on frozen coefficients grow and turn. No count rests on these."""

    growth: float
    frequency: float
    damped: bool = True
    """It is false if the shortest waves oscillate for ever, as in a Hamiltonian system."""
    waves: bool = False
    """It is true if they turn faster than they decay."""
    growing_phase: Callable[[], float] = float
    """On an unstructured mesh this computes k h, the greatest wave number that grows on the mean
    coefficients times the mean width of the cells."""


class System(Equations):
    """A discretised PDE, made dimensionless."""

    space: Space
    setting: Setting
    method: str
    """The solver's name, for the records: "fast-diagonal", "multigrid" or "direct"."""
    unknowns: tuple[str, ...] = ()
    """These parameters are solved for, and have no mass: multipliers, means and drift speeds."""
    unit_mass: bool = False
    """M is the identity on the fields, apart from any unknowns that walls fix."""
    forcing_period: Callable[[Parameters], float] | None = None
    """This gives the period, if G depends periodically on the time."""

    @property
    def scales(self) -> Scales:
        return self.setting.scales

    @cached_property
    def unknown_scales(self) -> Array:
        return self.scales.of(self.unknowns)

    @property
    @abstractmethod
    def gradient(self) -> bool:
        """Whether the linearisation is symmetric, so that its spectrum is real."""

    @property
    def self_adjoint(self) -> bool:
        """Whether it is symmetric in some inner product that it offers, as a conserved flow is."""
        return self.gradient

    @cached_property
    def definite_mass(self) -> bool:
        """Whether every field has a time derivative."""
        weighed = self.space.values(
            self.mass(self.pack(self.space.random(0), {}))[: self.space.size]
        )
        return bool(allreduce(self.comm, [one.any() for one in weighed.values()]).all())

    @property
    def moving_scalars(self) -> Array:
        """Mark the `unknowns` that are a free cell's sides, whose own modes count."""
        return np.array([name in self.setting.free_sides for name in self.unknowns], bool)

    @abstractmethod
    def mass(self, vector: Array) -> Array:
        """Multiply a vector by M. `jacobian(...).shifted(s)` adds s times the same M."""

    @abstractmethod
    def rate_bounds(self, u: Array, p: Parameters) -> RateBounds: ...

    @abstractmethod
    def measures(self, u: Array, p: Parameters) -> dict[str, float]:
        """Compute `rms`, `min` and `max` of the first field, and the model's and the job's
        measures."""

    def centred_on(self, u: Array, p: Parameters) -> "System":
        """Return the system with its phase conditions, if it has any, referred to `u`."""
        return self

    def with_fitted_speeds(self, u: Array, p: Parameters) -> Array:
        """Give a guess the drift speeds, if it has any, that leave it the least residual."""
        return u

    def with_jordan_modes(self, u: Array) -> "tuple[System, Array]":
        """Return the system without its phase conditions, and the neutral modes that those remove.

        It has the same rates, and a double zero for each of these modes.
        """
        return self, np.zeros((0, self.size))

    def norm_in_units(self, fields: Array) -> float:
        """Compute the root mean square of a vector of the space, in the user's units."""
        return norm(self.comm, self.space.vector(self.scales.in_units(self.space.values(fields))))

    def pack(self, fields: Array, p: Parameters) -> Array:
        """Make the vector of these fields, with the scalar unknowns that `p` gives, or else
        zero."""
        scalars = np.array([p.get(name, 0.0) for name in self.unknowns])
        return join_tail(self.comm, fields, scalars / self.unknown_scales)

    def unpack(self, u: Array, p: Parameters) -> tuple[Array, dict[str, float]]:
        """Return the fields of `u`, and `p` with the scalar unknowns of `u` filled in."""
        fields, scalars = split_tail(self.comm, u, len(self.unknowns))
        return fields, {
            **p,
            **dict(zip(self.unknowns, (scalars * self.unknown_scales).tolist(), strict=True)),
        }
