"""Steps across the gaps that a mesh opens at a branch point, where it lacks the symmetry concerned.

The point unfolds into `x y = gap`, with x along the symmetric branch and y along the other. Short
steps on either would creep round the corner. So a step that ends near a gap is lengthened until it
ends on the far side, where the branch goes on as before. Round-off opens such a gap too, where the
pattern of a curve of folds fades. All functions are collective.
"""

import math
from collections.abc import Iterator

import numpy as np

from pfmpi.continuation.arclength import Curve, Point
from pfmpi.continuation.segment import Segment
from pfmpi.core.errors import NumericalError
from pfmpi.core.tolerances import CORNER_COSINE, LEVEL_SLOPE, STRAIGHT_ON_COSINE
from pfmpi.core.vectors import dot, norm, unit
from pfmpi.symmetry.hidden import Coset

GAP_OFFSET = 0.2
"""The same for a step across a gap of the mesh, which bends both its ends to one side."""

BESIDE_MIRROR = 0.02
"""Arclength from where a curve's pattern fades; within a tenth of it, round-off rules the slope."""

GAP_DEFECT = 0.08
"""The same, beyond which a point lies in a gap; less, so that one outside keeps its symmetries."""

_LEAPS = 8  # each longer by sqrt(2)
_AHEAD = 2  # steps; from there on a branch tries to leap over a more symmetric state


def ends_on_round_state(curve: Curve, start: Point, end: Point) -> bool:
    """On one with a further continuous symmetry, onto whose branch the next steps would creep."""
    return curve.gained_symmetries(end) > 0 and not curve.gained_symmetries(start)


def leaps(curve: Curve, before: Point | None, start: Point, end: Point) -> Iterator[Point]:
    """Farther ends for a step, if it ends near a gap."""
    if curve.family.is_round:
        yield from _past_symmetric_state(curve, before, start, end)
        yield from _past_broken_symmetry(curve, before, start, end)
    if curve.family.hides_errors:
        yield from _past_mirror(curve, before, start, end)


def _past_symmetric_state(
    curve: Curve, before: Point | None, start: Point, end: Point
) -> Iterator[Point]:
    """As far beyond it as the start is before it."""
    comm = curve.family.equations.comm
    length = norm(comm, end.x - start.x)
    if not (met := _symmetries_near(curve, end, _AHEAD * length)):
        return
    first, last = (curve.pattern(one).defects(met)[0] for one in (start, end))
    if last < _AHEAD * (first - last):
        far = _ahead(curve, before, start, 2 * length * first / (first - last))
        if (
            far
            and dot(comm, start.tangent, far.tangent) > STRAIGHT_ON_COSINE
            and curve.pattern(far).defects(met)[0] > first / 2
            and curve.pattern(far).defects(curve.pattern(start).symmetries).max() <= GAP_DEFECT
        ):
            yield far


def _past_broken_symmetry(
    curve: Curve, before: Point | None, start: Point, end: Point
) -> Iterator[Point]:
    """Where the pattern has the start's symmetries again."""
    own = curve.pattern(start).symmetries
    if curve.pattern(end).defects(own).max() <= GAP_DEFECT:
        return
    length = norm(curve.family.equations.comm, end.x - start.x)
    for count in range(1, _LEAPS + 1):
        far = _ahead(curve, before, start, math.sqrt(2) ** count * length)
        if far and curve.pattern(far).defects(own).max() <= GAP_DEFECT:
            yield far


def _past_mirror(curve: Curve, before: Point | None, start: Point, end: Point) -> Iterator[Point]:
    """Where the curve runs back about as steeply, if a short step nears such a turn."""
    is_short = norm(curve.family.equations.comm, end.x - start.x) < BESIDE_MIRROR
    flattens = abs(start.slope) > LEVEL_SLOPE and end.slope / start.slope < 1
    if is_short and flattens and curve.is_mirror_point(end, BESIDE_MIRROR):
        for count in range(_LEAPS):
            far = _ahead(curve, before, start, math.sqrt(2) ** count * BESIDE_MIRROR)
            if (
                far
                and far.slope / start.slope < -1 / 2
                and not curve.is_mirror_point(far, BESIDE_MIRROR / 2)
            ):
                yield far


def meeting_in_gap(segment: Segment, turn: float) -> float | None:
    """The place that alone has some symmetry, if the mesh's gap makes a fold of it."""
    curve, point, ends = segment.curve, segment.estimate(turn), (segment.start, segment.end)
    if curve.gained_symmetries(point) > 0 and not any(map(curve.gained_symmetries, ends)):
        return turn
    if not curve.family.is_round:
        return None
    if _is_most_symmetric(segment, turn):
        return turn
    # Where the parameter hardly changes, the gap moves the turn off that place.
    if not (met := _symmetries_near(curve, point, segment.length / 2)):
        return None
    squares = [curve.pattern(one).defects(met)[0] ** 2 for one in (point, *ends)]
    bend, slope, _ = np.polyfit([turn, 0, 1], squares, 2)
    if not 0 < -slope < 2 * bend:
        return None
    least = float(-slope / (2 * bend))
    return least if _is_most_symmetric(segment, least) else None


def _is_most_symmetric(segment: Segment, place: float) -> bool:
    curve, points = segment.curve, (segment.estimate(place), segment.start, segment.end)
    if not (met := _symmetries_near(curve, points[0], segment.length / 8)):
        return False
    middle, *outer = (curve.pattern(one).defects(met)[0] for one in points)
    return bool(middle < min(outer) / 4)


def _symmetries_near(curve: Curve, point: Point, distance: float) -> list[Coset]:
    """Of a state within this distance; none if the mesh has one of them, and so opens no gap."""
    found = curve.pattern(point).symmetries_within(2 * distance)
    if found and curve.is_mirror_point(point, 2 * distance):
        return []
    return found


def _ahead(curve: Curve, before: Point | None, start: Point, way: float) -> Point | None:
    """The solution about so far off, if it joins the start smoothly."""
    comm, guess = curve.family.equations.comm, start.x + way * start.tangent
    if before is not None:
        # A parabola without the start's tangent, which the gap bends most.
        span = norm(comm, start.x - before.x)
        bend = (start.x - before.x - span * before.tangent) / span**2
        guess = before.x + (span + way) * (before.tangent + (span + way) * bend)
    try:
        rough = curve.with_tangent(curve.correct(guess, start.tangent), start.tangent)
        end = curve.with_tangent(rough.x, rough.tangent)
    except NumericalError:
        return None
    offset = norm(comm, unit(comm, end.x - start.x) - unit(comm, start.tangent + end.tangent))
    is_smooth = offset < GAP_OFFSET and dot(comm, start.tangent, end.tangent) > CORNER_COSINE
    return end if is_smooth else None
