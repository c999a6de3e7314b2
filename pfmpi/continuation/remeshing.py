"""Changing the mesh between two steps, without losing an event or meeting it twice.

The point x0 and its tangent t are interpolated, and Newton's method solves `G(x) = 0` with
`t . (x - x0) = 0` on the new mesh. The slope's sign and the count of unstable modes should stay.
"""

from dataclasses import dataclass, replace

import numpy as np

from pfmpi.continuation.arclength import Curve, Point
from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.state import Stepping

_STEPS_AHEAD = 4
_PATIENCE = 3
_WARNING = (
    "the stability or the direction of the branch changed with its mesh, so an event there may "
    "be missing or false; lower adaptation.tolerance, or start from a finer mesh"
)


@dataclass(frozen=True)
class Remeshed:
    curve: Curve
    point: Point
    warnings: list[str]


class Postponed(Exception):
    """The change of mesh waits for a later step."""


def remeshed(
    curve: Curve, before: Point | None, point: Point, stepping: Stepping
) -> Remeshed | None:
    """The same place of the branch on a better mesh, if one is due. Collective.

    An event lies at slightly different places on two meshes. If the point falls between them, this
    raises Postponed, unless `stepping` shows that it has done so too often.
    """
    postponed = stepping.postponed
    rebuilt = curve.family.adapted(curve.state(point, stepping), _crossing_soon(before, point))
    if rebuilt is None:
        return None
    new = replace(curve, family=rebuilt[0])
    try:
        moved = new.with_spectrum(new.settled(new.load(rebuilt[1])), None)
    except NumericalError as error:
        if postponed >= _PATIENCE:
            raise NumericalError(
                f"at {curve.parameter} = {point.value:.8g} the solution does not carry over to "
                f"the adapted mesh ({error}); start from a finer one"
            ) from error
    else:
        agree = _side(moved) == _side(point)
        if agree or postponed >= _PATIENCE:
            return Remeshed(new, moved, [] if agree else [_WARNING])
    raise Postponed


def _side(point: Point) -> tuple[bool, int]:
    """What changes at an event."""
    return point.slope > 0, point.spectrum.unstable if point.spectrum else 0


def _crossing_soon(before: Point | None, point: Point) -> list[Array]:
    """The modes whose rates are approaching zero. They may lie where the solution is flat."""
    if before is None or before.spectrum is None or point.spectrum is None:
        return []
    old, now = before.spectrum.values.real, point.spectrum.values.real
    old, now = old[: len(now)], now[: len(old)]
    soon = np.flatnonzero(now * (now + _STEPS_AHEAD * (now - old)) < 0)
    return [mode.astype(np.result_type(mode, float)) for mode in point.spectrum.vectors[soon]]
