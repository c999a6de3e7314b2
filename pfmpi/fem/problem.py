"""A job, discretised for one group of ranks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pfmpi.config.expressions import parse_expression
from pfmpi.config.options.start import Start
from pfmpi.core.arrays import Array
from pfmpi.core.errors import InputError
from pfmpi.core.scales import Scales
from pfmpi.core.stack import Comm
from pfmpi.core.state import State
from pfmpi.core.system import INITIAL_MESH, System
from pfmpi.core.tolerances.rates import STRAY_FORCE
from pfmpi.core.vectors import norm
from pfmpi.fem.adaptation.adapter import Adapter, interpolation_error
from pfmpi.fem.build import field_system
from pfmpi.fem.conservation import Conserving, find_totals
from pfmpi.fem.constrained import ConstrainedSystem, FieldSystem
from pfmpi.fem.pointwise import Pointwise
from pfmpi.fem.resolution import resolution_warnings
from pfmpi.fem.specification import Specification
from pfmpi.models.calculus import symbol


class Discretisation:
    """The `Problem` of a job. `meshes` is the folder that holds a run's adapted meshes.

    `scales` are those of a run that has begun; without them, they are derived.
    """

    def __init__(
        self, spec: Specification, comm: Comm, meshes: Path = Path(), scales: Scales | None = None
    ) -> None:
        self._scales = scales
        self._conserving: dict[str, Conserving] = {}
        self.spec, self.comm, self._meshes = spec, comm, meshes
        self.job, self.model, self.parameters = spec.job, spec.model, spec.parameters
        self._systems: dict[str, System] = {}

    def system(self, mesh: str = INITIAL_MESH) -> System:
        """On the mesh of this `Space.key`; by default on the job's own."""
        if mesh not in self._systems:
            scales = self._scales if mesh == INITIAL_MESH else self.scales
            self.adopt(field_system(self.spec, self.comm, mesh, self._meshes, scales))
        return self._systems[mesh]

    @property
    def scales(self) -> Scales:
        return self._scales or self.system().scales

    def adopt(self, base: FieldSystem) -> System:
        """Complete a discretisation, and keep it in place of the last adapted one."""
        self._conserving = {k: one for k, one in self._conserving.items() if k == INITIAL_MESH}
        if totals := find_totals(base):
            base = self._conserving[base.space.key] = Conserving(base, totals)
        system = ConstrainedSystem(base) if base.conditioned else base
        self._systems = {key: one for key, one in self._systems.items() if key == INITIAL_MESH}
        self._systems[base.space.key] = system
        return system

    def guess(self, start: Start, stored: State | None) -> State:
        """A start's expressions, noise and parameters, laid over a stored state if it has one."""
        if stored is None:
            system = self.system()
            stored = State(system, self.parameters, {"u": np.zeros(system.space.size)})
        elif not (start.guesses or start.noise or start.parameters):
            return self.completed(stored)
        state = State(
            stored.system, stored.parameters | start.parameters, {"u": stored.fields["u"]}
        )
        space = state.system.space
        u = self.evaluate({**{field: field for field in space.fields}, **start.guesses}, state)
        u += start.noise * space.vector(self.scales.relative(space.values(space.random(0))))
        return self.completed(State(state.system, state.parameters, {"u": u}), anew=True)

    def completed(self, state: State, anew: bool = False) -> State:
        """With the values of the totals that are held, taken `anew` or where it lacks them."""
        if not (held := self._conserving.get(state.system.space.key)):
            return state
        totals = held.values(state.fields["u"])
        kept = (
            {}
            if anew
            else {name: state.parameters[name] for name in totals if name in state.parameters}
        )
        return replace(state, parameters=state.parameters | totals | kept)

    def remarks(self, state: State) -> list[str]:
        """Sentences for the user about what is held from this start on."""
        held = self._conserving.get(state.system.space.key)
        return [
            f"the equations {'conserve' if one.conserved else 'leave open'} {one.formula}, so it "
            f"keeps the start's value, {state.parameters[one.name]:.10g} (column {one.name})"
            for one in (held.totals if held else ())
        ]

    def evaluate(self, expressions: dict[str, str | float], state: State) -> Array:
        space = state.system.space
        known = {**state.parameters, **self.scales.in_units(space.values(state.fields["u"]))}
        values = {}
        for field, text in expressions.items():
            function = Pointwise([parse_expression(str(text), self.spec.symbols)])
            names = known | dict(zip("xyz", space.points(field), strict=True))
            (values[field],) = function({symbol(k): np.asarray(v) for k, v in names.items()})
        vector = space.vector(self.scales.relative(values))
        if np.iscomplexobj(vector) or not np.isfinite(norm(self.comm, vector)):
            raise InputError(f"the expressions {expressions} are not finite and real at every node")
        return vector

    def warnings(self, state: State) -> list[str]:
        """Sentences for the user if the mesh is too coarse for the state, or it is no solution."""
        held = self._conserving.get(state.system.space.key)
        return resolution_warnings(state, self.job.adaptation) + [
            f"these states do not solve the equations: holding {one.formula} takes the source "
            f"{one.source}. Make the sources in that equation add up to zero"
            for one in (held.totals if held else ())
            if abs(state.parameters.get(one.source, 0.0)) > STRAY_FORCE
        ]

    def interpolation_error(self, state: State) -> float:
        return interpolation_error(state)

    @cached_property
    def _adapter(self) -> Adapter:
        return Adapter(self.spec, self.scales, self.system().space, self.adopt)

    def carried(self, state: State, system: System) -> State | None:
        return self._adapter.carried(state, system) if self.job.adaptation.enabled else None

    def adapted(self, state: State, modes: Sequence[Array] = ()) -> State | None:
        return self._adapter.adapted(state, modes) if self.job.adaptation.enabled else None
