"""Folds and branch points, followed in a second parameter."""

import string
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg

from pfmpi.arrays import Array, Parameters
from pfmpi.continuation.extended import CurveFamily, packed, unstowed
from pfmpi.continuation.family import Family
from pfmpi.continuation.hopf_curve import follow_hopf_curve, start_hopf_curve
from pfmpi.continuation.motions import variation
from pfmpi.continuation.null_space import NullSpace, kernel_basis, led_by, orthonormal
from pfmpi.continuation.phase import pinned
from pfmpi.continuation.singular_points import LENGTH, SingularPoints, null_pair
from pfmpi.continuation.steady import both_ways
from pfmpi.errors import InputError, NumericalError, unknown_name
from pfmpi.linalg.vectors import norm
from pfmpi.options.continuation import Continuation
from pfmpi.options.start import Start
from pfmpi.state import Offshoots, Problem, State, Steps
from pfmpi.system import System

_SAME_SLOPE = 1e-3


class SingularFamily(CurveFamily):
    """A curve of folds or of branch points, with its conditions referred to an unstowed state."""

    equations: SingularPoints

    def __init__(self, problem: Problem, state: State) -> None:
        self._about = about = state.notes["curve"]
        system = pinned(replace(state, tangent_fields={}))
        basis, anchors = None, []
        if about["kind"] == "branch_point":
            basis = basis_at(problem, system, state)
            anchors = [
                packed(system, name, state.fields, state.parameters)
                for name in ("kernel", "tangent")
            ]
        equations = SingularPoints(system, about["parameter"], about["scale"], basis, anchors)
        super().__init__(problem, state, equations)
        self._reference = state.fields
        # Phase conditions that are set up anew turn a stored kernel vector a little.
        self._unsettled = system is not state.system and "step" in state.notes

    @property
    def critical(self) -> int:
        return self._about["multiplicity"]

    def measures(self, u: Array, p: Parameters) -> dict[str, float]:
        imperfection, splitting = self.equations.defects(u)
        if max(imperfection, splitting) > 10 * self.system.space.splitting:
            solved = self.equations.parameters(self.equations.parts(u)[1], {})
            where = ", ".join(f"{name} = {value:.6g}" for name, value in solved.items())
            cause = "becomes imperfect" if imperfection > splitting else "splits"
            raise NumericalError(
                f"the branch point {cause} near {where}: the parameter or the mesh breaks the "
                "structure that it rests on"
            )
        return super().measures(u, p)

    def rebuilt(self, state: State) -> tuple[Family, State] | None:
        """Once the solution or its kernel has moved far from what the conditions refer to."""
        space, comm = self.system.space, self.system.comm
        u, kernel = (norm(comm, state.fields[k] - self._reference[k]) for k in ("u", "kernel"))
        slid = self.equations.system is not self.system and u > 0.5 * variation(
            space, self._reference["u"]
        )
        if not (self._unsettled or slid or (self.equations.count and kernel > 0.5 * LENGTH)):
            return None
        family = SingularFamily(self.problem, state)
        family._unsettled = False
        return family, state


def basis_at(problem: Problem, system: System, state: State) -> Array:
    """The kernel at a point of a curve, led by the vector that the curve carries."""
    count, p = state.notes["curve"]["multiplicity"], state.parameters
    kernel = packed(system, "kernel", state.fields, p)
    stored = [system.pack(one, {}) for name, one in state.fields.items() if "companion" in name]
    if len(stored) == count - 1:
        return led_by(system.comm, kernel, np.array([kernel, *stored]))
    u = system.pack(state.fields["u"], p)
    return led_by(system.comm, kernel, kernel_basis(system, u, p, count, problem.job.stability))


def follow_curve(
    problem: Problem, state: State, origin: State, options: Continuation | None
) -> Steps:
    assert options is not None
    if state.notes["curve"]["kind"] == "hopf":
        return follow_hopf_curve(problem, state, origin, options)
    return SingularFamily(problem, unstowed(state)).follow(state, origin, options)


