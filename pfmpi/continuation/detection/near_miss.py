"""Imperfect bifurcations: a branch turns sharply, and another goes straight on behind the corner.

A mesh that breaks a symmetry unfolds a branch point into `x y = gap`. The steps then shorten into
the corner and leave it along the other branch, with no event. A corrector that is aimed through the
corner, from a point well before it, finds the branch that was left.

A branch keeps its symmetry. So if a continuous one comes or goes in the corner, the gap is the
mesh's. So it is if a finer grid closes it. Then the step is put right. A corner whose cause cannot
be told gets a warning.
"""

import contextlib
from dataclasses import dataclass, replace

from pfmpi.config.options.continuation import Continuation
from pfmpi.continuation.arclength import Curve, Point
from pfmpi.continuation.detection.crossings import CrossingSearch
from pfmpi.continuation.detection.events import Outcome, examine, reconnection
from pfmpi.continuation.detection.imperfection import gap_is_of_mesh
from pfmpi.continuation.segment import Segment
from pfmpi.core.errors import NumericalError
from pfmpi.core.tolerances import CORNER_COSINE, STRAIGHT_ON_COSINE
from pfmpi.core.vectors import dot, norm, unit

_SHORTENING = 5  # of the steps into a corner; a rounder one is plain to see in the diagram
_REACH = 3  # times the way to the corner; a gap bends the other branch as far behind it
_ALIKE = 1.2  # steps change by factors of sqrt(2), and their chords by a little more
_KEPT = 8  # points, which bounds the memory


@dataclass(frozen=True)
class _Step:
    start: Point
    length: float
    unstable: int | None
    shortest_since: float


@dataclass(frozen=True)
class Corner:
    """What became of a step that ended in one."""

    outcome: Outcome
    warnings: list[str]
    leap: float | None = None
    """The length for the next step, if this one now ends beyond the gap."""


class CornerWatch:
    """Remembers the latest steps that were longer than all since. Collective."""

    def __init__(self, options: Continuation) -> None:
        self._options = options
        self._steps: list[_Step] = []

    def corner(self, curve: Curve, start: Point, outcome: Outcome) -> Corner | None:
        """To be called with every step on one discretisation."""
        if not (start.spectrum or curve.family.has_gaps):
            return None
        if not (approach := self._approach(curve, start, outcome.point)):
            return None
        end, last = outcome.point, approach[-1]
        gained = _gained_aside(curve, approach[0].start, end)
        symmetries = curve.gained_symmetries
        if gained > 0 and symmetries(end) > 0 and not symmetries(approach[0].start):
            met = reconnection(curve, start, start, end, self._options, in_gap=True)
            return Corner(replace(met, events=outcome.events + met.events), [])
        if (beyond := _straight_on(curve, last.start, end)) is None:
            return None
        # Beyond two close folds the branch itself goes straight on, with the same stability.
        if gained >= 0 and (beyond.spectrum is None or beyond.spectrum.unstable == last.unstable):
            return None
        first = curve.with_spectrum(last.start, start.spectrum)
        with contextlib.suppress(NumericalError):
            search = CrossingSearch(Segment(curve, first, beyond), interpolated=True)
            if is_of_mesh := gained < 0 or gap_is_of_mesh(curve, search.crossings()):
                return Corner(self._across(curve, first, start, beyond), [], last.length)
            if is_of_mesh is False:
                return None
        warning = (
            f"near {curve.parameter} = {end.value:.4g} the branch turns sharply where another goes "
            "straight on. Unless the problem has an imperfect bifurcation there, the mesh has "
            "opened a gap at a branch point, and the rest is a different branch; refine the mesh, "
            "and see whether the turn stays"
        )
        return Corner(outcome, [warning])

    def _approach(self, curve: Curve, start: Point, end: Point) -> list[_Step]:
        """The long steps that led into a corner, if this one has gone round it."""
        comm = curve.family.equations.comm
        length = norm(comm, end.x - start.x)
        longer = [
            replace(one, shortest_since=min(one.shortest_since, length))
            for one in self._steps[-_KEPT:]
            if one.length > _ALIKE * length
        ]
        unstable = start.spectrum.unstable if start.spectrum else None
        self._steps = [*longer, _Step(replace(start, spectrum=None), length, unstable, length)]
        before = [one for one in longer if one.length > _SHORTENING * one.shortest_since]
        if not before or dot(comm, before[-1].start.tangent, end.tangent) > CORNER_COSINE:
            return []
        self._steps = []
        return before

    def _across(self, curve: Curve, first: Point, start: Point, beyond: Point) -> Outcome:
        """The step from `start` in the corner, with its events taken on the way from `first`."""
        segment = Segment(curve, first, beyond, spans_gap=True)
        outcome = examine(segment, self._options, None)
        passed = dot(segment.comm, segment.normal, start.x - first.x)
        events = [
            one
            for one in outcome.events
            if "interpolated" in one.details
            or dot(segment.comm, segment.normal, one.point.x - first.x) > passed
        ]
        return replace(outcome, events=events)


def _gained_aside(curve: Curve, first: Point, corner: Point) -> int:
    """Continuous symmetries, on the branch that leaves the corner, as far off as `first` is."""
    if not curve.family.has_gaps:
        return 0
    comm, way = curve.family.equations.comm, corner.x - first.x
    aside = unit(comm, corner.tangent - dot(comm, corner.tangent, way) / dot(comm, way, way) * way)
    guess = corner.x + norm(comm, way) * aside
    try:
        x = curve.correct(guess, aside)
    except NumericalError:
        return 0
    if norm(comm, x - guess) > norm(comm, way) / 2:  # on a branch that is not the corner's
        return 0
    return curve.gained_symmetries(curve.point(x, aside))


def _straight_on(curve: Curve, start: Point, corner: Point) -> Point | None:
    comm = curve.family.equations.comm
    guess = start.x + _REACH * dot(comm, start.tangent, corner.x - start.x) * start.tangent
    try:
        beyond = curve.with_tangent(curve.correct(guess, start.tangent), start.tangent)
    except NumericalError:
        return None
    ways = (beyond.tangent, unit(comm, beyond.x - start.x))
    if min(dot(comm, start.tangent, way) for way in ways) < STRAIGHT_ON_COSINE:
        return None
    return curve.with_spectrum(beyond, corner.spectrum)
