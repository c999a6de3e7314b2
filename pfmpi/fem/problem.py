"""A job, discretised for one group of ranks."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from pfmpi.arrays import Array
from pfmpi.errors import InputError
from pfmpi.fem.adaptation.adapter import Adapter
from pfmpi.fem.build import field_system
from pfmpi.fem.constrained import ConstrainedSystem, FieldSystem
from pfmpi.fem.pointwise import Pointwise
from pfmpi.fem.resolution import resolution_warnings
from pfmpi.fem.structure import is_gradient
from pfmpi.fem.symmetry import space_motions
from pfmpi.linalg.vectors import norm
from pfmpi.models.calculus import OPERATORS, symbol
from pfmpi.models.catalogue import load_model
from pfmpi.options.expressions import parse_expression
from pfmpi.options.job import Job
from pfmpi.options.start import Start
from pfmpi.stack import Comm
from pfmpi.state import State
from pfmpi.system import INITIAL_MESH, System


class Discretisation:
    """The `Problem` of a job. `meshes` is the folder that holds a run's adapted meshes."""

    def __init__(self, job: Job, comm: Comm, meshes: Path = Path()) -> None:
        self.job, self.comm, self._meshes = job, comm, meshes
        self.model = load_model(job.model, job.folder)
        self.parameters = {
            k: float(v) for k, v in {**self.model.parameters, **job.parameters}.items()
        }
        self._symbols = {
            name: symbol(name) for name in (*self.model.fields, *self.parameters, *"xyz")
        }
        self.measures = {
            name: parse_expression(text, self._symbols, OPERATORS)
            for name, text in job.measures.items()
        }
        self._systems: dict[str, System] = {}

    def system(self, mesh: str = INITIAL_MESH) -> System:
        if mesh not in self._systems:
            stored = None if mesh == INITIAL_MESH else self._meshes / f"{mesh}.h5"
            self.adopt(field_system(self.job, self.model, self.measures, self.comm, stored), mesh)
        return self._systems[mesh]

    def adopt(self, base: FieldSystem, mesh: str) -> System:
        """Complete a discretisation, and keep it in place of the last adapted one."""
        base.space.key, base.space.motions = mesh, space_motions(base.space)
        system = ConstrainedSystem(base) if base.conditioned else base
        system.gradient = is_gradient(system, self.parameters)
        self._systems = {key: one for key, one in self._systems.items() if key == INITIAL_MESH}
        self._systems[mesh] = system
        return system

    def guess(self, start: Start, stored: State | None) -> State:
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
            function = Pointwise([parse_expression(str(text), self._symbols)])
            names = known | dict(zip("xyz", space.points(field), strict=True))
            (values[field],) = function({symbol(k): np.asarray(v) for k, v in names.items()})
        vector = space.vector(values)
        if np.iscomplexobj(vector) or not np.isfinite(norm(self.comm, vector)):
            raise InputError(f"the expressions {expressions} are not finite and real at every node")
        return vector

    def warnings(self, state: State) -> list[str]:
        return resolution_warnings(state, self.job.adaptation)

    @cached_property
    def _adapter(self) -> Adapter:
        return Adapter(self.job, self.model, self.measures, self.system().space, self.adopt)

    def carried(self, state: State, system: System) -> State | None:
        return self._adapter.carried(state, system) if self.job.adaptation.enabled else None

    def adapted(self, state: State, modes: Sequence[Array] = ()) -> State | None:
        return self._adapter.adapted(state, modes) if self.job.adaptation.enabled else None
