"""From a point of a curve of folds or branch points back to ordinary branches."""

from dataclasses import replace

import numpy as np

from pfmpi.arrays import Array
from pfmpi.continuation.curves import basis_at
from pfmpi.continuation.extended import packed, unstowed
from pfmpi.continuation.isotropy import isotropy
from pfmpi.continuation.null_space import NullSpace
from pfmpi.continuation.phase import pinned
from pfmpi.continuation.switching import start_switch
from pfmpi.errors import InputError, NumericalError
from pfmpi.linalg.vectors import norm
from pfmpi.options.continuation import Continuation
from pfmpi.options.start import Start
from pfmpi.state import Offshoot, Offshoots, Problem, State


def leave_curve(
    problem: Problem, start: Start, state: State, options: Continuation | None
) -> Offshoots:
    """The branch through the point, or with `follow = "switch"` those that bifurcate there."""
    assert options is not None
    at_fold = state.notes["curve"]["kind"] == "fold"
    if at_fold and start.follow == "switch":
        raise InputError(
            f"start '{start.name}': a point of a fold curve has no branch to switch to"
        )
    event = _as_event(problem, state, options.parameter)
    if start.follow == "switch":
        return start_switch(problem, start, event, options)
    ways = {"-a": 1.0, "-b": -1.0} if at_fold else {"-down": -1.0, "-up": 1.0}
    if not at_fold and options.direction != "both":
        ways = {"": ways[f"-{options.direction}"]}
    label = isotropy(_heading(event, 1.0), options.parameter).label
    return Offshoots(
        [Offshoot("steady", _heading(event, ways[way]), way, symmetry=label) for way in ways]
    )


def _heading(event: State, sign: float) -> State:
    return replace(
        event,
        tangent_fields={"u": sign * event.tangent_fields["u"]},
        tangent_parameters={name: sign * rate for name, rate in event.tangent_parameters.items()},
        notes={"singular": True},
    )


def _as_event(problem: Problem, state: State, parameter: str) -> State:
    """The point as a branch in `parameter` would have stored it."""
    about, p = state.notes["curve"], state.parameters
    plain = State(state.system, p, {"u": state.fields["u"]})
    system, state = pinned(plain), unstowed(state)
    if about["kind"] == "fold":
        tangent, slope = packed(system, "kernel", state.fields, state.parameters), 0.0
    else:
        u = system.pack(state.fields["u"], p)
        null_space = NullSpace(system, u, p, basis_at(problem, system, state))
        tangent, slope = _crossing_tangent(null_space, parameter), 1.0
    fields, scalars = system.unpack(tangent, {})
    event = {"kind": about["kind"], "multiplicity": about["multiplicity"], "parameter": parameter}
    return replace(
        plain,
        tangent_fields={"u": fields},
        tangent_parameters=scalars | {parameter: slope},
        notes={"event": event},
    )


def _crossing_tangent(null_space: NullSpace, parameter: str) -> Array:
    """du/dparameter on the branch through a branch point that has least of the kernel in it."""
    response, basis = null_space.response(parameter), null_space.basis
    weights = np.zeros(len(basis))
    # Newton's method on the quadratic bifurcation equations. Symmetry makes zero a root.
    for _ in range(20):
        along = (response + weights @ basis, parameter)
        slopes = np.array([null_space.curvature((row, None), along) for row in basis]).T
        change = np.linalg.lstsq(2 * slopes, null_space.curvature(along, along))[0]
        if np.linalg.norm(change) <= 1e-5 * (1 + norm(null_space.system.comm, along[0])):
            return along[0]
        weights -= change
    raise NumericalError(f"no branch in {parameter} was found through this branch point")
