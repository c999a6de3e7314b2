"""Where branches of orbits begin."""

from dataclasses import replace

from pfmpi.continuation.extended import unstowed
from pfmpi.continuation.hopf_curve import hopf_note
from pfmpi.continuation.newton import newton
from pfmpi.continuation.steady import both_ways
from pfmpi.errors import InputError, NumericalError
from pfmpi.options.continuation import Continuation
from pfmpi.options.start import Start
from pfmpi.orbits.family import OrbitFamily, offshoot
from pfmpi.orbits.orbit import Orbit
from pfmpi.orbits.recurrence import guess_orbit
from pfmpi.orbits.switching import from_hopf, from_orbit
from pfmpi.state import Offshoots, Problem, State
from pfmpi.system import TIME

_MOST_MESHES = 8
_SMALLEST_ORBIT = 1e-4


def start_orbit(
    problem: Problem, start: Start, state: State, options: Continuation | None
) -> Offshoots:
    """At a bifurcation, at a stored orbit, or from a guess by time integration. Collective."""
    where = f"start '{start.name}'"
    if options is None:
        raise InputError(f"{where}: a branch of orbits needs [continuation]")
    if start.kernel is not None or start.along is not None:
        raise InputError(f"{where}: `kernel` and `along` are for branch points of steady states")
    event, is_orbit = state.notes.get("event", {}), state.notes.get("kind") == "orbit"
    if start.follow == "switch":
        if not is_orbit or event.get("kind") not in ("branch_point", "period_doubling"):
            raise InputError(
                f"{where}: follow = 'switch' needs `from` to name a branch point or a period "
                "doubling of an orbit, with no change to its fields or parameters"
            )
        if event.get("tip") or event["parameter"] != options.parameter:
            raise InputError(
                f"{where}: switch where the parent orbit met this point, and in its parameter, "
                f"'{event['parameter']}'"
            )
        return from_orbit(problem, unstowed(state), options.parameter)
    if (about := hopf_note(state)) is not None:
        return from_hopf(problem, state, about, options.parameter)
    state = _stored(unstowed(state)) if is_orbit else _integrated(start, state)
    first = offshoot(problem, polish_orbit(problem, state), options.parameter)
    ways = both_ways("orbit", first.state, options, first.symmetry)
    return Offshoots([replace(one, measures=first.measures) for one in ways])


def _stored(state: State) -> State:
    orbit = Orbit.of(state)[0]
    notes = {key: state.notes[key] for key in ("unit_frequency", "cycles")}
    return orbit.state(state.parameters, orbit.at_rest(), {}, **notes)


def _integrated(start: Start, state: State) -> State:
    system, p = state.system, {TIME: start.relax, **state.parameters}
    settled = start.relax > 0 or start.source is not None
    orbit, cycles = guess_orbit(system, system.pack(state.fields["u"], p), p, settled)
    return orbit.state(p, orbit.at_rest(), {}, unit_frequency=orbit.frequency, cycles=cycles)


def polish_orbit(problem: Problem, state: State) -> State:
    """The orbit near an unstowed guess, on a time mesh that meets the tolerance. Collective."""
    family = OrbitFamily(problem, state, None)
    for _ in range(_MOST_MESHES):
        p, guess = state.parameters, family.project(family.join(state.fields, state.parameters))
        try:
            u = newton(
                family.equations,
                guess,
                p,
                tolerance=family.tolerance,
                damped=True,
                project=family.project,
            )
        except NumericalError as error:
            raise NumericalError(
                f"no periodic orbit was found near the guess: {error}. Improve it, or set `relax`"
            ) from error
        orbit = family.equations.orbit(u)
        if family.equations.autonomous and orbit.oscillation() < _SMALLEST_ORBIT:
            raise NumericalError("the oscillation dies away; there is a steady state here")
        state = orbit.state(p, orbit.at_rest(), {}, **state.notes)
        if (rebuilt := family.rebuilt(state)) is None:
            break
        family, state = rebuilt
    return state
