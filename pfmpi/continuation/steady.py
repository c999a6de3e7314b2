"""Branches of steady states."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pfmpi.arrays import Array, Parameters
from pfmpi.continuation.family import Family
from pfmpi.continuation.isotropy import isotropy
from pfmpi.continuation.newton import newton
from pfmpi.continuation.phase import pinned
from pfmpi.continuation.stability import steady_spectrum
from pfmpi.continuation.time_stepping import relax
from pfmpi.continuation.tracing import trace
from pfmpi.errors import NumericalError
from pfmpi.linalg.spectrum import Spectrum
from pfmpi.options.continuation import Continuation
from pfmpi.options.start import Start
from pfmpi.state import Offshoot, Offshoots, Problem, State, Steps
from pfmpi.system import TIME, System

_OSCILLATING = 1e-5  # a repeated real rate may come out as a pair with round-off for a frequency
_MOST_RELAXING = 15  # times the duration that was asked for


class SteadyFamily(Family):
    """Keeps the symmetry that the state and its tangent have."""

    equations: System

    def __init__(self, problem: Problem, state: State, parameter: str | None) -> None:
        self._problem, self._parameter, self.system = problem, parameter, state.system
        self.tolerance = problem.job.solver.tolerance
        self.merge_distance = problem.job.stability.merge_distance or self.system.space.splitting
        self.isotropy = isotropy(state, parameter)
        self.notes = self.isotropy.notes
        self.equations = pinned(state)

    def split(self, u: Array) -> tuple[dict[str, Array], dict[str, float]]:
        fields, scalars = self.equations.unpack(u, {})
        return {"u": fields}, scalars

    def join(self, fields: Mapping[str, Array], scalars: Parameters) -> Array:
        return self.equations.pack(fields["u"], scalars)

    def measures(self, u: Array, p: Parameters) -> dict[str, float]:
        return self.equations.measures(u, p)

    def project(self, u: Array) -> Array:
        if self.isotropy.order == 1:
            return u
        size = self.system.space.size
        return np.concatenate([self.isotropy.project(u[:size]), u[size:]])

    def spectrum(
        self, u: Array, p: Parameters, previous: Spectrum | None, precise: bool
    ) -> Spectrum | None:
        options = self._problem.job.stability
        if not options.enabled:
            return None
        system = self.equations.centred_on(u)
        return steady_spectrum(system, u, p, options, previous=previous, precise=precise)

    def classify(self, rates: Array, p: Parameters) -> list[tuple[str, int, dict[str, Any]]]:
        frequencies = np.abs(rates.imag)
        real, turning = frequencies <= _OSCILLATING, frequencies > _OSCILLATING
        kinds: list[tuple[str, int, dict[str, Any]]] = []
        if real.any():
            kinds.append(("branch_point", int(real.sum()), {}))
        if turning.any():
            frequency = float(frequencies[turning].mean())
            kinds.append(("hopf", (int(turning.sum()) + 1) // 2, {"frequency": frequency}))
        return kinds

    def recentred(self, u: Array, p: Parameters) -> Family:
        family = copy.copy(self)
        family.equations = self.equations.centred_on(u)
        return family

    def carried(self, state: State) -> State | None:
        return self._problem.carried(state, self.system)

    def adapted(self, state: State, modes: Sequence[Array]) -> tuple[Family, State] | None:
        modes = [mode[: self.system.space.size] for mode in modes]
        adapted = None if state.notes.get("singular") else self._problem.adapted(state, modes)
        if adapted is None:
            return None
        return (SteadyFamily(self._problem, adapted, self._parameter), adapted)


def follow_steady(
    problem: Problem, state: State, origin: State, options: Continuation | None
) -> Steps:
    assert options is not None
    return trace(SteadyFamily(problem, state, options.parameter), state, origin, options)


def polish(problem: Problem, state: State) -> State:
    """The steady state near a guess, at its parameters. Collective."""
    family = SteadyFamily(problem, State(state.system, state.parameters, state.fields), None)
    guess = family.project(family.join(state.fields, state.parameters))
    u = newton(
        family.equations,
        guess,
        state.parameters,
        tolerance=family.tolerance,
        damped=True,
        project=family.project,
    )
    fields, scalars = family.split(u)
    timeless = {name: value for name, value in state.parameters.items() if name != TIME}
    return State(state.system, timeless | scalars, fields)


def both_ways(kind: str, state: State, options: Continuation, symmetry: str = "") -> list[Offshoot]:
    """An offshoot for each direction that is asked for and that the range leaves room for."""
    value, (lower, upper) = state.parameters[options.parameter], options.range
    signs = {"down": -1.0, "up": 1.0}
    if options.direction != "both":
        signs = {options.direction: signs[options.direction]}
    elif value <= lower or value >= upper:
        del signs["down" if value <= lower else "up"]
    return [
        Offshoot(
            kind,
            replace(state, tangent_fields={}, tangent_parameters={options.parameter: sign}),
            f"-{name}" if len(signs) > 1 else "",
            symmetry,
        )
        for name, sign in signs.items()
    ]


def start_steady(
    problem: Problem, start: Start, guess: State, options: Continuation | None
) -> Offshoots:
    assert options is not None
    state, longer = _polish_patiently(problem, guess, start.relax)
    notes = [f"Newton's method converged only after relaxing for {longer:g} more"] if longer else []
    branches = both_ways("steady", state, options, isotropy(state, options.parameter).label)
    return Offshoots(branches, {"notes": notes} if notes else {})


def _polish_patiently(problem: Problem, guess: State, relaxed: float) -> tuple[State, float]:
    """A guess that was relaxed is relaxed further while Newton's method fails; also how long."""
    longer = 0.0
    while True:
        try:
            return polish(problem, guess), longer
        except NumericalError as error:
            if longer >= _MOST_RELAXING * relaxed:
                advice = "Improve it" + ("" if relaxed else ", or set `relax`")
                raise NumericalError(
                    f"no steady state was found near the guess: {error}. {advice}"
                ) from error
        guess, longer = relaxed_state(guess, relaxed + longer), 2 * longer + relaxed


def relaxed_state(
    state: State, duration: float, between_steps: Callable[[], None] | None = None
) -> State:
    system = state.system
    u = system.pack(state.fields["u"], state.parameters)
    fields, p = system.unpack(
        relax(system, u, state.parameters, duration, between_steps), state.parameters
    )
    return State(system, p, {"u": fields})
