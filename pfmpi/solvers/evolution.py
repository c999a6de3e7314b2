"""The initial value problem `M du/dt = -G(u, p)` as a branch, with one row a time step.

The Rosenbrock-W stepper lands on each snapshot's time. At the end, Newton's method may polish the
last state into a solution of `G = 0`.
"""

from dataclasses import replace

import numpy as np

from pfmpi.config.options.base import is_given
from pfmpi.config.options.time import Time
from pfmpi.core.errors import NumericalError
from pfmpi.core.state import Seed, Seeds, State, Step, Stepping, Steps
from pfmpi.core.system import TIME
from pfmpi.core.tolerances.rates import DRIFTING
from pfmpi.core.tolerances.solves import CONSERVING_SHARE, TIGHTEST_STAGE
from pfmpi.core.tolerances.states import LONGEST_POLISH, MEAN_SHARE, POLISH_ALLOWANCE
from pfmpi.core.vectors import norm
from pfmpi.solvers.steady import polish
from pfmpi.solvers.time_stepping import Stepper, consistent
from pfmpi.symmetry.continuous import candidate_generators, variation

_FIRST_STEP = 1e-3  # of the duration, or of unit time; the error control soon lengthens it


def start_evolution(state: State) -> Seeds:
    """The guess, with its fields that have no mass made to fit the others."""
    system = state.system
    drifts = {one.name for one in candidate_generators(state)}
    p = {TIME: 0.0} | {name: one for name, one in state.parameters.items() if name not in drifts}
    fields, p = system.unpack(consistent(system, system.pack(state.fields["u"], p), p), p)
    return Seeds([Seed("time", State(system, p, {"u": fields}))])


def follow_evolution(state: State, origin: State, settings: Time, tolerance: float) -> Steps:
    """From `state` on, in the integration that began at `origin`. `tolerance` is the polish's."""
    system, p = state.system, state.parameters
    times = origin.parameters[TIME] + np.linspace(0, settings.duration, settings.snapshots + 1)
    polishing = settings.polish and system.forcing_period is None
    if state.stepping.polished:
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
        accuracy=max(CONSERVING_SHARE * settings.tolerance, TIGHTEST_STAGE),
        length=state.stepping.step_size or _FIRST_STEP * min(settings.duration, system.scales.time),
        floor=1 / max(system.scales.of(system.space.fields).max(), 1.0)
        if is_given(settings, "tolerance")
        else 1.0,
    )
    while stepper.time < times[-1]:
        stepper.advance(float(times[times > stepper.time][0]))
        fields, p = system.unpack(stepper.u, p | {TIME: stepper.time})
        state = State(system, p, {"u": fields}, stepping=Stepping(step_size=stepper.length))
        yield step(state)
    yield _polished(state, tolerance)


def _step(state: State, *, store: bool = True, end: str | None = None) -> Step:
    system, p = state.system, state.parameters
    u = system.pack(state.fields["u"], p)
    space, residual = system.space, system.residual(u, p)[: system.space.size]
    sizes = system.scales.of_equations(space.fields) / system.scales.of(space.fields)
    rates = {
        name: size * one
        for size, (name, one) in zip(sizes, space.values(residual).items(), strict=True)
    }
    row = system.measures(u, p) | {"residual": system.norm_in_units(space.vector(rates))}
    return Step(state, row, end=end, store=store)


def _polished(state: State, tolerance: float) -> Step:
    """The steady state near the last one, or else that one again with a warning."""
    space, u, warnings = state.system.space, state.fields["u"], []
    try:
        steady = polish(state, tolerance)
        distance = norm(space.comm, steady.fields["u"] - u)
        if (
            distance
            > LONGEST_POLISH * variation(space, u)
            + MEAN_SHARE * norm(space.comm, u)
            + POLISH_ALLOWANCE
        ):
            raise NumericalError(f"Newton's method went {distance:.2g} times the fields' scale")
        for generator in candidate_generators(steady):
            if (
                speed := abs(steady.parameters.get(generator.name, 0.0))
            ) > DRIFTING * generator.unit:
                warnings.append(f"the polished state drifts, at a speed of {speed:.3g}")
        parameters = {name: steady.parameters.get(name, p) for name, p in state.parameters.items()}
        state = replace(steady, parameters=parameters)
    except NumericalError as error:
        warnings.append(f"the last state is not polished, as no steady state is near: {error}")
    last = _step(replace(state, stepping=Stepping(polished=True)), end="duration")
    return replace(last, warnings=warnings)
