"""A cheap warning that a mesh is too coarse for its pattern."""

from pfmpi.config.options.adaptation import Adaptation
from pfmpi.core.state import State
from pfmpi.core.tolerances.geometry import UNDER_RESOLVED
from pfmpi.fem.adaptation.adapter import interpolation_error
from pfmpi.fem.box.spectral import SpectralSpace


def resolution_warnings(state: State, adaptation: Adaptation) -> list[str]:
    """A warning if the mesh is too coarse, worded alike so a branch keeps it once. Collective."""
    limit = max(UNDER_RESOLVED, 3 * adaptation.tolerance) if adaptation.enabled else UNDER_RESOLVED
    if interpolation_error(state) <= limit:
        return []
    spectral = isinstance(state.system.space, SpectralSpace)
    keys = "domain.points" if spectral else "domain.cells or domain.degree"
    return [
        f"the pattern is under-resolved: in places the mesh misses more than {100 * limit:g}% of "
        f"its amplitude. Raise {keys}; `pfmpi verify` gives the errors of the events"
    ]
