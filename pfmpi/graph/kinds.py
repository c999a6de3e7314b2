"""Which algorithm finds each kind of start, and which follows each kind of branch."""

from collections.abc import Callable

from pfmpi.continuation.curve_exits import leave_curve
from pfmpi.continuation.curves import follow_curve, start_curve
from pfmpi.continuation.deflation import start_deflation
from pfmpi.continuation.evolution import follow_evolution, start_evolution
from pfmpi.continuation.steady import follow_steady, start_steady
from pfmpi.continuation.switching import start_switch
from pfmpi.options.continuation import Continuation
from pfmpi.options.start import Start
from pfmpi.orbits.family import follow_orbit
from pfmpi.orbits.starts import start_orbit
from pfmpi.state import Offshoots, Problem, State, Steps

type Starter = Callable[[Problem, Start, State, Continuation | None], Offshoots]
type Follower = Callable[[Problem, State, State, Continuation | None], Steps]
"""Takes the state to go on from, then the branch's first state."""

_STARTERS: dict[str, Starter] = {
    "solution": start_steady,
    "switch": start_switch,
    "event": start_curve,
    "deflation": start_deflation,
    "time": start_evolution,
    "orbit": start_orbit,
}
FOLLOWERS: dict[str, Follower] = {
    "steady": follow_steady,
    "curve": follow_curve,
    "time": follow_evolution,
    "orbit": follow_orbit,
}


def starter(start: Start, state: State) -> Starter:
    if start.follow in ("solution", "switch"):
        if state.notes.get("curve", {}).get("kind") in ("fold", "branch_point"):
            return leave_curve
        if state.notes.get("kind") == "orbit" or state.system.forcing_period is not None:
            return start_orbit
    return _STARTERS[start.follow]
