"""Imperfect bifurcations: a branch turns sharply, and another goes straight on behind the corner.

A mesh that breaks a symmetry unfolds a branch point into `x y = gap`. The steps then shorten into
the corner and leave it along the other branch, with no event. A corrector that is aimed through the
corner, from a point well before it, finds the branch that was left.
"""

from dataclasses import dataclass, replace

from pfmpi.continuation.arclength import Curve, Point
from pfmpi.core.errors import NumericalError
from pfmpi.core.tolerances.directions import CORNER_COSINE, STRAIGHT_ON_COSINE
from pfmpi.core.vectors import dot, norm, unit

_SHORTENING = 5  # of the steps into a corner; a rounder one is plain to see in the diagram
_REACH = 3  # times the way to the corner; a gap bends the other branch as far behind it
_ALIKE = 1.2  # steps change by factors of sqrt(2), and their chords by a little more
_KEPT = 8  # points, which bounds the memory


@dataclass(frozen=True)
class _Step:
    start: Point
    length: float
    unstable: int
    shortest_since: float


class CornerWatch:
    """Remembers the latest steps that were longer than all since. Collective."""

    def __init__(self) -> None:
        self._steps: list[_Step] = []

    def warnings(self, curve: Curve, start: Point, end: Point) -> list[str]:
        """To be called with every step on one discretisation."""
        if start.spectrum is None:
            return []
        comm = curve.family.equations.comm
        length = norm(comm, end.x - start.x)
        longer = [
            replace(one, shortest_since=min(one.shortest_since, length))
            for one in self._steps[-_KEPT:]
            if one.length > _ALIKE * length
        ]
        last = _Step(replace(start, spectrum=None), length, start.spectrum.unstable, length)
        self._steps = [*longer, last]
        before = [one for one in longer if one.length > _SHORTENING * one.shortest_since]
        if not before or dot(comm, before[-1].start.tangent, end.tangent) > CORNER_COSINE:
            return []
        self._steps = []
        if not _goes_straight_on(curve, before[-1], end):
            return []
        return [
            f"near {curve.parameter} = {end.value:.4g} the branch turns sharply where another goes "
            "straight on. Unless the problem has an imperfect bifurcation there, the mesh has "
            "opened a gap at a branch point, and the rest is a different branch; raise "
            "domain.cells or domain.degree"
        ]


def _goes_straight_on(curve: Curve, approach: _Step, corner: Point) -> bool:
    comm, start = curve.family.equations.comm, approach.start
    guess = start.x + _REACH * dot(comm, start.tangent, corner.x - start.x) * start.tangent
    try:
        beyond = curve.with_tangent(curve.correct(guess, start.tangent), start.tangent)
    except NumericalError:
        return False
    ways = (beyond.tangent, unit(comm, beyond.x - start.x))
    if min(dot(comm, start.tangent, way) for way in ways) < STRAIGHT_ON_COSINE:
        return False
    # Beyond two close folds the branch itself goes straight on, with the same stability.
    spectrum = curve.with_spectrum(beyond, corner.spectrum).spectrum
    return spectrum is not None and spectrum.unstable != approach.unstable
