"""The algorithms see a problem in scaled units, so that none of their tolerances has a unit.

With the fields u = U v, the time t = T s and each equation divided by its size E, a System is
`(M U / (T E)) dv/ds = -G(U v, p) / E`. Parameters, and the time among them, keep the user's units.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.tolerances import SAME_NUMBER

SAME_COEFFICIENT = 1e-9
"""Two coefficients of a model that agree to this share are the same expression."""

SAME_COORDINATE = 1e-10
"""Computed nodes within this share of the domain's extent differ by round-off alone."""

_SAME_ORDER = 32


@dataclass(frozen=True)
class Scales:
    """These are the scales of a problem. Whatever has no entry has the scale one."""

    unknowns: dict[str, float] = field(default_factory=dict)
    """This gives U for each field and scalar unknown: a change over which the equations are
    noticeably nonlinear."""
    equations: dict[str, float] = field(default_factory=dict)
    """This gives E for the equation, or the condition, that belongs to each of them."""
    time: float = 1.0
    length: float = 1.0
    """This is one over a typical wave number."""
    centres: dict[str, float] = field(default_factory=dict)
    """This gives the mean of each field at the start, over its scale. The model is defined near
    it."""
    provisional: bool = False
    """This is true while the scales rest on a guess that no solution has borne out."""

    def of(self, names: Sequence[str]) -> Array:
        return np.array([self.unknowns.get(name, 1.0) for name in names])

    def of_equations(self, names: Sequence[str]) -> Array:
        return np.array([self.equations.get(name, 1.0) for name in names])

    def masses(self, fields: Sequence[str], stated: Sequence[float]) -> Array:
        """Return the dimensionless masses `M U / (T E)`, from those that the model has `stated`."""
        masses = np.array(stated) * self.of(fields) / (self.time * self.of_equations(fields))
        return np.where(np.isclose(masses, 1.0, rtol=SAME_NUMBER, atol=0.0), 1.0, masses)

    def in_units(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Convert the scaled values of each field to the user's units."""
        return {name: one * self.unknowns.get(name, 1.0) for name, one in values.items()}

    def relative(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Convert the values of each field from the user's units to scaled ones."""
        return {name: one / self.unknowns.get(name, 1.0) for name, one in values.items()}


@dataclass(frozen=True)
class Setting:
    """This says what a run does with a system: where its parameters lie, and how large things
    are."""

    parameters: dict[str, float]
    ranges: dict[str, float]
    """This gives the width of the range of each parameter that takes more than one value."""
    scales: Scales
    shows_modulus: bool = False
    """If this is true, the first fields are the parts of a complex one or of a vector, and the
    measures are taken of its modulus."""

    sides: dict[str, str] = field(default_factory=dict)
    """This gives, for an axis, the parameter that stretches the domain along it. The mesh has the
    length that `parameters` gives."""
    free_sides: tuple[str, ...] = ()
    """These of the `sides` are solved for, by the condition of zero stress."""
    is_saddle_point: bool = False
    """Some field is tied to the divergence of others, as a pressure is."""
    pressures: tuple[str, ...] = ()
    """These fields are the multipliers of constraints, so the others determine them."""
    levelled: tuple[str, ...] = ()
    """The walls leave the constant in these pressures open, so their means are held at zero."""

    def shrinkage(self, axis: str, p: Mapping[str, float], power: int, *names: str) -> float:
        """Return `(mesh's length / true length)^power` along an axis, or its derivative with
        respect to the parameters `names`."""
        side = self.sides.get(axis)
        if side is None or any(name != side for name in names):
            return float(not names)
        value = p.get(side, self.parameters[side])
        if not value > 0:
            return math.nan
        factor = math.prod(-(power + order) / value for order in range(len(names)))
        return factor * (self.parameters[side] / value) ** power

    def unit_of(self, name: str, value: float = 0.0) -> float:
        """Return `size_of`, or one if that is within a factor of 32 of one."""
        size = self.size_of(name, value)
        return 1.0 if 1 / _SAME_ORDER <= size <= _SAME_ORDER else size

    def size_of(self, name: str, value: float) -> float:
        """Return a typical change of a parameter or a scalar unknown."""
        return self.scales.unknowns.get(name) or self.ranges.get(name) or abs(value) or 1.0
