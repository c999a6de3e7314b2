"""A periodic orbit is a boundary value problem, solved by collocation with phase conditions.

    f M du/dphase + G(u, p) = 0        u(0) = u(1)        integral <M dr/dphase, u - r> = 0

f is the frequency and r a reference orbit. Each drift T adds a condition with `T r` in place of
`dr/dphase`, and an unknown force along `M T r`. In a moving frame the unknown is a speed c, and
the force is `-c M T u`.
"""

import copy
from collections.abc import Sequence

import numpy as np

from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import InputError, NumericalError
from pfmpi.core.operators import Bordered, Operator
from pfmpi.core.system import TIME, Direction, Equations, LinearMap, System
from pfmpi.core.tolerances import DIFFERENCE_STEP, TINY
from pfmpi.core.vectors import allreduce, holds_tail, join_tail, split_tail
from pfmpi.orbits.collocation.flow import LinearFlow
from pfmpi.orbits.collocation.frame import Frame
from pfmpi.orbits.orbit import Orbit

VANISHED_ORBIT_VELOCITY = 1e-3
"""A neutral mode has vanished, as where an orbit meets a steady state, if it is below this share of
the reference's. The time mesh's error leaves that much."""


def forcing_period(system: System, p: Parameters) -> float:
    """Return the period of the forcing, or raise InputError unless it is positive and finite."""
    assert system.forcing_period is not None
    with np.errstate(all="ignore"):
        period = system.forcing_period(p)
    if not 0 < period < np.inf:
        raise InputError(f"the model's forcing_period is {period}; it must be positive and finite")
    return period


