"""Where a measure takes a given value: `m(x(s)) = value` along a step, by Brent's method."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from pfmpi.continuation.arclength import Curve, Point
from pfmpi.continuation.detection.folds import Turn
from pfmpi.continuation.segment import Segment
from pfmpi.core.arrays import Array
from pfmpi.core.state import Level
from pfmpi.core.tolerances.distances import AT_LEVEL
from pfmpi.core.tolerances.solves import INNER_SHARE
from pfmpi.core.vectors import unit


def level_crossings(
    segment: Segment, turn: Turn | None, levels: Mapping[str, float | Sequence[float]]
) -> Iterator[tuple[float, Point, Level]]:
    """After the segment's start and up to its end. Collective.

    An energy is extreme at a fold, so a turn parts the search.
    """
    points = {0.0: segment.start, 1.0: segment.end} | ({turn.place: turn.point} if turn else {})
    stations = sorted(points)

    @cache
    def row(s: float) -> dict[str, float]:
        if s not in points:
            points[s] = segment.solution(s)
        return _row(segment.curve, points[s].x)

    for name, values in levels.items():
        for value, (left, right) in itertools.product(
            np.atleast_1d(values).tolist(), itertools.pairwise(stations)
        ):

            def miss(s: float, name: str = name, value: float = value) -> float:
                return row(s).get(name, np.nan) - value

            misses = (miss(left), miss(right))
            if not (misses[0] * misses[1] <= 0 or abs(misses[1]) < AT_LEVEL * abs(misses[0])):
                continue
            before, after = (_noise(segment.curve, points[s].x, name) for s in (left, right))
            if abs(misses[0]) > before and (misses[0] * misses[1] < 0 or abs(misses[1]) <= after):
                place = right
                if abs(misses[1]) > after:
                    place = segment.root(miss, (left, right), misses, INNER_SHARE * after)
                slope = abs(misses[1] - misses[0]) / ((right - left) * segment.length)
                yield place, points[place], Level(name, value, slope)


def _row(curve: Curve, x: Array) -> dict[str, float]:
    """With the parameters that are solved for."""
    u, p = curve.unpack(x)
    return p | curve.family.split(u)[1] | curve.family.measures(u, p)


def _noise(curve: Curve, x: Array, name: str) -> float:
    """What an error of Newton's method does to a measure, which may have any unit."""
    comm, exact = curve.family.equations.comm, _row(curve, x)[name]
    changes = (np.ones(len(x)), np.random.default_rng(comm.rank).standard_normal(len(x)))
    nudged = (x + curve.family.tolerance * unit(comm, one) for one in changes)
    return max(abs(_row(curve, one)[name] - exact) for one in nudged)
