"""The variational equation `M dv/dt + J(t) v = b` is discretised on the orbit's time mesh.

With v periodic it is the space-time Jacobian, which is block bidiagonal but for one corner; block
forward substitution preconditions it. With b = 0 and v(0) given, it yields the monodromy operator.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Inverse, Operator
from pfmpi.core.system import System
from pfmpi.core.tolerances import ROUGH_TOLERANCE, TINY
from pfmpi.core.vectors import allreduce, norm, without
from pfmpi.linalg.krylov import solve
from pfmpi.orbits.collocation.interval import Interval
from pfmpi.orbits.collocation.time_mesh import STAGES, TimeMesh

_LARGEST_GROWTH = 1e3
"""The preconditioner's march restarts once a perturbation has grown by this factor."""
_SWEEPS = 2
"""So many Richardson iterations on each interval divide those of GMRES by about as much."""


class LinearFlow(Operator):
    """This operator is `M d/dt + J(t)` on periodic functions, whose values are scaled as in
    `OrbitEquations`. `jacobians` holds J at each node, and `period` is in the system's time
    scale."""

    def __init__(
        self, system: System, mesh: TimeMesh, jacobians: Sequence[Operator], period: float
    ) -> None:
        self.comm, self.size, self.period = system.comm, len(jacobians) * system.size, period
        self.intervals = [
            Interval(system, jacobians[STAGES * k : STAGES * (k + 1)], period * width)
            for k, width in enumerate(mesh.widths)
        ]
        self._scales = _QuadratureScaling(mesh, system.size)

    def apply(self, vector: Array) -> Array:
        stages = self._scales.removed(vector)
        image = [
            interval.apply(stages[k].ravel()) + interval.inflow(stages[k - 1, -1])
            for k, interval in enumerate(self.intervals)
        ]
        return self._scales.applied(image)

    def build_inverse(self) -> Inverse:
        return _ForwardSubstitution(self.intervals, self._scales, self.restarts, self._sweeps())

    def _sweeps(self) -> int:
        """Choose the number of Richardson iterations that the march takes on each interval.

        They replace iterations of GMRES, whose basis of whole orbits would rule the time and the
        memory if the spatial solver is cheap. They must converge on the longest interval.
        """
        interval = max(self.intervals, key=lambda one: one.duration)
        if interval.inverse.exact or not interval.inverse.cheap:
            return 1
        system = interval.system
        noise = np.array([system.pack(system.space.random(i), {}) for i in range(STAGES)])
        first, last = (
            norm(self.comm, (noise - interval.step(noise, 0 * noise[0], 0.0, count)[1]).ravel())
            for count in (_SWEEPS, 2 * _SWEEPS)
        )
        return _SWEEPS if last < first / 2 else 1

    @cached_property
    def restarts(self) -> set[int]:
        """These intervals each begin a stretch over which perturbations grow only moderately. As a
        rule there is only the first."""
        system = self.intervals[0].system
        probe, growth, found = system.pack(system.space.random(3), {}), 1.0, {0}
        for number, interval in enumerate(self.intervals):
            if growth > _LARGEST_GROWTH:
                found.add(number)
                growth = 1.0
            later = interval.step(np.zeros(interval.shape), probe, ROUGH_TOLERANCE, 1)[0][-1]
            later = later.astype(float)
            length = max(norm(self.comm, later), TINY)
            growth = max(growth * length / max(norm(self.comm, probe), TINY), 1.0)
            probe = later / length
        return found

    def evolve(self, start: Array, tolerance: float) -> Iterator[Array]:
        """Yield the stage values of the solution with `v(0) = start`, interval by interval."""
        for interval in self.intervals:
            stages = solve(interval, -interval.inflow(start), tolerance=tolerance)
            stages = stages.reshape(interval.shape)
            start = stages[-1]
            yield stages

    def monodromy(self, start: Array, neutral: Array, tolerance: float) -> Array:
        """Return v(period) for `v(0) = start`, modulo the neutral modes.

        `neutral[k]` has orthonormal rows that span them at the end of the k-th interval.
        """
        for interval, modes in zip(self.intervals, neutral, strict=True):
            start = without(self.comm, interval.end(start, tolerance), modes)
        return start

    def monodromy_matrix(self, identity: Array, neutral: Array, tolerance: float) -> Array:
        """Return the transposed matrix of `monodromy` on every rank. `identity` holds this rank's
        columns of the identity matrix."""
        if not all(interval.inverse.exact for interval in self.intervals):
            rows = np.array([self.monodromy(row, neutral, tolerance) for row in identity])
            return allreduce(self.comm, rows @ identity.T)
        masses = np.array([*map(self.intervals[0].system.mass, identity)])
        matrix = np.eye(len(identity))
        for interval, modes in zip(self.intervals, neutral, strict=True):
            ends = without(self.comm, interval.ends(matrix @ masses), modes)
            matrix = allreduce(self.comm, ends @ identity.T)
        if not np.isfinite(matrix).all():
            raise NumericalError("a direct solve gave values that are not finite")
        return matrix


class _QuadratureScaling:
    """This converts between stage values and vectors, which carry the square roots of the
    quadrature weights."""

    def __init__(self, mesh: TimeMesh, size: int) -> None:
        self.roots = np.sqrt(mesh.weights).reshape(len(mesh), STAGES, 1)
        self.shape = (len(mesh), STAGES, size)

    def removed(self, vector: Array) -> Array:
        return vector.reshape(self.shape) / self.roots

    def applied(self, stages: Sequence[Array]) -> Array:
        return (np.reshape(stages, self.shape) * self.roots).ravel()


class _ForwardSubstitution(Inverse):
    """This preconditioner marches once through the period, and starts from zero at each of the
    `restarts`, as in multiple shooting.

    It leaves out only that the stretches join, which matters for the few modes that survive one;
    the Krylov method sees to those.
    """

    def __init__(
        self,
        intervals: Sequence[Interval],
        scales: _QuadratureScaling,
        restarts: set[int],
        sweeps: int,
    ) -> None:
        self._intervals, self._scales, self._restarts = intervals, scales, restarts
        self._sweeps, self.cheap = sweeps, sweeps > 1

    def solve(self, rhs: Array) -> Array:
        return self._march(rhs, 0.0).ravel()

    def estimate(self, rhs: Array) -> Array:
        return self._march(rhs, ROUGH_TOLERANCE).ravel()

    def solve_and_apply(self, operator: Operator, rhs: Array, error: float) -> tuple[Array, Array]:
        images, roots = np.empty(self._scales.shape), self._scales.roots
        solutions = self._march(rhs, error, images)
        for k in self._restarts:
            inflow = self._intervals[k].inflow(solutions[k - 1, -1] / roots[k - 1, -1])
            images[k] += roots[k] * inflow.reshape(STAGES, -1)
        return solutions.ravel(), images.ravel()

    def _march(self, rhs: Array, error: float, images: Array | None = None) -> Array:
        """Return the stages, and write their `images` as if the stretches were not joined."""
        roots, intervals = self._scales.roots, self._intervals
        parts = rhs.reshape(self._scales.shape)
        solutions, rest = np.empty_like(parts), np.zeros(parts.shape[2])
        for k, interval in enumerate(intervals):
            start = rest if k in self._restarts else solutions[k - 1, -1] / roots[k - 1, -1]
            solution, image = interval.step(parts[k] / roots[k], start, error, self._sweeps)
            np.multiply(solution, roots[k], out=solutions[k])
            if images is not None:
                np.multiply(image, roots[k], out=images[k])
        return solutions
