"""All that happens within one step: events, requested values, and the end of the branch.

Each is a zero of a test function of the place s: `dp/ds` for a fold, `Re mu_k` for a crossing,
`p - value` for a mark or a bound, and `m - value` for a level of a measure. A branch closes where
`x(s)` is its first point again.
"""

import contextlib
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from pfmpi.config.options.continuation import Continuation
from pfmpi.continuation.arclength import Curve, Point, StepRejected
from pfmpi.continuation.detection.collisions import collisions
from pfmpi.continuation.detection.crossings import Crossing, CrossingSearch, crossing_at_end
from pfmpi.continuation.detection.folds import CLEAR_OF_LEVEL, Turn, find_turn
from pfmpi.continuation.detection.imperfection import gap_is_of_mesh
from pfmpi.continuation.detection.levels import level_crossings
from pfmpi.continuation.segment import Segment
from pfmpi.core.errors import EigenError, NumericalError
from pfmpi.core.state import AT_END, RECONNECTION
from pfmpi.core.tolerances import CLOSING_COSINE, EVENT_ACCURACY, KERNEL_SPREAD, LEVEL_SLOPE
from pfmpi.core.vectors import dot, norm

AT_VALUE = 1e-12
"""Of the parameter's scale; so near that a requested value may replace the one found."""

AT_BOUND = 1e-10
"""Of the parameter's scale; wider than AT_VALUE, so that a located end counts as on the bound."""

REPORTED_SPREAD = 1e-7
"""Arclength between merged crossings; well above ROOT_PRECISION, so it is the mesh's doing."""

FOLD_CROSSING = 0.02
"""Of a step; a crossing this near a fold is its own eigenvalue, located less sharply."""

STEP_END = 1e-6
"""Of a step; gives a point on the border of two steps to the first, despite round-off."""

PASSES_ORIGIN = 0.02
"""Of a step; above the cubic's error, it spares the corrector where a branch cannot close."""

CLOSING_SHARE = 1e-3
"""Of a step; the corrected point must be this near the first, which a neighbour is not."""

CLOSING_DISTANCE = 1e-5
"""Arclength; a floor under that for short steps, above the error of two solutions."""

RECONNECTION_KERNEL = 1e-5
"""Rates in the kernel at a reconnection; loose, since that point is interpolated."""


@dataclass(frozen=True)
class LocatedEvent:
    place: float
    kind: str
    point: Point
    multiplicity: int = 1
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Origin:
    """A branch's first point, a return to which closes it."""

    point: Point
    singular: bool
    reach: float = 0.0
    """The length of the first step off it."""


@dataclass(frozen=True)
class Outcome:
    point: Point
    """Where the step ends, which is short of the segment's end if the branch ends."""
    events: list[LocatedEvent]
    end: str | None
    hides_crossing: bool = False
    """A rate crosses so close to a singular end of the step that it could not be located."""
    spans_gap: bool = False
    """The step is across a gap of the mesh, so it does not tell how the branch bends."""


def examine(segment: Segment, options: Continuation, origin: Origin | None) -> Outcome:
    """The step's events and its end. Raises NumericalError if it must be shorter. Collective."""
    curve, end = segment.curve, None
    turn = find_turn(segment)
    # A fold that only touches an end of the range is an event, and the branch goes on.
    bounds = [
        b
        for b in options.range
        if not turn or abs(turn.point.value - b) > EVENT_ACCURACY * curve.scale
    ]
    exits = [found for bound in bounds for found in _at_value(segment, turn, bound)]
    if not exits and not turn and is_outside(segment.end.value, options, curve.scale):
        return Outcome(segment.start, [], "range")
    stops = [(place, point, "range") for place, point in exits]
    if origin is not None and (place := _place_of(segment, origin)) is not None:
        stops.append((place, origin.point, "closed"))
    if turn and turn.approach:
        stops.append((turn.place, turn.point, "reconnected"))
    if stops:
        place, point, end = min(stops, key=lambda stop: stop[0])
        if end == "reconnected":
            assert turn is not None and turn.approach is not None
            approach, meeting = turn.approach, turn.point
            return reconnection(curve, segment.start, approach, meeting, options, turn.in_gap)
        segment = Segment(
            curve, segment.start, point, spans_gap=segment.spans_gap, singular=segment.singular
        )
        turn = replace(turn, place=turn.place / place) if turn and turn.place < place else None
    last = curve.with_spectrum(segment.end, segment.start.spectrum) if stops else segment.end
    segment.end = last
    events = _events(segment, turn, options)
    if end == "range":
        events += events_at_end(segment, 1.0)
    return Outcome(last, events, end)


