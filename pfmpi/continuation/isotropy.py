"""The symmetries that a state has."""

from dataclasses import dataclass, field
from typing import Any

from pfmpi.arrays import Array
from pfmpi.state import State


@dataclass(frozen=True)
class Isotropy:
    label: str = ""
    order: int = 1
    notes: dict[str, Any] = field(default_factory=dict)

    def project(self, fields: Array) -> Array:
        return fields


def isotropy(state: State, parameter: str | None) -> Isotropy:
    """The group that fixes the state and its tangent, whatever value `parameter` takes."""
    return Isotropy()
