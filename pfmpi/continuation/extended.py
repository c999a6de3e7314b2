"""What curves of bifurcation points share: the PDE extended by further vectors and scalars."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pfmpi.arrays import Array, Parameters
from pfmpi.continuation.family import Family
from pfmpi.continuation.stability import steady_spectrum
from pfmpi.continuation.tracing import trace
from pfmpi.linalg.spectrum import NEUTRAL
from pfmpi.linalg.vectors import holds_tail, join_tail, split_tail
from pfmpi.options.continuation import Continuation
from pfmpi.state import Problem, State, Steps
from pfmpi.system import Equations, System

_HIDDEN = "."  # in the name of a scalar, which then goes to a state's notes and makes no column


class Extended(Equations):
    """A vector holds one of the system's vectors for each name in `vectors`, then `scalars`.

    The first vector is the solution "u". The first scalar is the model's parameter that is solved
    for, over `scale`. The other scalars are internal, and a missing one is zero.
    """

    def __init__(
        self, system: System, vectors: Sequence[str], scalars: Sequence[str], scale: float
    ) -> None:
        self.system, self.comm = system, system.comm
        self.vectors, self.scalars, self.scale = tuple(vectors), tuple(scalars), scale
        self.size = len(vectors) * system.size + (len(scalars) if holds_tail(self.comm) else 0)

    def parts(self, x: Array) -> tuple[Array, Array]:
        """The vectors as rows, and the scalars."""
        head, scalars = split_tail(self.comm, x, len(self.scalars))
        return head.reshape(len(self.vectors), self.system.size), scalars

    def whole(self, vectors: Sequence[Array], scalars: Array | Sequence[float]) -> Array:
        return join_tail(self.comm, np.concatenate(vectors), scalars)

    def parameters(self, scalars: Array, p: Parameters) -> dict[str, float]:
        """`p` with the parameter that is solved for."""
        return {**p, self.scalars[0]: float(scalars[0]) * self.scale}


class CurveFamily(Family):
    """Bifurcation points in two parameters. Its states have the note "curve".

    That note holds at least `kind`, `parameter` (the one solved for) and `multiplicity`.
    """

    equations: Extended

    def __init__(self, problem: Problem, state: State, equations: Extended) -> None:
        self.problem, self.system, self.equations = problem, state.system, equations
        self.tolerance = problem.job.solver.tolerance
        self.merge_distance = self.system.space.splitting

    @property
    @abstractmethod
    def critical(self) -> int:
        """How many decay rates lie on the imaginary axis all along the curve."""

    def split(self, u: Array) -> tuple[dict[str, Array], dict[str, float]]:
        equations = self.equations
        vectors, scalars = equations.parts(u)
        fields, named = {}, equations.parameters(scalars, {})
        for name, vector in zip(equations.vectors, vectors, strict=True):
            fields[name], tail = equations.system.unpack(vector, {})
            named |= {_prefix(name) + key: value for key, value in tail.items()}
        internal = zip(equations.scalars[1:], scalars[1:].tolist(), strict=True)
        return fields, named | {_HIDDEN + name: value for name, value in internal}

    def join(self, fields: Mapping[str, Array], scalars: Parameters) -> Array:
        equations = self.equations
        vectors = [packed(equations.system, name, fields, scalars) for name in equations.vectors]
        solved = scalars.get(equations.scalars[0], 0.0) / equations.scale
        internal = [scalars.get(_HIDDEN + name, 0.0) for name in equations.scalars[1:]]
        return equations.whole(vectors, [solved, *internal])

    def measures(self, u: Array, p: Parameters) -> dict[str, float]:
        vectors, scalars = self.equations.parts(u)
        return self.equations.system.measures(vectors[0], self.equations.parameters(scalars, p))

    def state_at(self, x: Array, p: Parameters, notes: Mapping[str, object]) -> State:
        """A first state for `follow`, from a vector of the extended equations."""
        fields, scalars = self.split(x)
        return stowed(State(self.system, {**p, **scalars}, fields, notes=dict(notes)))

    def follow(self, state: State, origin: State, options: Continuation) -> Steps:
        """The curve, with the count of the unstable modes besides the critical ones."""
        stability, spectrum = self.problem.job.stability, None
        for step in trace(self, unstowed(state), unstowed(origin), options):
            row, p = step.row, step.state.parameters
            if stability.enabled:
                u = self.equations.system.pack(step.state.fields["u"], p)
                system = self.equations.system.centred_on(u)
                spectrum = steady_spectrum(system, u, p, stability, previous=spectrum)
                rates = spectrum.values.real
                if spectrum.complete:
                    rates = rates[np.argsort(np.abs(rates))[self.critical :]]
                unstable = int((rates < -NEUTRAL).sum())
                row = row | {"unstable": unstable, "unstable_exact": int(spectrum.complete)}
            events = [replace(one, state=stowed(one.state)) for one in step.events]
            yield replace(step, state=stowed(step.state), row=row, events=events)


def _prefix(vector: str) -> str:
    return "" if vector == "u" else vector + _HIDDEN


def packed(system: System, name: str, fields: Mapping[str, Array], scalars: Parameters) -> Array:
    """One of the vectors of an unstowed state, with its scalar unknowns."""
    tail = {key: scalars.get(_prefix(name) + key, 0.0) for key in system.unknowns}
    return system.pack(fields[name], tail)


def stowed(state: State) -> State:
    """With the internal scalars moved from the parameters to the notes."""
    both = (state.parameters, state.tangent_parameters)
    shown = [{key: value for key, value in one.items() if _HIDDEN not in key} for one in both]
    hidden = [{key: value for key, value in one.items() if _HIDDEN in key} for one in both]
    notes = state.notes | {"internal": hidden}
    return replace(state, parameters=shown[0], tangent_parameters=shown[1], notes=notes)


def unstowed(state: State) -> State:
    values, rates = state.notes.get("internal", ({}, {}))
    return replace(
        state,
        parameters=state.parameters | values,
        tangent_parameters=state.tangent_parameters | rates,
    )