def is_outside(value: float, options: Continuation, scale: float) -> bool:
    return not options.range[0] - AT_BOUND * scale <= value <= options.range[1] + AT_BOUND * scale


def events_at_end(segment: Segment, place: float) -> list[LocatedEvent]:
    """Those that lie exactly at a segment's start (0) or end (1), where no search brackets them."""
    point, other = (segment.end, segment.start) if place else (segment.start, segment.end)
    if not (crossings := crossing_at_end(point, other, place)):
        return []
    turn = (
        Turn(place, point, None)
        if abs(point.slope) <= CLEAR_OF_LEVEL * LEVEL_SLOPE < abs(other.slope)
        else None
    )
    events = [LocatedEvent(place, "fold", point)] if turn else []
    events += _classified(segment, crossings, turn)
    return [replace(one, details={**one.details, AT_END: True}) for one in events]


def reconnection(
    curve: Curve,
    start: Point,
    approach: Point,
    meeting: Point,
    options: Continuation,
    in_gap: bool = False,
) -> Outcome:
    """A last step, onto a branch point. Beyond it the branch would retrace a copy of itself, or run
    along another. Folds and crossings are sought as far as `approach`."""
    events = []
    if approach is not start:
        approach = curve.with_spectrum(approach, start.spectrum)
        events = _events(Segment(curve, start, approach), None, options)
    if not in_gap:
        events += _requested(Segment(curve, approach, meeting, singular=1.0), None, options)
    meeting = curve.with_spectrum(meeting, start.spectrum, True)
    kinds: list[tuple[str, int, dict[str, Any]]] = [("branch_point", 1, {})]
    if meeting.spectrum is not None:
        rates = meeting.spectrum.values
        sizes = np.abs(rates if meeting.spectrum.undamped else rates.real)
        kernel = rates[sizes <= max(RECONNECTION_KERNEL, KERNEL_SPREAD * sizes.min())]
        kinds = curve.family.classify(kernel, curve.state(meeting).scalars)
        meeting = replace(
            meeting,
            spectrum=replace(meeting.spectrum, values=np.where(np.isin(rates, kernel), 0, rates)),
        )
    marks = {RECONNECTION: True} | ({"interpolated": True} if in_gap else {})
    events += [LocatedEvent(1.0, kind, meeting, count, more | marks) for kind, count, more in kinds]
    return Outcome(meeting, events, "reconnected")


def _events(segment: Segment, turn: Turn | None, options: Continuation) -> list[LocatedEvent]:
    events, crossings, fold = [], [], turn and turn.point
    if segment.start.spectrum and segment.end.spectrum:
        with contextlib.suppress(EigenError):  # the audit marks what is missed
            crossings = _crossing_events(segment, turn)
            fold = turn and CrossingSearch(segment).at_fold(turn.place, turn.point)
    if turn and fold:
        doubts = segment.curve.family.doubts(segment.curve.state(fold), None, np.zeros(0))
        events.append(LocatedEvent(turn.place, "fold", fold, details=doubts))
    return sorted(events + _requested(segment, turn, options) + crossings, key=_place)


def _requested(segment: Segment, turn: Turn | None, options: Continuation) -> list[LocatedEvent]:
    """The job's marks and levels, in order."""
    marks = (found for value in options.store_at for found in _at_value(segment, turn, value))
    events = [LocatedEvent(place, "mark", point) for place, point in marks]
    for place, point, level in level_crossings(segment, turn, options.levels):
        events.append(LocatedEvent(place, "level", point, details={"level": asdict(level)}))
    return sorted(events, key=_place)


