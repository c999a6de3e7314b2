"""A branch as an iterator of steps."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pfmpi.continuation.arclength import Curve, Point, StepRejected
from pfmpi.continuation.crossings import (
    crosses_after_start,
    crossing_ahead,
    ends_on_crossing,
    grazing_place,
)
from pfmpi.continuation.events import Origin, Outcome, examine
from pfmpi.continuation.family import Family
from pfmpi.continuation.remeshing import remeshed
from pfmpi.continuation.segment import Segment
from pfmpi.errors import NumericalError
from pfmpi.linalg.vectors import norm
from pfmpi.options.continuation import Continuation
from pfmpi.state import Event, State, Step, Steps

FIRST_STEP = 0.005
_RANGES_A_UNIT = 5  # a light parameter rounds off the folds, which halves the steps of a snake
_SHORTEST_STEP = 1e-7
_STEPS_BEFORE_CLOSING = 4
LOWER_BOUND = (
    "where unstable_exact is 0, `unstable` is a lower bound and only folds are found; "
    "raise stability.max_modes"
)
_CAVEATS = {
    "spread": "the mesh splits multiple points slightly; crossings within "
    "stability.merge_distance are one event, which gives their `spread`",
    "interpolated": "the mesh opens a small gap at the events marked `interpolated`, which have "
    "fewer true digits; choose cells that fit the pattern's period, or a higher degree",
}


def parameter_scale(options: Continuation) -> float:
    """The change of the parameter that counts as unit arclength on a new branch."""
    return _RANGES_A_UNIT * (options.range[1] - options.range[0])


def trace(family: Family, state: State, origin: State, options: Continuation) -> Steps:
    """Follow a family from `state`, on the branch that began at `origin`. Collective.

    These notes of a state steer it:

    - `step`: its number along the branch; absent from a new branch's first state.
    - `step_size`: the length of the next step.
    - `scale`: the change of the parameter that counts as unit arclength.
    - `singular`: the state is a bifurcation point, so its tangent is taken as given.

    Raises NumericalError when no step, however short, succeeds.
    """
    width = options.range[1] - options.range[0]
    notes: dict[str, Any] = {"scale": parameter_scale(options), "step_size": FIRST_STEP}
    notes |= {"step": 0, **state.notes}
    notes.pop("decay_rates", None)
    curve = Curve(family, options.parameter, notes["scale"], state.parameters)
    point = curve.load(state)
    if "step" not in state.notes and not notes.get("singular"):
        point = curve.settled(point)
    point = curve.with_spectrum(point, None)
    first = point if notes["step"] == 0 else None
    if first is None and set(origin.fields) == set(state.fields):
        first = _first_point(curve, origin)
    before = None
    yield _step(
        curve, Outcome(point, [], "range" if _leaves(point, options, notes) else None), notes
    )
    while True:
        if moved := remeshed(curve, before, point, notes):
            curve, point, before = moved.curve, moved.point, None
            first = _first_point(curve, origin)
        if rebuilt := curve.family.rebuilt(curve.state(point, notes)):
            curve = replace(curve, family=rebuilt[0])
            point = curve.with_spectrum(curve.settled(curve.load(rebuilt[1])), None)
            before, first = None, None
        curve = replace(curve, family=curve.family.recentred(*curve.unpack(point.x)))
        closing = None
        if first is not None and notes["step"] >= _STEPS_BEFORE_CLOSING:
            closing = Origin(first, origin.notes.get("singular", False))
        longest = options.max_step_size / max(abs(point.slope) * curve.scale / width, 1.0)
        length = min(notes["step_size"], longest)
        singular = notes.pop("singular", False)
        outcome, length = _attempt(curve, before, point, length, options, closing, singular)
        before = None if singular else _without_vectors(point)
        point = outcome.point
        notes |= {"step": notes["step"] + 1, "step_size": length}
        step = _step(curve, outcome, notes)
        yield replace(step, warnings=step.warnings + moved.warnings) if moved else step


def _first_point(curve: Curve, origin: State) -> Point | None:
    """Of a resumed or remeshed branch; None if the present mesh cannot hold it."""
    if origin.system.space.key == curve.family.system.space.key:
        point = curve.load(origin)
        return point if origin.notes.get("singular") else curve.settled(point)
    carried = None if origin.notes.get("singular") else curve.family.carried(origin)
    try:
        return curve.settled(curve.load(carried)) if carried else None
    except NumericalError:
        return None


def _leaves(point: Point, options: Continuation, notes: dict[str, Any]) -> bool:
    """Whether the branch is outside the range, or on its edge and heading out."""
    (lower, upper), small = options.range, 1e-10 * notes["scale"]
    outside = not lower - small <= point.value <= upper + small
    return outside or abs(point.value - (upper if point.slope > 0 else lower)) <= small


def _attempt(
    curve: Curve,
    before: Point | None,
    point: Point,
    length: float,
    options: Continuation,
    origin: Origin | None,
    singular: bool,
) -> tuple[Outcome, float]:
    """One step, shortened until it succeeds; and the length for the next."""
    comm, stretches = curve.family.equations.comm, 0
    last = norm(comm, point.x - before.x) if before else np.inf
    lengths = _trial_lengths(length, leap=2 * last * (crossing_ahead(before, point) or np.inf))
    length = next(lengths)
    shortest_first = length / 50
    while True:
        try:
            new, factor = curve.advance(before, point, length, singular)
            new = curve.with_spectrum(new, point.spectrum)
            # The zero eigenvalues of a singular start are no events of this branch, so the first
            # step must end before any other crosses.
            zero = 10 * curve.family.merge_distance
            if singular and length > shortest_first and crosses_after_start(comm, point, new, zero):
                length /= 2
                continue
            segment = Segment(curve, replace(point, spectrum=None) if singular else point, new)
            share = 2 * curve.family.merge_distance / length
            if stretches < 2 and share < 0.3 and ends_on_crossing(segment.start, new, share):
                length, stretches = length * (0.7 - share), stretches + 1
                continue
            probe = grazing_place(before, point, new, segment.length / last)
            return examine(segment, options, origin, probe), length * factor
        except NumericalError as error:
            length = next(lengths)
            if length < _SHORTEST_STEP:
                reason = "" if isinstance(error, StepRejected) else "no step converges: "
                raise NumericalError(
                    f"at {curve.parameter} = {point.value:.8g} {reason}{error}"
                ) from error


def _trial_lengths(length: float, leap: float) -> Iterator[float]:
    """Halve the step, but first try the `leap` that has the next crossing at its middle.

    A mesh may open a small gap at a branch point. Ever shorter steps would creep into it, and
    come out on the other branch.
    """
    yield length
    if length / 2 < leap < 3 * length:
        yield 2 ** (round(8 * np.log2(leap)) / 8)
    while True:
        length /= 2
        yield length


def _without_vectors(point: Point) -> Point:
    if point.spectrum is None:
        return point
    return replace(
        point, spectrum=replace(point.spectrum, vectors=point.spectrum.vectors[:0].copy())
    )


def _step(curve: Curve, outcome: Outcome, notes: dict[str, Any]) -> Step:
    def measured(point: Point) -> tuple[State, dict[str, float]]:
        more = {}
        if point.spectrum is not None:
            more["decay_rates"] = [
                [rate.real, rate.imag] for rate in map(complex, point.spectrum.values)
            ]
        return curve.state(point, notes | more), curve.family.measures(*curve.unpack(point.x))

    state, row = measured(outcome.point)
    if (spectrum := outcome.point.spectrum) is not None:
        row |= {"unstable": spectrum.unstable, "unstable_exact": int(spectrum.complete)}
    events = [
        Event(one.kind, *measured(one.point), one.multiplicity, one.details)
        for one in outcome.events
    ]
    warnings = [text for key, text in _CAVEATS.items() if any(key in e.details for e in events)]
    if spectrum is not None and not spectrum.complete:
        warnings.append(LOWER_BOUND)
    return Step(state, row, events, outcome.end, warnings=warnings)
