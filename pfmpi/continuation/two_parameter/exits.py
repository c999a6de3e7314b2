"""From a point of a curve of folds or branch points back to ordinary branches.

At a fold the tangent is the kernel vector. At a branch point it is the z with `J z = -G_p` that
solves the algebraic bifurcation equation: `G_uu[z, z] + 2 G_up z + G_pp` is in the range of J.
"""

from dataclasses import replace

import numpy as np

from pfmpi.config.options.continuation import Continuation, Stability
from pfmpi.config.options.start import Start
from pfmpi.continuation.switching.switch import start_switch
from pfmpi.continuation.two_parameter.curves import basis_at
from pfmpi.continuation.two_parameter.extended import curve_of, packed
from pfmpi.core.arrays import Array
from pfmpi.core.errors import InputError, NumericalError
from pfmpi.core.problem import Problem
from pfmpi.core.state import EventKind, Seed, Seeds, State, Stepping
from pfmpi.core.tolerances.branching import TANGENT_CONVERGED
from pfmpi.core.vectors import norm
from pfmpi.solvers.null_space import NullSpace
from pfmpi.solvers.options import SolverOptions
from pfmpi.symmetry.isotropy import isotropy
from pfmpi.symmetry.phase import pinned


def leave_curve(
    problem: Problem, start: Start, state: State, options: Continuation, solver: SolverOptions
) -> Seeds:
    """The branch through the point, or with `follow = "switch"` those that bifurcate there."""
    at_fold = curve_of(state).kind == "fold"
    if at_fold and start.follow == "switch":
        raise InputError(
            f"start '{start.name}': a point of a fold curve has no branch to switch to"
        )
    event = _as_event(state, options.parameter, solver.stability)
    if start.follow == "switch":
        return start_switch(problem, start, event, options, solver)
    ways = {"-a": 1.0, "-b": -1.0} if at_fold else {"-down": -1.0, "-up": 1.0}
    if not at_fold and options.direction != "both":
        ways = {"": ways[f"-{options.direction}"]}
    label = isotropy(_directed(event, 1.0), options.parameter).label
    return Seeds([Seed("steady", _directed(event, ways[way]), way, symmetry=label) for way in ways])


def _directed(event: State, sign: float) -> State:
    return replace(
        event,
        tangent_fields={"u": sign * event.tangent_fields["u"]},
        tangent_parameters={name: sign * slope for name, slope in event.tangent_parameters.items()},
        stepping=Stepping(singular=True),
        event=None,
    )


def _as_event(state: State, parameter: str, stability: Stability) -> State:
    """The point as a branch in `parameter` would have stored it."""
    about, p, plain = curve_of(state), state.parameters, state.solution()
    system = pinned(plain)
    if about.kind == "fold":
        tangent, slope = packed(system, "kernel", state.fields, state.scalars), 0.0
    else:
        u = system.pack(state.fields["u"], p)
        null_space = NullSpace(system, u, p, basis_at(system, state, stability))
        tangent, slope = _crossing_tangent(null_space, parameter), 1.0
    fields, scalars = system.unpack(tangent, {})
    return replace(
        plain,
        tangent_fields={"u": fields},
        tangent_parameters=scalars | {parameter: slope},
        event=EventKind(about.kind, about.multiplicity, parameter),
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
        if np.linalg.norm(change) <= TANGENT_CONVERGED * (
            1 + norm(null_space.system.comm, along[0])
        ):
            return along[0]
        weights -= change
    raise NumericalError(f"no branch in {parameter} was found through this branch point")
