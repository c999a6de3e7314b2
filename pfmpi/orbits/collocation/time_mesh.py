"""A period is cut into intervals on which an orbit is a polynomial. Nothing here is collective.

Collocation at five Radau points has order nine at the intervals' ends. It is L-stable, so stiff
modes and equations without mass get the multiplier zero that they should have.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre

from pfmpi.core.arrays import Array
from pfmpi.solvers.time_stepping import SAME_TIME

STAGES = 5
NODES = (np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real) + 1) / 2
"""These are the Radau IIA nodes on the unit interval, the last of which is its end."""
NODES[-1] = 1.0
_COEFFICIENTS = np.linalg.inv(legendre.legvander(2 * np.append(0.0, NODES) - 1, STAGES))
"""This matrix maps the values at an interval's start and nodes to Legendre coefficients."""
_SLOPES = legendre.legvander(2 * NODES - 1, STAGES - 1) @ legendre.legder(_COEFFICIENTS, scl=2)

INFLOW, DERIVATIVE = _SLOPES[:, 0], _SLOPES[:, 1:]
"""On a unit interval, the slopes at the nodes are `INFLOW * start + DERIVATIVE @ values`."""
_WEIGHTS = scipy.linalg.inv(DERIVATIVE)[-1]
"""These are the weights of Radau quadrature, the last row of the Butcher matrix."""


@dataclass(frozen=True, eq=False)
class TimeMesh:
    """This is a mesh of one period. A function on it is an array with a row for each node, in
    order. The last node is at phase 1, which is also phase 0."""

    edges: Array
    """The intervals end at these phases, which run from 0 to 1."""

    @staticmethod
    def uniform(count: int) -> "TimeMesh":
        return TimeMesh(np.linspace(0.0, 1.0, count + 1))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def phases(self) -> Array:
        """These are the phases of all nodes."""
        return (self.edges[1:, None] - np.outer(self.widths, 1 - NODES)).ravel()

    @cached_property
    def weights(self) -> Array:
        """These are the nodes' quadrature weights for a mean over the period."""
        return np.outer(self.widths, _WEIGHTS).ravel()

    @property
    def has_like_halves(self) -> bool:
        """This tells whether a shift by half a period maps the mesh to itself."""
        half, odd = divmod(len(self), 2)
        return not odd and np.allclose(self.widths[:half], self.widths[half:], SAME_TIME, 0.0)

    def first_part(self, count: int) -> "TimeMesh":
        """Return a mesh for the first of `count` equal parts of the period, with intervals about as
        long in time as they were."""
        inner = self.edges[1:-1] * count
        inner = inner[inner < 1]
        if len(inner) > 1:  # the last two intervals share what is left, so that none is a sliver
            inner[-1] = (inner[-2] + 1) / 2
        return TimeMesh(np.concatenate([[0.0], inner, [1.0]]))

    def repeated(self, count: int) -> "TimeMesh":
        """Return `count` copies of the mesh, as a mesh for a period `count` times as long."""
        starts = np.add.outer(np.arange(count), self.edges[:-1]).ravel()
        return TimeMesh(np.append(starts / count, 1.0))

    def by_interval(self, values: Array) -> Array:
        return values.reshape(len(self), STAGES, values.shape[1])

    def _closed(self, values: Array, interval: int) -> Array:
        """Return the values at an interval's start and at its nodes."""
        return values[np.arange(STAGES * interval - 1, STAGES * (interval + 1))]

    def slopes(self, values: Array) -> Array:
        """Return the derivative with respect to the phase at each node."""
        stages = self.by_interval(values)
        slopes = np.empty_like(stages)
        for k, width in enumerate(self.widths):
            np.dot(DERIVATIVE / width, stages[k] - stages[k - 1, -1], out=slopes[k])
        return slopes.reshape(values.shape)

    def at(self, values: Array, phases: Array) -> Array:
        """Interpolate the values at any phases, and return a row for each."""
        phases = np.mod(phases, 1.0)
        intervals = np.minimum(np.searchsorted(self.edges, phases, side="right"), len(self)) - 1
        within = (phases - self.edges[intervals]) / self.widths[intervals]
        shares = legendre.legvander(2 * within - 1, STAGES) @ _COEFFICIENTS
        result = np.empty((len(phases), values.shape[1]))
        for interval in np.unique(intervals):
            chosen = intervals == interval
            result[chosen] = shares[chosen] @ self._closed(values, interval)
        return result

    def highest_terms(self, values: Array) -> Array:
        """Return the last Legendre coefficient on each interval."""
        return np.array([_COEFFICIENTS[-1] @ self._closed(values, k) for k in range(len(self))])