class OrbitEquations(Equations):
    """These are the collocation equations, with phase conditions that refer to `reference`.

    A vector holds the values at the nodes, scaled so that its norm is the rms over space and time.
    Then come the frequency over `unit_frequency`, and for each of the `drifts` a force that stays
    zero, or the speed of a `frame`. A forced orbit lasts `cycles` periods of the forcing, and has
    neither an unknown frequency nor a phase condition in time.

    Where a branch begins at a steady state, the reference has no velocity. The phase conditions
    then take that of the reference plus `lead`. The methods are collective.
    """

    def __init__(
        self,
        reference: Orbit,
        unit_frequency: float,
        cycles: int = 1,
        drifts: Sequence[LinearMap] = (),
        lead: Array | float = 0.0,
        frame: Frame | None = None,
    ) -> None:
        self.frame = frame
        self.system, self.mesh, self.comm = reference.system, reference.mesh, reference.system.comm
        self.unit_frequency, self._cycles, self._drifts = unit_frequency, cycles, drifts
        self.autonomous = self.system.forcing_period is None
        self.count = self.autonomous + len(drifts)
        """There are so many neutral modes, each with a scalar unknown and a phase condition."""
        self.size = reference.values.size + (self.count if holds_tail(self.comm) else 0)
        self._roots = np.sqrt(self.mesh.weights)[:, None]
        self._latest: list[tuple[Array, Parameters, LinearFlow]] = []
        self._refer(reference.values, self.velocities_of(reference.values + lead))

    def velocities_of(self, values: Array) -> Array:
        """Return the derivatives of an orbit under a shift in time, then under each drift."""
        system, size = self.system, self.system.space.size
        moved = [[system.pack(drift(row[:size]), {}) for row in values] for drift in self._drifts]
        rows = [self.mesh.slopes(values)] * self.autonomous + moved
        return np.reshape(rows, (self.count, *values.shape))

    def _lengths(self, velocities: Array) -> Array:
        return np.sqrt(allreduce(self.comm, (velocities**2).sum(axis=2) @ self.mesh.weights))

    def _refer(self, values: Array, velocities: Array) -> None:
        """Set up the phase conditions for a reference orbit with these velocities."""
        self.velocities = velocities
        rows = np.reshape([self.times_mass(one) for one in velocities], (self.count, values.size))
        lengths = np.sqrt(allreduce(self.comm, (rows**2).sum(axis=1)))
        self._idle = lengths == 0  # a steady state has no phase, so its frequency is held
        self._rows = rows / np.maximum(lengths, TINY)[:, None]
        self._phases = allreduce(self.comm, self._rows @ self.scaled(values))

    def velocities_at(self, u: Array) -> Array:
        """Return an orbit's neutral modes at the nodes, with the reference's for any that
        vanish."""
        velocities = self.velocities_of(self.orbit(u).values)
        still = self._lengths(velocities) < VANISHED_ORBIT_VELOCITY * self._lengths(self.velocities)
        velocities[still] = self.velocities[still]
        return velocities

    def centred_on(self, u: Array) -> "OrbitEquations":
        """Return the same equations with `u` as the reference orbit."""
        equations = copy.copy(self)
        equations._refer(self.orbit(u).values, self.velocities_at(u))
        return equations

    def scaled(self, values: Array) -> Array:
        """Weigh values at the nodes as a vector does."""
        return (self._roots * values).ravel()

    def times_mass(self, values: Array) -> Array:
        """Multiply values at the nodes by M, and weigh them as a vector does."""
        return self.scaled(np.array([self.system.mass(row) for row in values]))

    def _time_derivative(self, orbit: Orbit) -> Array:
        """Return `M du/dphase`, scaled as the residual is."""
        return self.system.scales.time * self.times_mass(self.mesh.slopes(orbit.values))

    def mass(self, u: Array) -> Array:
        return join_tail(self.comm, self.times_mass(self.orbit(u).values), np.zeros(self.count))

    def orbit(self, u: Array, p: Parameters | None = None) -> Orbit:
        """Return the orbit that `u` holds. Without `p` the result is linear in `u`, and a forced
        orbit's frequency is left at zero."""
        head, scalars = split_tail(self.comm, u, self.count)
        values = head.reshape(len(self._roots), self.system.size) / self._roots
        frequency = float(scalars[0]) * self.unit_frequency if self.autonomous else 0.0
        if p is not None and not self.autonomous:
            try:
                frequency = 1 / (self._cycles * forcing_period(self.system, p))
            except InputError as error:  # an iterate has strayed there, so its step is to blame
                raise NumericalError(str(error)) from error
        return Orbit(self.system, self.mesh, values, frequency)

    def vector(self, orbit: Orbit, forces: Sequence[float] = ()) -> Array:
        """Return the vector of an orbit, with these unknowns of the drifts or else zeros."""
        scalars = [orbit.frequency / self.unit_frequency] * self.autonomous
        scalars += list(forces) or [0.0] * len(self._drifts)
        return join_tail(self.comm, self.scaled(orbit.values), scalars)

    def forces(self, u: Array) -> Array:
        """Return the unknowns of the drifts: their forces, or the speeds of the frame."""
        return split_tail(self.comm, u, self.count)[1][int(self.autonomous) :]

    def drift_speed(self, u: Array) -> float:
        """Return the greatest speed at which the orbit would travel without the forces that hold
        it."""
        if self.frame:
            return 0.0
        lengths = self._lengths(self.velocities[int(self.autonomous) :])
        return float(np.abs(self.forces(u) / lengths).max(initial=0.0))

    def node_parameters(self, orbit: Orbit, p: Parameters) -> list[Parameters]:
        """Return the parameters at each node, which include the time if there is a forcing."""
        if self.autonomous:
            return [p] * len(orbit.values)
        return [{**p, TIME: phase / orbit.frequency} for phase in self.mesh.phases]

    def residual(self, u: Array, p: Parameters) -> Array:
        orbit = self.orbit(u, p)
        residuals = list(map(self.system.residual, orbit.values, self.node_parameters(orbit, p)))
        head = self.scaled(np.array(residuals)) + orbit.frequency * self._time_derivative(orbit)
        forces = self.forces(u)
        if self.frame:
            head += self.scaled(np.array([self.frame.term(forces, row) for row in orbit.values]))
        else:
            head += forces @ self._rows[int(self.autonomous) :]
        offsets = allreduce(self.comm, self._rows @ u[: len(head)]) - self._phases
        return join_tail(self.comm, head, offsets)

    def flow(self, u: Array, p: Parameters) -> LinearFlow:
        """Return the variational equation along `u`. The latest is cached, since a point's tangent,
        multipliers and measures all need it."""
        same = any(p == at and np.array_equal(u, known) for known, at, _ in self._latest)
        if self.comm.allreduce(not same):
            self._latest.clear()
            orbit = self.orbit(u, p)
            if not orbit.frequency > 0:
                raise NumericalError("the period is no longer positive")
            jacobians = list(
                map(self.system.jacobian, orbit.values, self.node_parameters(orbit, p))
            )
            if self.frame:
                speeds = self.forces(u)
                jacobians = [self.frame.added_to(one, speeds) for one in jacobians]
            flow = LinearFlow(
                self.system, self.mesh, jacobians, 1 / (orbit.frequency * self.system.scales.time)
            )
            self._latest.append((u.copy(), dict(p), flow))
        return self._latest[0][2]

    @property
    def latest_flow(self) -> LinearFlow | None:
        """This is the variational equation that `flow` returned last, if any."""
        return self._latest[0][2] if self._latest else None

    def jacobian(self, u: Array, p: Parameters) -> Operator:
        if not self.count:
            return self.flow(u, p)
        columns = self._rows.copy()
        if self.autonomous:
            columns[0] = self.unit_frequency * self._time_derivative(self.orbit(u))
        if self.frame:
            for index, velocity in enumerate(self.velocities_at(u)[1:], start=1):
                columns[index] = -self.times_mass(velocity)
        return Bordered(self.flow(u, p), columns, self._rows, np.diag(self._idle).astype(float))

    def derivative(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        names = [one for one in directions if isinstance(one, str)]
        vectors = [one for one in directions if not isinstance(one, str)]
        if not names and len(vectors) == 1:
            return self.jacobian(u, p).apply(vectors[0])
        if names and self.sets_period(names[0], p):
            return self._difference(u, p, names[0], [*vectors, *names[1:]])
        orbit, changes = self.orbit(u, p), [self.orbit(one) for one in vectors]
        residuals = [
            self.system.derivative(row, at, *(one.values[node] for one in changes), *names)
            for node, (row, at) in enumerate(
                zip(orbit.values, self.node_parameters(orbit, p), strict=True)
            )
        ]
        head = self.scaled(np.array(residuals))
        if not names and len(changes) == 2:
            for one, other in (changes, changes[::-1]):
                head += one.frequency * self._time_derivative(other)
            for vector, other in zip(vectors, changes[::-1], strict=True) if self.frame else ():
                head += self.frame_derivative(self.forces(vector), other)
        return join_tail(self.comm, head, np.zeros(self.count))

    def frame_derivative(self, speeds: Array, change: Orbit) -> Array:
        """Differentiate the frame's term along a change of its speeds and one of the orbit."""
        assert self.frame is not None
        return self.scaled(
            np.array([self.frame.mixed_derivative(speeds, row) for row in change.values])
        )

    def sets_period(self, name: str, p: Parameters) -> bool:
        """Tell whether a parameter changes the period of the forcing."""
        if self.autonomous:
            return False
        nudged = {**p, name: p[name] * (1 + DIFFERENCE_STEP) + DIFFERENCE_STEP**2}
        return forcing_period(self.system, nudged) != forcing_period(self.system, p)

    def _difference(self, u: Array, p: Parameters, name: str, others: list[Direction]) -> Array:
        """Take a central difference in a parameter that changes the period of the forcing. It moves
        the times of the nodes, by which a System cannot differentiate."""
        step = DIFFERENCE_STEP * (abs(p[name]) or 1.0)
        above, below = (
            self.derivative(u, at, *others) if others else self.residual(u, at)
            for at in ({**p, name: p[name] + step}, {**p, name: p[name] - step})
        )
        return (above - below) / (2 * step)