def start_curve(
    problem: Problem, start: Start, state: State, options: Continuation | None
) -> Offshoots:
    """The curves through a stored event, or through a point of another curve."""
    about = _description(start, state, options)
    assert options is not None
    if about["kind"] == "hopf":
        state = replace(state, notes=state.notes | {"curve": about})
        return start_hopf_curve(problem, start, state, options)
    plain = State(state.system, state.parameters, {"u": state.fields["u"]})
    system, p = pinned(plain), state.parameters
    u = system.pack(state.fields["u"], p)
    basis = kernel_basis(system, u, p, about["multiplicity"], problem.job.stability)
    if about["kind"] == "fold":
        first = _first_state(plain, system, about, {"kernel": LENGTH * basis[0]}, {})
        return Offshoots(both_ways("curve", first, options))
    null_space = NullSpace(system, u, p, basis)
    response = null_space.response(about["parameter"])
    tangent, slope = null_pair(system, response * about["scale"], 1.0)
    parts, offshoots = _persistent_parts(null_space, about["parameter"], options.parameter), []
    for letter, part in zip(string.ascii_lowercase, parts, strict=False):
        vectors = {"kernel": LENGTH * part[0], "tangent": tangent}
        vectors |= {f"companion-{number}": row for number, row in enumerate(part[1:], start=1)}
        described = about | {"multiplicity": len(part)}
        first = _first_state(plain, system, described, vectors, {".slope": slope})
        prefix = f"-{letter}" if len(parts) > 1 else ""
        ways = both_ways("curve", first, options)
        offshoots += [replace(one, suffix=prefix + one.suffix) for one in ways]
    sizes = ", ".join(str(len(part)) for part in parts)
    split = f"{options.parameter} splits the branch point into curves of multiplicities {sizes}"
    return Offshoots(offshoots, {"notes": [split]} if len(parts) > 1 else {})


def _description(start: Start, state: State, options: Continuation | None) -> dict[str, Any]:
    """The note "curve" for a start's curves; raises InputError if it can have none."""
    where = f"start '{start.name}'"
    event = state.notes.get("curve") or state.notes.get("event") or {}
    steady = state.notes.get("kind") != "orbit"
    if event.get("kind") not in ("fold", "branch_point", "hopf") or not steady:
        raise InputError(
            f"{where}: follow = 'event' needs `from` to name a fold, branch point or Hopf point of "
            "a steady branch, such as 'main/fold-1', and takes no other fields or parameters"
        )
    solved = start.second_parameter or event["parameter"]
    if options is None or options.parameter == solved:
        raise InputError(
            f"{where}: '{solved}' is solved for along the curve, so name another parameter to "
            "vary: continuation = {parameter = ..., range = [...]}"
        )
    free = [name for name in state.parameters if name not in state.system.unknowns]
    for name in (solved, options.parameter):
        if name not in free:
            raise InputError(f"{where}: {unknown_name('free parameter', name, free)}")
    scale = event.get("scale", state.notes.get("scale", 1.0))
    return event | {"parameter": solved, "scale": scale if solved == event["parameter"] else 1.0}


def _first_state(
    plain: State, system: System, about: dict[str, Any], vectors: dict[str, Array], more: Parameters
) -> State:
    fields, internal = dict(plain.fields), dict(more)
    for name, vector in vectors.items():
        fields[name], tail = system.unpack(vector, {})
        if "companion" not in name:
            internal |= {f"{name}.{key}": value for key, value in tail.items()}
    return replace(plain, fields=fields, notes={"curve": about, "internal": [internal, {}]})


def _persistent_parts(null_space: NullSpace, solved: str, varied: str) -> list[Array]:
    """The subspaces of a kernel whose rates stay together as a second parameter varies."""
    comm, basis = null_space.system.comm, null_space.basis
    if len(basis) == 1:
        return [basis]
    speeds = (null_space.speeds(varied), null_space.speeds(solved))
    slopes, mixtures = comm.bcast(scipy.linalg.eig(*speeds))
    if not np.isfinite(slopes).all():
        raise NumericalError(f"not every zero rate of the branch point moves with {solved}")
    order = np.argsort(slopes.real)
    same = max(_SAME_SLOPE, 10 * null_space.system.space.splitting) * np.abs(slopes).max() + 1e-4
    parts = []
    for group in np.split(order, np.flatnonzero(np.diff(slopes.real[order]) > same) + 1):
        rows = mixtures[:, group].T @ basis
        parts.append(orthonormal(comm, np.vstack([rows.real, rows.imag]), len(group)))
    return parts
