"""A branch's steps, each on a grid that holds it."""

from collections.abc import Callable
from dataclasses import replace

from pfmpi.config.options.continuation import Continuation
from pfmpi.config.options.job import Job
from pfmpi.config.options.start import Start
from pfmpi.core.errors import InputError
from pfmpi.core.resolution import CoarseGrid, Judged, Scrutiny
from pfmpi.core.state import State, Step, Steps
from pfmpi.core.system import TIME, System
from pfmpi.core.tolerances import SOLVER_NOISE, UNIFORM
from pfmpi.core.vectors import extremes, norm
from pfmpi.store.records import SeedRecord

_STEPS_A_CHECK = 8
_RECOUNTED = "the count of unstable modes changed with the grid, so an event there is missing"


def resolved_steps(
    problem: Judged,
    follow: Callable[[State, State], Steps],
    state: State,
    origin: State,
    scrutiny: Callable[[int, Step], Scrutiny],
) -> Steps:
    """The steps that `follow` takes from a state, on the branch that began at `origin`. Collective.

    A step that needs a finer grid is taken again on that, from the step before, so that its events
    are located there. Raises CoarseGrid at a step that a fixed grid cannot hold.
    """
    last: Step | None = None
    count = 0
    while True:
        steps, recounted = follow(state, problem.moved(origin, state.system)), False
        if last is not None:
            again = next(steps).row.get("unstable", 0)
            recounted = abs(again - last.row.get("unstable", 0)) > 0
        for step in steps:
            verdict = problem.judged(step.state, scrutiny(count, step))
            if verdict.finer is not None:
                state = problem.moved(last.state if last else state, verdict.finer)
                break
            if recounted and not state.stepping.singular:
                row = step.row | {"unstable_unexplained": 1}
                step = replace(step, row=row, warnings=[*step.warnings, _RECOUNTED])
            last, count, recounted = step, count + 1, False
            yield replace(step, warnings=step.warnings + verdict.warnings)
        else:
            return


def start_grid(
    job: Job, problem: Judged, start: Start, state: State, solved: bool
) -> System | None:
    """The finer system that a start needs, if any. Its state is `solved`, or else a guess.

    Raises InputError if a fixed grid cannot hold it. The start then has no results, so that its
    directory takes the job with another grid.
    """
    if start.follow == "time":
        scrutiny = Scrutiny(None, modes=not is_uniform(state))
    elif solved or _is_steady(state):
        counts = job.stability.enabled
        scrutiny = Scrutiny(
            job.continuation_of(start),
            state=solved,
            modes=counts or bool(start.relax),
            whole_range=counts,
            rates=counts and state.orbit is None,
        )
    else:
        return None
    try:
        return problem.judged(state, scrutiny).finer
    except CoarseGrid as error:
        raise InputError(f"start '{start.name}': {error}") from error


def _is_steady(state: State) -> bool:
    system, p = state.system, state.parameters
    return norm(system.comm, system.residual(system.pack(state.fields["u"], p), p)) <= SOLVER_NOISE


def scrutiny_of(
    job: Job, seed: SeedRecord, options: Continuation | None, number: int, step: Step
) -> Scrutiny:
    """What is checked at a step: all at every event and end, and at some steps between.

    A uniform state has no error, but its waves may grow for no longer than one step.
    """
    if seed.kind == "time":
        # A guess may be noise, which no grid resolves, and whose short waves soon decay.
        elapsed = step.state.parameters[TIME] - seed.parameters[TIME]
        is_smooth = elapsed >= step.state.system.scales.time
        due = is_smooth and (bool(step.end) or number % _STEPS_A_CHECK == 0)
        return Scrutiny(None, state=due, modes=due and not is_uniform(step.state))
    is_last = bool(step.end or (options and number >= options.max_steps))
    is_new = number == 0 and not seed.singular  # an event was checked on its own branch
    notable = is_new or is_last or bool(step.events)
    due = notable or (number > 0 and number % _STEPS_A_CHECK == 0)
    return Scrutiny(
        options,
        state=due,
        modes=job.stability.enabled and (due or (seed.kind == "steady" and is_uniform(step.state))),
        rates=notable and seed.kind == "steady",
        events=step.events if seed.kind == "steady" else (),
    )


def is_uniform(state: State) -> bool:
    space = state.system.space
    spans = [extremes(space.comm, values) for values in space.values(state.fields["u"]).values()]
    return all(greatest - least <= UNIFORM * max(1.0, abs(greatest)) for least, greatest in spans)
