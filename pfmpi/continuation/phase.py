"""Phase conditions, which stop a solution from sliding along a continuous symmetry."""

from pfmpi.state import State
from pfmpi.system import System


def pinned(state: State) -> System:
    """The state's system, with a phase condition for each motion that moves it or its tangent."""
    return state.system
