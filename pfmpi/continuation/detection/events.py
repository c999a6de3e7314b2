"""All that happens within one step: events, requested values, and the end of the branch.

Each is a zero of a test function of the place s: `dp/ds` for a fold, `Re mu_k` for a crossing, and
`p - value` for a mark or a bound. A branch closes where `x(s)` is its first point again.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pfmpi.config.options.continuation import Continuation
from pfmpi.continuation.arclength import Point
from pfmpi.continuation.detection.crossings import Crossing, CrossingSearch
from pfmpi.continuation.detection.folds import Turn, find_turn
from pfmpi.continuation.segment import Segment
from pfmpi.core.errors import NumericalError
from pfmpi.core.state import RECONNECTION
from pfmpi.core.tolerances.directions import CLOSING_COSINE
from pfmpi.core.tolerances.distances import (
    AT_VALUE,
    CLOSING_DISTANCE,
    CLOSING_SHARE,
    FOLD_CROSSING,
    PASSES_ORIGIN,
    REPORTED_SPREAD,
    STEP_END,
)
from pfmpi.core.tolerances.rates import KERNEL_SPREAD, RECONNECTION_KERNEL
from pfmpi.core.vectors import dot, norm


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


@dataclass(frozen=True)
class Outcome:
    point: Point
    """Where the step ends, which is short of the segment's end if the branch ends."""
    events: list[LocatedEvent]
    end: str | None


def examine(
    segment: Segment, options: Continuation, origin: Origin | None, probe: float | None
) -> Outcome:
    """The step's events and its end. Raises NumericalError if it must be shorter. Collective."""
    curve, end = segment.curve, None
    turn = find_turn(segment)
    exits = [found for bound in options.range for found in _at_value(segment, turn, bound)]
    stops = [(place, point, "range") for place, point in exits]
    if origin is not None and (place := _place_of(segment, origin)) is not None:
        stops.append((place, origin.point, "closed"))
    if turn and turn.approach:
        stops.append((turn.place, turn.point, "reconnected"))
    if stops:
        place, point, end = min(stops, key=lambda stop: stop[0])
        if end == "reconnected":
            assert turn is not None
            return _up_to_reconnection(segment, turn, options)
        segment = Segment(curve, segment.start, point)
        probe = probe / place if probe and probe < place else None
        turn = replace(turn, place=turn.place / place) if turn and turn.place < place else None
    last = curve.with_spectrum(segment.end, segment.start.spectrum) if stops else segment.end
    segment.end = last
    return Outcome(last, _events(segment, turn, options, probe), end)


def _up_to_reconnection(segment: Segment, turn: Turn, options: Continuation) -> Outcome:
    """Beyond the pitchfork the branch would only retrace its mirror image."""
    assert turn.approach is not None
    curve, events = segment.curve, []
    if turn.approach is not segment.start:
        approach = curve.with_spectrum(turn.approach, segment.start.spectrum)
        events = _events(Segment(curve, segment.start, approach), None, options, None)
    meeting = curve.with_spectrum(turn.point, segment.start.spectrum, True)
    kinds: list[tuple[str, int, dict[str, Any]]] = [("branch_point", 1, {})]
    if meeting.spectrum is not None:
        rates = meeting.spectrum.values
        kernel = rates[
            np.abs(rates.real) <= max(RECONNECTION_KERNEL, KERNEL_SPREAD * np.abs(rates.real).min())
        ]
        kinds = curve.family.classify(kernel, curve.state(meeting).scalars)
        meeting = replace(
            meeting,
            spectrum=replace(meeting.spectrum, values=np.where(np.isin(rates, kernel), 0, rates)),
        )
    events += [
        LocatedEvent(1.0, kind, meeting, count, {**more, RECONNECTION: True})
        for kind, count, more in kinds
    ]
    return Outcome(meeting, events, "reconnected")


def _events(
    segment: Segment, turn: Turn | None, options: Continuation, probe: float | None
) -> list[LocatedEvent]:
    events = [LocatedEvent(turn.place, "fold", turn.point)] if turn else []
    for value in options.store_at:
        events += [LocatedEvent(s, "mark", point) for s, point in _at_value(segment, turn, value)]
    if segment.start.spectrum is not None:
        events += _crossing_events(segment, turn, probe)
    return sorted(events, key=lambda event: event.place)


def _crossing_events(
    segment: Segment, turn: Turn | None, probe: float | None
) -> list[LocatedEvent]:
    search = CrossingSearch(segment)
    if turn and not probe and search.is_one_plain_crossing():
        return []
    try:
        return _classified(segment, search.crossings(probe), turn)
    except NumericalError:
        if turn is not None or not segment.is_smooth():
            raise
    # The ends join smoothly, yet no solutions lead through the crossing: a mesh that lacks one of
    # the pattern's periods has opened a small gap there.
    across = Segment(segment.curve, segment.start, segment.end)
    found = _classified(across, CrossingSearch(across, interpolated=True).crossings(probe), None)
    return [replace(one, details={**one.details, "interpolated": True}) for one in found]


def _classified(
    segment: Segment, crossings: list[Crossing], turn: Turn | None
) -> list[LocatedEvent]:
    curve, events = segment.curve, []
    gaps = [norm(segment.comm, one.point.x - turn.point.x) if turn else np.inf for one in crossings]
    for crossing, gap in zip(crossings, gaps, strict=True):
        parameters = curve.state(crossing.point).scalars
        for kind, count, details in curve.family.classify(crossing.rates, parameters):
            if kind == "branch_point" and gap == min(gaps) and gap < FOLD_CROSSING * segment.length:
                count -= 1  # the fold's own eigenvalue
            if crossing.spread > REPORTED_SPREAD:
                details = {
                    **details,
                    "spread": crossing.spread * curve.scale * abs(crossing.point.slope),
                }
            if count:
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
