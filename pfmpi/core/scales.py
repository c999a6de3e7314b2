"""The units in which the algorithms see a problem, so that none of their tolerances has any.

With the fields u = U v, the time t = T s and each equation divided by its size E, a System is
`(M U / (T E)) dv/ds = -G(U v, p) / E`. Parameters, and the time among them, keep the user's units.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.tolerances import SAME_NUMBER

_SAME_ORDER = 32


@dataclass(frozen=True)
class Scales:
    """Whatever has no entry has the scale one."""

    unknowns: dict[str, float] = field(default_factory=dict)
    """U of each field and scalar unknown: a change over which the equations bend."""
    equations: dict[str, float] = field(default_factory=dict)
    """E of the equation, or the condition, that belongs to each of them."""
    time: float = 1.0
    length: float = 1.0
    """One over a typical wave number."""
    centres: dict[str, float] = field(default_factory=dict)
    """The mean of each field at the start, over its scale. The model is defined near it."""
    provisional: bool = False
    """They rest on the size of a guess, which no solution has borne out yet."""

    def of(self, names: Sequence[str]) -> Array:
        return np.array([self.unknowns.get(name, 1.0) for name in names])

    def of_equations(self, names: Sequence[str]) -> Array:
        return np.array([self.equations.get(name, 1.0) for name in names])

    def masses(self, fields: Sequence[str], stated: Sequence[float]) -> Array:
        """The model's masses in these units."""
        masses = np.array(stated) * self.of(fields) / (self.time * self.of_equations(fields))
        return np.where(np.isclose(masses, 1.0, rtol=SAME_NUMBER, atol=0.0), 1.0, masses)

    def in_units(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """A space's values of each field, in the user's units."""
        return {name: one * self.unknowns.get(name, 1.0) for name, one in values.items()}

    def relative(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """The inverse of `in_units`."""
        return {name: one / self.unknowns.get(name, 1.0) for name, one in values.items()}


@dataclass(frozen=True)
class Setting:
    """What a run does with a system: where its parameters lie, and how large things are."""

    parameters: dict[str, float]
    ranges: dict[str, float]
    """The width of the values that each parameter takes, if they are more than one."""
    scales: Scales
    shows_modulus: bool = False
    """The first two fields are the parts of a complex one, whose modulus the measures are of."""

    sides: dict[str, str] = field(default_factory=dict)
    """By axis, the parameter that stretches the domain along it. The mesh has its value in
    `parameters`."""
    free_sides: tuple[str, ...] = ()
    """Those of them that are solved for, by the condition of zero stress."""

    def shrinkage(self, axis: str, p: Mapping[str, float], power: int, *names: str) -> float:
        """A power of the mesh's length along an axis over the true one, or its derivative."""
        side = self.sides.get(axis)
        if side is None or any(name != side for name in names):
            return float(not names)
        value = p.get(side, self.parameters[side])
        if not value > 0:
            return math.nan
        factor = math.prod(-(power + order) / value for order in range(len(names)))
        return factor * (self.parameters[side] / value) ** power

    def unit_of(self, name: str, value: float = 0.0) -> float:
        """`size_of`, or one if that is of the same order."""
        size = self.size_of(name, value)
        return 1.0 if 1 / _SAME_ORDER <= size <= _SAME_ORDER else size

    def size_of(self, name: str, value: float) -> float:
        """A change of a parameter or a scalar unknown that is not small."""
        return self.scales.unknowns.get(name) or self.ranges.get(name) or abs(value) or 1.0
