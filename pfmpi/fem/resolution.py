"""A cheap warning that a mesh is too coarse for its pattern."""

from pfmpi.config.options.adaptation import Adaptation
from pfmpi.core.state import State
from pfmpi.fem.adaptation.adapter import interpolation_error

_COARSE = 3e-3  # beyond it, Swift-Hohenberg folds in 1D to 3D are off by about 1e-4 to 3e-2


def resolution_warnings(state: State, adaptation: Adaptation) -> list[str]:
    """Collective. The sentence never varies, so that a branch keeps it once."""
    limit = max(_COARSE, 3 * adaptation.tolerance) if adaptation.enabled else _COARSE
    if interpolation_error(state) <= limit:
        return []
    return [
        f"the pattern is under-resolved: in places the mesh misses more than {100 * limit:g}% of "
        "its amplitude. Raise domain.cells or domain.degree; `pfmpi verify` gives the errors of "
        "the events"
    ]
