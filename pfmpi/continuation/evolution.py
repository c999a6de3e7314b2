"""Time integration as a branch: one row a time step, snapshots, and a final Newton polish."""

from dataclasses import replace

import numpy as np

from pfmpi.continuation.motions import variation
from pfmpi.continuation.steady import polish
from pfmpi.continuation.time_stepping import Stepper, consistent
from pfmpi.errors import NumericalError
from pfmpi.linalg.vectors import norm
from pfmpi.options.continuation import Continuation
from pfmpi.options.start import Start
from pfmpi.state import Offshoot, Offshoots, Problem, State, Step, Steps
from pfmpi.system import TIME

_LONGEST_POLISH = 0.2  # of the pattern's size; farther, the steady state is not where time led


def start_evolution(
    problem: Problem, start: Start, state: State, options: Continuation | None
) -> Offshoots:
    system = state.system
    drifts = system.space.generators()
    p = {TIME: 0.0} | {name: one for name, one in state.parameters.items() if name not in drifts}
    fields, p = system.unpack(consistent(system, system.pack(state.fields["u"], p), p), p)
    return Offshoots([Offshoot("time", State(system, p, {"u": fields}))])


def follow_evolution(
    problem: Problem, state: State, origin: State, options: Continuation | None
) -> Steps:
    """The note `step_size` is the length of the next step, and `polished` marks the last state."""
    settings, system, p = problem.job.time, state.system, state.parameters
    times = origin.parameters[TIME] + np.linspace(0, settings.duration, settings.snapshots + 1)
    polishing = settings.polish and system.forcing_period is None
    if state.notes.get("polished"):
        yield _step(state, end="duration")
        return

    def step(state: State) -> Step:
        time = state.parameters[TIME]
        last = time >= times[-1] and not polishing
        return _step(state, store=bool(time in times), end="duration" if last else None)

    yield step(state)
    stepper = Stepper(
        system,
        system.pack(state.fields["u"], p),
        p,
        tolerance=settings.tolerance,
        # What the linear solves leave adds up in a conserved quantity.
        accuracy=max(1e-4 * settings.tolerance, 1e-11),
        length=state.notes.get("step_size", 1e-3 * min(settings.duration, 1.0)),
    )
    while stepper.time < times[-1]:
        stepper.advance(float(times[times > stepper.time][0]))
        fields, p = system.unpack(stepper.u, p | {TIME: stepper.time})
        state = State(system, p, {"u": fields}, notes={"step_size": stepper.length})
        yield step(state)
    yield _polished(problem, state)


def _step(state: State, *, store: bool = True, end: str | None = None) -> Step:
    system, p = state.system, state.parameters
    u = system.pack(state.fields["u"], p)
    row = system.measures(u, p) | {"residual": norm(system.comm, system.residual(u, p))}
    return Step(state, row, end=end, store=store)


def _polished(problem: Problem, state: State) -> Step:
    """The steady state near the last one, or else that one again with a warning."""
    space, u, warnings = state.system.space, state.fields["u"], []
    try:
        steady = polish(problem, state)
        distance = norm(space.comm, steady.fields["u"] - u)
        if distance > _LONGEST_POLISH * variation(space, u) + 1e-2 * norm(space.comm, u) + 1e-3:
            raise NumericalError(f"the one that Newton's method found is {distance:.2g} away")
        speeds = [abs(steady.parameters.get(name, 0.0)) for name in space.generators()]
        if max(speeds, default=0.0) > 1e-4:
            warnings.append(f"the polished state drifts, at a speed of {max(speeds):.3g}")
        parameters = {name: steady.parameters.get(name, p) for name, p in state.parameters.items()}
        state = replace(steady, parameters=parameters)
    except NumericalError as error:
        warnings.append(f"the last state is not polished, as no steady state is near: {error}")
    last = _step(replace(state, notes={"polished": True}), end="duration")
    return replace(last, warnings=warnings)
