"""A branch keeps its symmetry, so one that seems not to has slid through a gap of the mesh.

Continuous symmetries are counted. A threefold or higher axis, which the mesh need not have, shows
in the moments `<T_i u, T_j u>` of the three rotations: two of their eigenvalues are then equal.
"""

import numpy as np

from pfmpi.continuation.arclength import Curve
from pfmpi.continuation.detection.events import Outcome
from pfmpi.core.tolerances.round_off import TINY
from pfmpi.core.tolerances.symmetries import EQUAL_MOMENTS, UNEQUAL_MOMENTS

_LONGEST_CORNER = 6  # steps, within which `near_miss` may still put the branch right


class SymmetryWatch:
    """Warns once. Collective."""

    def __init__(self) -> None:
        self._astray: int | None = None
        """Steps since the last that had the branch's continuous symmetries."""
        self._times_equal = np.zeros(2, int)
        self._has_warned = False

    def warnings(self, curve: Curve, outcome: Outcome) -> list[str]:
        """To be called with every step."""
        if self._has_warned or not curve.family.has_gaps or outcome.end == "reconnected":
            return []
        gained = curve.gained_symmetries(outcome.point)
        self._has_warned = self._strays(gained, outcome) or (
            gained <= 0 and self._has_lost_axis(curve, outcome)
        )
        return self._has_warned * [
            f"before {curve.parameter} = {outcome.point.value:.4g} the pattern's symmetry changed, "
            "so the branch may have slid onto another through a gap of the mesh; raise "
            "domain.cells or domain.degree, or turn the pattern to fit the mesh's symmetry"
        ]

    def _strays(self, gained: int, outcome: Outcome) -> bool:
        if not gained:
            self._astray = 0
        elif self._astray is not None:
            self._astray += 1
        return (self._astray or 0) >= (1 if outcome.end else _LONGEST_CORNER)

    def _has_lost_axis(self, curve: Curve, outcome: Outcome) -> bool:
        moments = curve.family.moments(curve.state(outcome.point))
        if len(moments) != 3:
            return False
        # Sorted, since the third moment may pass from one side of an equal pair to the other.
        gaps = np.sort(np.diff(moments) / np.maximum(moments[1:], TINY))
        self._times_equal += gaps < EQUAL_MOMENTS
        # Once or twice may be by chance, where they cross.
        return bool((gaps > UNEQUAL_MOMENTS)[self._times_equal > 2].any())
