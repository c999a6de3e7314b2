"""A branch keeps its symmetry, so one that seems not to has slid through a gap of the mesh.

Continuous symmetries are counted. Rotations and mirrors that the mesh lacks are tried on the
pattern's harmonics.
"""

from pfmpi.continuation.arclength import Curve
from pfmpi.continuation.detection.events import Outcome
from pfmpi.core.tolerances import BROKEN_DEFECT, HIDDEN_DEFECT
from pfmpi.symmetry.hidden import Coset, Pattern

_LONGEST_CORNER = 6  # steps, within which `near_miss` may still put the branch right


class SymmetryWatch:
    """Warns once. Collective."""

    def __init__(self) -> None:
        self._astray: int | None = None
        """Steps since the last that had the branch's continuous symmetries."""
        self._hidden: list[Coset] = []
        self._has_warned = False

    def warnings(self, curve: Curve, outcome: Outcome) -> list[str]:
        """To be called with every step."""
        if self._has_warned or not curve.family.has_gaps or outcome.end == "reconnected":
            return []
        gained = curve.gained_symmetries(outcome.point)
        self._has_warned = self._strays(gained, outcome) or (
            curve.family.is_round and self._breaks(curve.pattern(outcome.point))
        )
        return self._has_warned * [
            f"before {curve.parameter} = {outcome.point.value:.4g} the pattern's symmetry changed, "
            "so the branch may have slid onto another through a gap of the mesh; "
            "refine the mesh, or turn the pattern to fit the mesh's symmetry"
        ]

    def _strays(self, gained: int, outcome: Outcome) -> bool:
        if not gained:
            self._astray = 0
        elif self._astray is not None:
            self._astray += 1
        return (self._astray or 0) >= (1 if outcome.end else _LONGEST_CORNER)

    def _breaks(self, pattern: Pattern) -> bool:
        defects = pattern.defects(self._hidden)
        if defects.max() <= HIDDEN_DEFECT:  # so that they turn with the pattern
            self._hidden = pattern.symmetries
        return bool(defects[0] > BROKEN_DEFECT)