def _place(event: LocatedEvent) -> float:
    return event.place


def _crossing_events(segment: Segment, turn: Turn | None) -> list[LocatedEvent]:
    if segment.start.spectrum and segment.start.spectrum.undamped:
        return _classified(segment, collisions(segment), turn)
    search = CrossingSearch(segment)
    if turn and search.is_one_plain_crossing():
        return []
    try:
        return _classified(segment, search.crossings(), turn)
    except NumericalError as error:
        if isinstance(error, EigenError) or turn or not (segment.spans_gap or segment.is_smooth()):
            raise
    # The ends join smoothly, yet no solutions lead through the crossing. Only the gap that a mesh
    # opens, where it lacks one of the pattern's symmetries, may be passed.
    across = Segment(segment.curve, segment.start, segment.end)
    try:
        crossings = CrossingSearch(across, interpolated=True).crossings()
    except StepRejected:  # a rate jumps across zero, which is for the audit to mark
        return []
    if not segment.spans_gap and gap_is_of_mesh(segment.curve, crossings) is False:
        raise StepRejected("the step leaps an imperfect bifurcation")
    found = _classified(across, crossings, None)
    return [replace(one, details={**one.details, "interpolated": True}) for one in found]


def _classified(
    segment: Segment, crossings: list[Crossing], turn: Turn | None
) -> list[LocatedEvent]:
    curve, events = segment.curve, []
    gaps = [norm(segment.comm, one.point.x - turn.point.x) if turn else np.inf for one in crossings]
    for crossing, gap in zip(crossings, gaps, strict=True):
        state, spectrum = curve.state(crossing.point), crossing.point.spectrum
        for kind, count, details in curve.family.classify(crossing.rates, state.scalars):
            if kind == "branch_point" and gap == min(gaps) and gap < FOLD_CROSSING * segment.length:
                count -= 1  # the fold's own eigenvalue
            if crossing.spread > REPORTED_SPREAD:
                details = {
                    **details,
                    "spread": crossing.spread * curve.scale * abs(crossing.point.slope),
                }
            if count:
                details = details | curve.family.doubts(state, spectrum, crossing.indices)
                events.append(LocatedEvent(crossing.place, kind, crossing.point, count, details))
    return events


def _at_value(segment: Segment, turn: Turn | None, value: float) -> list[tuple[float, Point]]:
    """Where the parameter takes a value, after the segment's start and up to its end."""
    stations = [
        (0.0, segment.start),
        *([(turn.place, turn.point)] if turn else []),
        (1.0, segment.end),
    ]
    small, found = AT_VALUE * segment.curve.scale, []
    for (left, first), (right, last) in zip(stations, stations[1:], strict=False):
        misses = (first.value - value, last.value - value)
        if abs(misses[0]) > small and (misses[0] * misses[1] < 0 or abs(misses[1]) <= small):
            place = segment.root(
                lambda s: segment.solution(s).value - value, (left, right), misses, small
            )
            point = segment.solution(place)
            u, _ = segment.curve.unpack(point.x)
            found.append((place, replace(point, x=segment.curve.pack(u, value), value=value)))
    return found


def _place_of(segment: Segment, origin: Origin) -> float | None:
    """Where the segment runs through the origin, if it does."""
    comm, first = segment.comm, origin.point
    place = dot(comm, segment.normal, first.x - segment.start.x) / segment.length
    if not STEP_END < place <= 1 + STEP_END:
        return None
    estimate = segment.estimate(place)
    if norm(comm, estimate.x - first.x) > PASSES_ORIGIN * segment.length:
        return None
    if dot(comm, estimate.tangent, first.tangent) < CLOSING_COSINE:
        return None
    if origin.singular:  # where the corrector could tell no more
        return place
    shift = dot(comm, segment.normal, first.x - estimate.x)
    x = segment.curve.correct(estimate.x + shift * segment.normal, segment.normal)
    return (
        place
        if norm(comm, x - first.x) < max(CLOSING_DISTANCE, CLOSING_SHARE * segment.length)
        else None
    )
