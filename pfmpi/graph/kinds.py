"""Which algorithm finds each kind of start, and which follows each kind of branch."""

import pkgutil
from collections.abc import Callable

from pfmpi.options.continuation import Continuation
from pfmpi.options.start import Start
from pfmpi.state import Offshoots, Problem, State, Steps

type Starter = Callable[[Problem, Start, State, Continuation | None], Offshoots]
type Follower = Callable[[Problem, State, State, Continuation | None], Steps]
"""Takes the state to go on from, then the branch's first state."""

_STARTERS = {
    "solution": "pfmpi.continuation.steady:start_steady",
    "switch": "pfmpi.continuation.switching:start_switch",
    "event": "pfmpi.continuation.curves:start_curve",
    "deflation": "pfmpi.continuation.deflation:start_deflation",
    "time": "pfmpi.continuation.evolution:start_evolution",
    "orbit": "pfmpi.orbits.starts:start_orbit",
}
_FOLLOWERS = {
    "steady": "pfmpi.continuation.steady:follow_steady",
    "curve": "pfmpi.continuation.curves:follow_curve",
    "time": "pfmpi.continuation.evolution:follow_evolution",
    "orbit": "pfmpi.orbits.family:follow_orbit",
}


def starter(start: Start, state: State) -> Starter:
    on_curve = state.notes.get("curve", {}).get("kind") in ("fold", "branch_point")
    if on_curve and start.follow in ("solution", "switch"):
        return pkgutil.resolve_name("pfmpi.continuation.curve_exits:leave_curve")
    periodic = state.notes.get("kind") == "orbit" or state.system.forcing_period is not None
    on_orbit = periodic and start.follow in ("solution", "switch")
    return pkgutil.resolve_name(_STARTERS["orbit" if on_orbit else start.follow])


def follower(kind: str) -> Follower:
    return pkgutil.resolve_name(_FOLLOWERS[kind])
