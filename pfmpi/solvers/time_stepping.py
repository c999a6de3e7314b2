"""`M du/dt + G(u, p, t) = 0` is integrated by TS's Rosenbrock method RODASPR, with error control.

The method has order four, and is L-stable and stiffly accurate, so M may be singular. Each of its
six stages is one solve with `J + 4 M / h`, for a step h. The time is one more unknown, which gives
the stages their term in `dG/dt`.

On a mode `exp(-mu t)` with `y = |mu| h`, the embedded error estimate is `0.0039 y^4` times the
amplitude, and a step damps a neutral oscillation by `2.7e-5 y^6`. Three rules bound that damping:

- The estimate is held to a share r of the step's own displacement, not of the state. That bounds y
  however small the motion is, until it is lost in round-off.
- A mode that grows, or rings for long, must meet `0.0039 y^3 <= r` by itself, even if a slower
  motion is far larger. The stages' Ritz values show such modes.
- r falls with the number of steps taken, so that the damping has a finite sum over any duration.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import NumericalError
from pfmpi.core.stack import PETSc
from pfmpi.core.state import Stepping
from pfmpi.core.system import TIME, System
from pfmpi.core.tolerances import ROUGH_TOLERANCE, TINY
from pfmpi.core.vectors import join_tail, norm, split_tail
from pfmpi.linalg.eigen.pencil import has_mass
from pfmpi.linalg.shells import (
    Callback,
    callback_errors,
    called_back,
    default_options,
    precondition_with,
    reason_name,
    shell_matrix,
    wrap,
)
from pfmpi.solvers.consistency import consistent
from pfmpi.solvers.ritz import converged_rates
from pfmpi.solvers.shifted import ShiftedJacobian

SAME_TIME = 1e-9
"""Times within this share of a step or a period differ by the round-off of a sum of steps."""

LOOSEST_STEP = 2e-2
"""The k-th step errs by at most this times `k^-0.6`, relative to its displacement. A step with the
relative error r takes `1.8 r^2` of an oscillation's amplitude, so that any number of them take
under 0.4%."""

BRIEF = 1e-3
"""A step shorter than this share of the scale of time may err as much as one of this length. That
lets it pass a jump in the equations, whose error is a fixed share of any step across it."""

NOISE_MARGIN = 30
"""A step's round-off is taken as this many times what one residual's does to a stage, since it sums
six stages with weights up to 13."""

NOISE_TOLERANCE = 1e-1
"""The solve that measures round-off has this relative residual, since only its size is used."""

WEAK_DAMPING = 0.1
"""A mode whose decay rate is below this share of its frequency outlasts several periods."""

HUGE = 1e300
"""This stands for no limit where PETSc needs a finite number."""

BLOWN_UP = 1e12
"""A solution has blown up at this rms. It is far beyond any pattern, yet its powers are finite."""

TIME_RESOLUTION = 1e-13
"""A step below this share of the time changes only the last three digits of the clock."""

SLIVER = 1e-6
"""A remainder below this share of a time step is round-off, and gets no step of its own."""

RELAXING_TOLERANCE = 1e-3
"""By default a step may err by this share of its displacement. That is loose, since Newton's method
finishes the work."""

STAGE_SHARE = 1e-2
"""The linear solves have this share of a step's tolerance, so that they do not disturb its error
estimate."""

TIGHTEST_STAGE = 1e-11
"""No solve is asked for a smaller relative residual, which is near the least that GMRES reaches."""

_PREFIX = "time_"
_METHOD = {"ts_rosw_type": "rodaspr", "ts_adapt_clip": "0.1,4"}
_ERROR_CONSTANT = 0.0039
"""The embedded error estimate on a mode is this times `y^4`."""
_TIGHTENING = 0.6
"""The tolerance falls with this power of the step's number. Above one half, its squares have a
finite sum."""
_FILTERS = 3
"""This many further solves from the last stage separate a complex pair from the slow motion."""
_MAX_STEPS = 100_000
_RETRIES = 12


class _Stages:
    """These are the callbacks of TS, whose vectors end with the time since the step began.
    Collective.

    Times and rates are in the system's units. `allowed` is TS's absolute tolerance of each entry,
    which follows the displacement as the stages of each attempt reveal it.
    """

    def __init__(self, system: System, accuracy: float) -> None:
        self._system, self._comm, self._accuracy = system, system.comm, accuracy
        dynamic = has_mass(system.mass, system.size)
        self._dynamic = join_tail(self._comm, dynamic, [0]).astype(bool)
        self._multiples = np.random.default_rng(0).integers(3, size=system.size)
        self.allowed = wrap(self._comm, np.zeros(len(self._dynamic)))

    def begin(self, u: Array, p: Parameters, tolerance: float) -> None:
        """Prepare the Jacobian and the measure of round-off, before the first attempt at a step
        from `u`."""
        system, self._u, self._p, self._tolerance = self._system, u, p, tolerance
        self._jacobian = system.jacobian(u, p)
        # A forcing such as sqrt(t) has no derivative at its onset; the error control covers that.
        self._forcing = np.nan_to_num(system.derivative(u, p, TIME), posinf=0.0, neginf=0.0)
        # A field near zero still meets the round-off of terms that have the size of its scale.
        self._last_bits = np.spacing(u + np.copysign(self.allowed.getSize() ** -0.5, u))
        nudged = u + self._last_bits * self._multiples
        self._round_off = np.nan_to_num(system.residual(nudged, p) - system.residual(u, p))

    def linearise(
        self, ts: Any, _time: float, _state: Any, _rate: Any, shift: float, *_: Any
    ) -> None:
        """Shift the Jacobian, as TS asks at the beginning of each attempt."""
        self.__dict__.pop("_shifted", None)  # frees its factorisation for the next
        self._shift, self._length = shift, ts.getTimeStep()
        self._shifted = ShiftedJacobian(self._jacobian, shift)
        self._solved: list[tuple[Array, Array]] = []
        self._noise = NOISE_MARGIN * self._size(self._last_bits)
        # J only damps what round-off does, so this bounds it until a solve has measured it.
        weighed = norm(self._comm, self._shifted.weights * self._round_off)
        self._unmeasured = NOISE_MARGIN * max(weighed / shift, norm(self._comm, self._round_off))

    def residual(self, _ts: Any, _time: float, state: Any, rate: Any, result: Any) -> None:
        system, comm = self._system, self._comm
        (u, (elapsed,)), (du, clock) = (split_tail(comm, one.array_r, 1) for one in (state, rate))
        p = {**self._p, TIME: self._p[TIME] + elapsed * system.scales.time}
        result.array_w[:] = join_tail(comm, system.mass(du) + system.residual(u, p), clock - 1)
        self._moved = self._size(u - self._u)

    def solve(self, rhs: Array) -> Array:
        head, (clock,) = split_tail(self._comm, rhs, 1)
        load = head - clock / self._shift * self._system.scales.time * self._forcing
        stage = self._stage(load)
        # The last stage lies at the step's end, and so sets the tolerance that TS reads.
        moved = max(self._moved, min(self._moved * BRIEF / self._length, 1.0))
        if 0 < self._tolerance * moved < self._unmeasured:
            response = self._shifted.solve(self._round_off, NOISE_TOLERANCE)
            self._noise, self._unmeasured = self._noise + NOISE_MARGIN * self._size(response), 0.0
        entry = (self._tolerance * moved + self._noise) / np.sqrt(self.allowed.getSize())
        self.allowed.array_w[:] = np.where(self._dynamic, entry, HUGE)
        return join_tail(self._comm, stage, [clock / self._shift])

    def longest_step(self) -> float:
        """Return the longest step that resolves the growing and weakly damped modes of the latest
        attempt."""
        for _ in range(0 if self._system.self_adjoint else _FILTERS):
            self._stage(self._solved[-1][1])
        loads, masses = map(np.array, zip(*self._solved, strict=True))
        rates, errors = converged_rates(self._comm, loads, masses, self._shift, self._accuracy)
        lasting, frequencies = rates.real < -errors, np.abs(rates.imag)
        rings = ~lasting & (rates.real < WEAK_DAMPING * frequencies)
        if rings.any() and self._moved > self._noise:
            # The shortest waves of a dispersive equation ring too, but nothing can excite them.
            bounds = self._system.rate_bounds(self._u, self._p)
            lasting |= rings & (frequencies < 2 * bounds.frequency)
        fastest = np.abs(rates[lasting]).max(initial=TINY)
        return float(np.cbrt(self._tolerance / _ERROR_CONSTANT) / fastest)

    def _stage(self, load: Array) -> Array:
        stage = self._shifted.solve(load, self._accuracy)
        self._solved.append((self._shifted.weights * load, self._system.mass(stage)))
        return stage

    def _size(self, vector: Array) -> float:
        return norm(self._comm, vector[self._dynamic[: len(vector)]])


class Stepper:
    """This advances a consistent `u` from the time `p["t"]`, going on from `stepping`. Collective.

    `tolerance` bounds a step's error relative to its displacement, and `accuracy` the relative
    residual of its linear solves.
    """

    def __init__(
        self,
        system: System,
        u: Array,
        p: Parameters,
        stepping: Stepping,
        *,
        tolerance: float,
        accuracy: float,
    ) -> None:
        self._system, self._p, self._tolerance = system, p, tolerance
        self.u, self.time = u, p.get(TIME, 0.0)
        self._length = stepping.step_size or BRIEF * system.scales.time
        self._count = stepping.step or 0
        self._stages = _Stages(system, max(accuracy, TIGHTEST_STAGE))
        self._ts = self._create()

    @property
    def stepping(self) -> Stepping:
        """This is what a later stepper needs in order to take the same steps."""
        return Stepping(step=self._count, step_size=self._length)

    def _create(self) -> Any:
        comm, stages = self._system.comm, self._stages
        ts = PETSc.TS().create(comm)
        ts.setOptionsPrefix(_PREFIX)
        ts.setType("rosw")
        ts.setIFunction(called_back(stages.residual), stages.allowed.duplicate())
        matrix = shell_matrix(comm, stages.allowed.getLocalSize(), Callback())
        ts.setIJacobian(called_back(stages.linearise), matrix)
        precondition_with(ts.getSNES().getKSP(), Callback(stages.solve))
        ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
        ts.setTolerances(0.0, stages.allowed)
        ts.setMaxStepRejections(30)
        ts.setErrorIfStepFails(False)
        ts.setMaxTime(HUGE)
        ts.setStepLimits(TINY, HUGE)
        ts.setSolution(stages.allowed.duplicate())
        with default_options(_PREFIX, _METHOD):
            ts.setFromOptions()
        return ts

    def advance(self, stop: float) -> None:
        """Take one step, which ends at `stop` at the latest, or raise NumericalError."""
        self._count += 1
        tolerance = self._tolerance
        if not self._system.self_adjoint:  # or else it has no oscillation to lose
            tolerance = min(tolerance, LOOSEST_STEP / self._count**_TIGHTENING)
        self._stages.begin(self.u, {**self._p, TIME: self.time}, tolerance)
        for retry in range(_RETRIES + 1):
            try:
                while not self._step(stop):
                    pass
                return
            except NumericalError as error:
                if retry == _RETRIES or self._length <= TIME_RESOLUTION * abs(self.time):
                    raise NumericalError(
                        f"time integration failed at t = {self.time:.6g}: {error}"
                    ) from error
                self._length, self._ts = min(self._length, stop - self.time) / 4, self._create()

    def _step(self, stop: float) -> bool:
        """Attempt a step, and tell whether it stands. If not, a lasting mode needs a shorter
        one."""
        ts, comm, unit = self._ts, self._system.comm, self._system.scales.time
        if self._length <= TIME_RESOLUTION * abs(self.time):
            raise NumericalError("the solution blows up")
        left = stop - self.time
        length = left / max(np.ceil(left / self._length - SLIVER), 1)  # leaves no sliver at the end
        ts.getSolution().array_w[:] = join_tail(comm, self.u, [0.0])
        ts.setTime(0.0)
        ts.setTimeStep(length / unit)
        with callback_errors():
            ts.step()
        if (reason := ts.getConvergedReason()) < 0:
            raise NumericalError(reason_name(PETSc.TS.ConvergedReason, reason))
        u = ts.getSolution().array_r[: self._system.size].copy()
        if not norm(comm, u) < BLOWN_UP:
            raise NumericalError("the solution blows up")
        taken, longest = unit * ts.getTime(), unit * self._stages.longest_step()
        self._length = min(unit * ts.getTimeStep(), longest)
        if taken > 1.2 * longest:
            return False
        self.u, self.time = u, stop if left - taken <= SAME_TIME * taken else self.time + taken
        return True


def integrate(
    system: System,
    u: Array,
    p: Parameters,
    duration: float,
    *,
    tolerance: float = RELAXING_TOLERANCE,
) -> Iterator[tuple[float, Array]]:
    """Yield the time and the solution after each step, starting at `p["t"]`. Collective."""
    for stepper in steps_until(system, u, p, p.get(TIME, 0.0) + duration, Stepping(), tolerance):
        yield stepper.time, stepper.u


def steps_until(
    system: System,
    u: Array,
    p: Parameters,
    stop: float,
    stepping: Stepping,
    tolerance: float = RELAXING_TOLERANCE,
) -> Iterator[Stepper]:
    """Yield the stepper after each step from `p["t"]` to `stop`. `u` may be any guess.
    Collective."""
    accuracy = min(ROUGH_TOLERANCE, STAGE_SHARE * tolerance)
    u = consistent(system, u, p)
    stepper = Stepper(system, u, p, stepping, tolerance=tolerance, accuracy=accuracy)
    for _ in range(_MAX_STEPS):
        stepper.advance(stop)
        yield stepper
        if stepper.time >= stop:
            return
    raise NumericalError(f"time integration took {_MAX_STEPS} steps to t = {stepper.time:.6g}")


def relax(
    system: System, u: Array, p: Parameters, duration: float, tolerance: float = RELAXING_TOLERANCE
) -> Array:
    """Integrate for this duration, and return the final solution. Collective."""
    for _, later in integrate(system, u, p, duration, tolerance=tolerance):
        u = later
    return u
