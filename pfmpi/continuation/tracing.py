"""A branch as an iterator of steps."""

from dataclasses import replace
from typing import Any

from pfmpi.continuation.arclength import Curve, Point, StepRejected
from pfmpi.continuation.crossings import ends_on_crossing, grazing_place
from pfmpi.continuation.events import Outcome, examine
from pfmpi.continuation.family import Family
from pfmpi.continuation.segment import Segment
from pfmpi.errors import NumericalError
from pfmpi.linalg.vectors import norm
from pfmpi.options.continuation import Continuation
from pfmpi.state import Event, State, Step, Steps

FIRST_STEP = 0.005
_RANGES_A_UNIT = 5  # a light parameter rounds off the folds, which halves the steps of a snake
_SHORTEST_STEP = 1e-7
_STEPS_BEFORE_CLOSING = 4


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
    notes: dict[str, Any] = {"scale": _RANGES_A_UNIT * width, "step_size": FIRST_STEP}
    notes |= {"step": 0, **state.notes}
    notes.pop("decay_rates", None)
    curve = Curve(family, options.parameter, notes["scale"], state.parameters)
    point = curve.load(state)
    if "step" not in state.notes and not notes.get("singular"):
        point = _settled(curve, point)
    point = curve.with_spectrum(point, None)
    first = point if notes["step"] == 0 else _first_point(curve, origin, state)
    before = None
    yield _step(
        curve, Outcome(point, [], "range" if _leaves(point, options, notes) else None), notes
    )
    while True:
        if rebuilt := curve.family.rebuilt(curve.state(point, notes)):
            curve = replace(curve, family=rebuilt[0])
            point = curve.with_spectrum(_settled(curve, curve.load(rebuilt[1])), None)
            before, first = None, None
        curve = replace(curve, family=curve.family.recentred(*curve.unpack(point.x)))
        closing = first if notes["step"] >= _STEPS_BEFORE_CLOSING else None
        longest = options.max_step_size / max(abs(point.slope) * curve.scale / width, 1.0)
        length = min(notes["step_size"], longest)
        singular = notes.pop("singular", False)
        outcome, length = _attempt(curve, before, point, length, options, closing, singular)
        before = None if singular else _without_vectors(point)
        point = outcome.point
        notes |= {"step": notes["step"] + 1, "step_size": length}
        yield _step(curve, outcome, notes)


def _first_point(curve: Curve, origin: State, state: State) -> Point | None:
    """Of a resumed branch; None if it lies on another mesh."""
    shapes = [(one.system.space.key, set(one.fields)) for one in (origin, state)]
    if shapes[0] != shapes[1]:
        return None
    return (
        curve.load(origin) if origin.notes.get("singular") else _settled(curve, curve.load(origin))
    )


def _settled(curve: Curve, point: Point) -> Point:
    """A point that is near the curve, and whose tangent tells only which way to go, made exact."""
    point = curve.with_tangent(curve.correct(point.x, point.tangent), point.tangent)
    return curve.with_tangent(point.x, point.tangent)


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
    origin: Point | None,
    singular: bool,
) -> tuple[Outcome, float]:
    """One step, shortened until it succeeds; and the length for the next."""
    comm, stretches = curve.family.equations.comm, 0
    while True:
        try:
            new, factor = curve.advance(before, point, length)
            new = curve.with_spectrum(new, point.spectrum)
            # The zero eigenvalues of a singular start are no events of this branch.
            segment = Segment(curve, replace(point, spectrum=None) if singular else point, new)
            share = 2 * curve.family.merge_distance / length
            if stretches < 2 and share < 0.3 and ends_on_crossing(segment.start, new, share):
                length, stretches = length * (0.7 - share), stretches + 1
                continue
            ratio = segment.length / norm(comm, point.x - before.x) if before else 0.0
            probe = grazing_place(before, point, new, ratio)
            return examine(segment, options, origin, probe), length * factor
        except NumericalError as error:
            length /= 2
            if length < _SHORTEST_STEP:
                reason = "" if isinstance(error, StepRejected) else "no step converges: "
                raise NumericalError(
                    f"at {curve.parameter} = {point.value:.8g} {reason}{error}"
                ) from error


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
    warnings = []
    if (spectrum := outcome.point.spectrum) is not None:
        row |= {"unstable": spectrum.unstable, "unstable_exact": int(spectrum.complete)}
        if not spectrum.complete:
            warnings.append(
                "where unstable_exact is 0, `unstable` is a lower bound and only folds are "
                "found; raise stability.max_modes"
            )
    events = [
        Event(one.kind, *measured(one.point), one.multiplicity, one.details)
        for one in outcome.events
    ]
    return Step(state, row, events, outcome.end, warnings=warnings)
