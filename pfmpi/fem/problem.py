"""A job, discretised for one group of ranks."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from pfmpi.config.expressions import parse_expression
from pfmpi.config.options.start import Start
from pfmpi.core.arrays import Array
from pfmpi.core.errors import InputError
from pfmpi.core.stack import Comm
from pfmpi.core.state import State
from pfmpi.core.system import INITIAL_MESH, System
from pfmpi.core.vectors import norm
from pfmpi.fem.adaptation.adapter import Adapter
from pfmpi.fem.build import field_system
from pfmpi.fem.constrained import ConstrainedSystem, FieldSystem
from pfmpi.fem.pointwise import Pointwise
from pfmpi.fem.resolution import resolution_warnings
from pfmpi.fem.specification import Specification
from pfmpi.models.calculus import symbol


class Discretisation:
    """The `Problem` of a job. `meshes` is the folder that holds a run's adapted meshes."""

    def __init__(self, spec: Specification, comm: Comm, meshes: Path = Path()) -> None:
        self.spec, self.comm, self._meshes = spec, comm, meshes
        self.job, self.model, self.parameters = spec.job, spec.model, spec.parameters
        self._systems: dict[str, System] = {}

    def system(self, mesh: str = INITIAL_MESH) -> System:
        """On the mesh of this `Space.key`; by default on the job's own."""
        if mesh not in self._systems:
            self.adopt(field_system(self.spec, self.comm, mesh, self._meshes))
        return self._systems[mesh]

    def adopt(self, base: FieldSystem) -> System:
        """Complete a discretisation, and keep it in place of the last adapted one."""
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
            return stored
        state = State(
            stored.system, stored.parameters | start.parameters, {"u": stored.fields["u"]}
        )
        space = state.system.space
        u = self.evaluate({**{field: field for field in space.fields}, **start.guesses}, state)
        return State(state.system, state.parameters, {"u": u + start.noise * space.random(0)})

    def evaluate(self, expressions: dict[str, str | float], state: State) -> Array:
        space = state.system.space
        known = {**state.parameters, **space.values(state.fields["u"])}
        values = {}
        for field, text in expressions.items():
            function = Pointwise([parse_expression(str(text), self.spec.symbols)])
            names = known | dict(zip("xyz", space.points(field), strict=True))
            (values[field],) = function({symbol(k): np.asarray(v) for k, v in names.items()})
        vector = space.vector(values)
        if np.iscomplexobj(vector) or not np.isfinite(norm(self.comm, vector)):
            raise InputError(f"the expressions {expressions} are not finite and real at every node")
        return vector

    def warnings(self, state: State) -> list[str]:
        """Sentences for the user if the mesh is too coarse for the state."""
        return resolution_warnings(state, self.job.adaptation)

    @cached_property
    def _adapter(self) -> Adapter:
        return Adapter(self.spec, self.system().space, self.adopt)

    def carried(self, state: State, system: System) -> State | None:
        return self._adapter.carried(state, system) if self.job.adaptation.enabled else None

    def adapted(self, state: State, modes: Sequence[Array] = ()) -> State | None:
        return self._adapter.adapted(state, modes) if self.job.adaptation.enabled else None
