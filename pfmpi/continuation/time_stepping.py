"""Time integration through TS, by an L-stable Rosenbrock-W method with error control."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pfmpi.arrays import Array, Parameters
from pfmpi.errors import NumericalError
from pfmpi.linalg.krylov import ROUGH_TOLERANCE, solve
from pfmpi.linalg.operators import Operator
from pfmpi.linalg.shells import (
    Callback,
    callback_errors,
    precondition_with,
    reason_name,
    shell_matrix,
    wrap,
)
from pfmpi.stack import PETSc
from pfmpi.system import TIME, System

_FIRST_STEP = 1e-3
_INSTANT = 1e-8
_MAX_STEPS = 100_000


def consistent(system: System, u: Array, p: Parameters) -> Array:
    """Satisfy the equations that have no mass, by backward Euler steps too short to evolve."""
    for _ in range(4):
        jacobian = system.jacobian(u, p).shifted(1 / _INSTANT)
        u = u - solve(jacobian, system.residual(u, p), tolerance=1e-8)
    return u


def integrate(
    system: System, u: Array, p: Parameters, duration: float, *, tolerance: float = 1e-3
) -> Iterator[tuple[float, Array]]:
    """Yield the time and the solution after each step, starting at `p["t"]`. Collective."""
    comm, start = system.comm, p.get(TIME, 0.0)
    dynamic = system.mass(np.ones(system.size)) != 0
    if comm.allreduce(int((~dynamic).sum())):
        u = consistent(system, u, p)
    current: list[Operator] = []

    def implicit(_ts: Any, time: float, state: Any, rate: Any, result: Any) -> None:
        residual = system.residual(state.array_r, {**p, TIME: time})
        result.array_w[:] = system.mass(rate.array_r) + residual

    def linearise(_ts: Any, time: float, state: Any, _rate: Any, shift: float, *_: Any) -> None:
        current.clear()
        current.append(system.jacobian(state.array_r.copy(), {**p, TIME: time}).shifted(shift))

    matrix = shell_matrix(comm, system.size, Callback(lambda vector: current[0].apply(vector)))
    solution = wrap(comm, u.copy())
    accuracy = min(ROUGH_TOLERANCE, 1e-2 * tolerance)
    ts = PETSc.TS().create(comm)
    ts.setOptionsPrefix("time_")
    ts.setType("rosw")
    ts.setIFunction(implicit, solution.duplicate())
    ts.setIJacobian(linearise, matrix)
    precondition_with(
        ts.getSNES().getKSP(), Callback(lambda b: solve(current[0], b, tolerance=accuracy))
    )
    ts.setTime(start)
    ts.setMaxTime(start + duration)
    ts.setTimeStep(min(_FIRST_STEP, duration))
    ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
    entry = 1 / np.sqrt(solution.getSize())  # a typical entry of a field of size one
    ts.setTolerances(tolerance, wrap(comm, np.where(dynamic, tolerance * entry, 1e300)))
    ts.setMaxStepRejections(30)
    ts.setMaxSNESFailures(30)
    ts.setErrorIfStepFails(False)
    ts.setSolution(solution)
    ts.setFromOptions()
    while ts.getTime() < start + duration * (1 - 1e-12):
        with callback_errors():
            ts.step()
        reason, time = ts.getConvergedReason(), ts.getTime()
        stalled = ts.getTimeStep() < 1e-13 * duration or ts.getStepNumber() > _MAX_STEPS
        if reason < 0 or stalled or not np.isfinite(solution.norm()):
            cause = reason_name(PETSc.TS.ConvergedReason, reason) if reason < 0 else "it blows up"
            raise NumericalError(f"time integration failed at t = {time:.6g}: {cause}")
        yield time, solution.array_r.copy()


def relax(
    system: System,
    u: Array,
    p: Parameters,
    duration: float,
    between_steps: Callable[[], None] | None = None,
) -> Array:
    """The solution after this long. Collective."""
    for _, later in integrate(system, u, p, duration):
        u = later
        if between_steps is not None:
            between_steps()
    return u
