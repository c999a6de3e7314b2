"""Recognising a point or a direction again, in any symmetric copy, by a few invariants."""

from collections.abc import Mapping, Sequence

import numpy as np

from pfmpi.core.state import State
from pfmpi.core.tolerances.directions import PARAMETER_ONLY, SAME_TANGENT
from pfmpi.core.tolerances.states import SAME_MEASURES, SAME_POINT, SMALLEST_OVERLAP_STATE
from pfmpi.core.vectors import extremes, total
from pfmpi.store.records import SeedRecord, StoredPoint


def tangent_invariants(state: State, parameter: str | None) -> list[float]:
    """Invariants of the unit tangent: two that change sign with it, then three that do not."""
    if parameter is None or "u" not in state.tangent_fields:
        return []
    space = state.system.space
    u, along = (space.values(one["u"]) for one in (state.fields, state.tangent_fields))
    sums = []
    for field in space.fields:
        a, b = u[field], along[field]
        powers = (np.ones_like(a), a * a, a * b, b**2, b**3, b**4)
        sums.append([space.vector({field: 1.0}) @ space.vector({field: one}) for one in powers])
    by_field = total(space.comm, sums)
    volume, size, overlap, square, _, fourth = by_field.sum(axis=0)
    cube = np.abs(by_field[:, 4]).sum()
    slope = state.tangent_parameters.get(parameter, 0.0)
    if square <= PARAMETER_ONLY * slope**2 * volume:
        return [float(np.sign(slope)), 0.0, 0.0, 0.0, 0.0]
    length = np.sqrt(square / volume)
    least, greatest = extremes(space.comm, np.concatenate(list(along.values())))
    invariants = (
        slope / np.hypot(slope, length),
        overlap / volume / length / max(np.sqrt(size / volume), SMALLEST_OVERLAP_STATE),
        cube / volume / length**3,
        np.log(fourth / volume / length**4),
        np.log(max(greatest, -least) / length),
    )
    return [float(value) for value in invariants]


def reversed_tangent(invariants: Sequence[float]) -> list[float]:
    return [-value for value in invariants[:2]] + list(invariants[2:])


def tangent_gap(first: Sequence[float], second: Sequence[float]) -> float:
    if not first or len(first) != len(second):
        return np.inf
    return float(np.abs(np.subtract(first, second)).max() / max(1.0, np.abs(first).max()))


def is_same_tangent(gap: float) -> bool:
    return gap <= SAME_TANGENT


def same_point(first: StoredPoint | SeedRecord, second: StoredPoint | SeedRecord) -> bool:
    """Whether two solutions agree up to a symmetry, which may change their sign."""
    if not (first.measures and second.measures):
        return False
    shared = [name for name in first.parameters if name in second.parameters]
    pairs = [(first.parameters[name], second.parameters[name]) for name in shared]
    sizes = list(zip(_invariants(first.measures), _invariants(second.measures), strict=True))
    return all(abs(a - b) <= SAME_POINT * max(1.0, abs(a)) for a, b in pairs) and all(
        abs(a - b) <= SAME_MEASURES * SAME_POINT * max(1.0, abs(a)) for a, b in sizes
    )


def _invariants(measures: Mapping[str, float]) -> list[float]:
    return [measures["rms"], measures.get("l8", 0.0), measures.get("period", 0.0)]
