"""`M du/dt + G(u, p, t) = 0` by an L-stable Rosenbrock-W method of TS, with error control.

The method is linearly implicit: each stage is one solve with `J + M / (gamma h)`, for a step h.
M may be singular, so a start is first made consistent with the equations that have no mass.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Operator
from pfmpi.core.stack import PETSc
from pfmpi.core.system import TIME, System
from pfmpi.core.tolerances.round_off import BLOWN_UP, HUGE, SAME_TIME, SLIVER, TIME_RESOLUTION
from pfmpi.core.tolerances.solves import (
    FINE_TOLERANCE,
    INSTANT,
    RELAXING_TOLERANCE,
    ROUGH_TOLERANCE,
    STAGE_SHARE,
)
from pfmpi.core.vectors import norm
from pfmpi.linalg.krylov import solve
from pfmpi.linalg.shells import (
    Callback,
    callback_errors,
    precondition_with,
    reason_name,
    shell_matrix,
    wrap,
)

_FIRST_STEP = 1e-3
_MAX_STEPS = 100_000
_RETRIES = 6


def consistent(system: System, u: Array, p: Parameters) -> Array:
    """Satisfy the equations that have no mass, by backward Euler steps too short to evolve."""
    if not system.comm.allreduce(int((system.mass(np.ones(system.size)) == 0).sum())):
        return u
    for _ in range(4):
        jacobian = system.jacobian(u, p).shifted(1 / INSTANT)
        u = u - solve(jacobian, system.residual(u, p), tolerance=FINE_TOLERANCE)
    return u


class Stepper:
    """Advances a consistent `u` from the time `p["t"]`. Collective.

    `tolerance` bounds the error of a step, and `accuracy` the residual of its linear solves.
    The error is relative to the size of the fields plus `floor` times their scales.
    """

    def __init__(
        self,
        system: System,
        u: Array,
        p: Parameters,
        *,
        tolerance: float,
        accuracy: float,
        length: float | None = None,
        floor: float = 1.0,
    ) -> None:
        self._system, self._p, self._tolerance, self._accuracy = system, p, tolerance, accuracy
        self.u, self.time = u, p.get(TIME, 0.0)
        self._floor, self.length = floor, length or _FIRST_STEP * system.scales.time
        """Of the next step."""
        self._ts = self._create()

    def _create(self) -> Any:
        system, comm, p, accuracy = self._system, self._system.comm, self._p, self._accuracy
        current, unit = list[Operator](), system.scales.time

        def implicit(_ts: Any, time: float, state: Any, rate: Any, result: Any) -> None:
            residual = system.residual(state.array_r, {**p, TIME: time})
            result.array_w[:] = unit * system.mass(rate.array_r) + residual

        def linearise(_ts: Any, time: float, state: Any, _rate: Any, shift: float, *_: Any) -> None:
            current.clear()
            jacobian = system.jacobian(state.array_r.copy(), {**p, TIME: time})
            current.append(jacobian.shifted(unit * shift))

        matrix = shell_matrix(comm, system.size, Callback(lambda vector: current[0].apply(vector)))
        solution = wrap(comm, self.u.copy())
        ts = PETSc.TS().create(comm)
        ts.setOptionsPrefix("time_")
        ts.setType("rosw")
        ts.setIFunction(implicit, solution.duplicate())
        ts.setIJacobian(linearise, matrix)
        precondition_with(
            ts.getSNES().getKSP(), Callback(lambda b: solve(current[0], b, tolerance=accuracy))
        )
        ts.setTime(self.time)
        ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
        entry = 1 / np.sqrt(solution.getSize())  # a typical entry of a field of size one
        dynamic = system.mass(np.ones(system.size)) != 0
        absolute = np.where(dynamic, self._tolerance * self._floor * entry, HUGE)
        ts.setTolerances(self._tolerance, wrap(comm, absolute))
        ts.setMaxStepRejections(30)
        ts.setMaxSNESFailures(30)
        ts.setErrorIfStepFails(False)
        ts.setMaxTime(HUGE)
        ts.setSolution(solution)
        ts.setFromOptions()
        return ts

    def advance(self, stop: float) -> None:
        """One step, which ends at `stop` at the latest. Raises NumericalError."""
        for retry in range(_RETRIES + 1):
            try:
                self._step(stop)
                return
            except NumericalError as error:
                if retry == _RETRIES or self.length <= TIME_RESOLUTION * abs(stop):
                    raise NumericalError(
                        f"time integration failed at t = {self.time:.6g}: {error}"
                    ) from error
                self.length, self._ts = min(self.length, stop - self.time) / 4, self._create()

    def _step(self, stop: float) -> None:
        ts, left = self._ts, stop - self.time
        length = left / max(np.ceil(left / self.length - SLIVER), 1)  # leaves no sliver at the end
        ts.setTimeStep(length)
        with callback_errors():
            ts.step()
        if (reason := ts.getConvergedReason()) < 0:
            raise NumericalError(reason_name(PETSc.TS.ConvergedReason, reason))
        u = ts.getSolution().array_r.copy()
        if not norm(self._system.comm, u) < BLOWN_UP or ts.getTimeStep() <= TIME_RESOLUTION * abs(
            stop
        ):
            raise NumericalError("the solution blows up")
        arrived = abs(stop - ts.getTime()) <= SAME_TIME * length + 4 * np.spacing(abs(stop))
        self.u, self.length = u, ts.getTimeStep()
        self.time = stop if arrived else ts.getTime()


def integrate(
    system: System,
    u: Array,
    p: Parameters,
    duration: float,
    *,
    tolerance: float = RELAXING_TOLERANCE,
) -> Iterator[tuple[float, Array]]:
    """Yield the time and the solution after each step, starting at `p["t"]`. Collective."""
    for stepper in steps_until(system, u, p, p.get(TIME, 0.0) + duration, tolerance):
        yield stepper.time, stepper.u


def steps_until(
    system: System,
    u: Array,
    p: Parameters,
    stop: float,
    tolerance: float = RELAXING_TOLERANCE,
    length: float | None = None,
) -> Iterator[Stepper]:
    """The stepper after each step from `p["t"]` on, the first of this `length`. Collective."""
    accuracy = min(ROUGH_TOLERANCE, STAGE_SHARE * tolerance)
    u = consistent(system, u, p)
    stepper = Stepper(system, u, p, tolerance=tolerance, accuracy=accuracy, length=length)
    for _ in range(_MAX_STEPS):
        stepper.advance(stop)
        yield stepper
        if stepper.time >= stop:
            return
    raise NumericalError(f"time integration took {_MAX_STEPS} steps to t = {stepper.time:.6g}")


def relax(system: System, u: Array, p: Parameters, duration: float) -> Array:
    """The solution after this long. Collective."""
    for _, later in integrate(system, u, p, duration):
        u = later
    return u
