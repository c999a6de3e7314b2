"""A stored point of another run, on this job's mesh."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pfmpi.config.options.start import Start
from pfmpi.core.arrays import Array
from pfmpi.core.errors import InputError, PfmpiError
from pfmpi.core.ranks import on_leader
from pfmpi.core.state import State
from pfmpi.core.system import INITIAL_MESH, Space
from pfmpi.fem.box.space import BoxSpace
from pfmpi.fem.problem import Discretisation
from pfmpi.store.geometry.base import StoredMesh, Values, apply
from pfmpi.store.geometry.box import BoxMesh
from pfmpi.store.notes import with_notes
from pfmpi.store.results import open_run
from pfmpi.store.solution import Solution, StateFile, state_file


def solution_of_other_run(problem: Discretisation, start: Start) -> Solution:
    """The point that a start's `run` and `from` name. Not collective."""
    assert start.run is not None
    if start.source is None:
        raise InputError(f"start '{start.name}' has `run`, so it needs `from` to name a point")
    solution = open_run(problem.job.folder / start.run).solution(start.source)
    if not set(solution.fields) & set(problem.model.fields):
        raise InputError(
            f"the run {start.run} has the fields {', '.join(solution.fields)}, "
            f"but this model has {', '.join(problem.model.fields)}"
        )
    return solution


def state_of_other_run(problem: Discretisation, start: Start) -> State:
    """With the stored parameters, and this job's for those that the other run lacks. Collective."""
    solution = on_leader(problem.comm, lambda: solution_of_other_run(problem, start))
    state = interpolated(solution, problem)
    return replace(state, parameters=problem.parameters | state.parameters)


def interpolated(solution: Solution, problem: Discretisation, mesh: str = INITIAL_MESH) -> State:
    """All of a stored state, on another mesh. Fields that it lacks are zero. Collective."""
    system = problem.system(mesh)
    file, space = state_file(solution), system.space
    shared = [field for field in space.fields if field in solution.fields]
    vectors: dict[str, dict[str, Array]] = {"fields": {}, "tangent": {}}
    failure = None
    try:
        carriers = {
            field: _carrier(file.mesh(field, problem.parameters), space, field) for field in shared
        }
        for name in file.vectors:
            group, _, key = name.partition("/")
            vectors[group][key] = space.vector(
                system.scales.relative(_carried(file, name, carriers))
            )
    except PfmpiError as error:
        failure = error
    for failed in space.comm.allgather(failure):
        if failed is not None:
            raise failed
    state = State(
        system,
        file.parameters,
        vectors["fields"],
        vectors["tangent"],
        file.tangent_parameters,
    )
    return with_notes(state, file.notes)


type _Carrier = Callable[[Values], Array]


def _carried(file: StateFile, vector: str, carriers: dict[str, _Carrier]) -> dict[str, Array]:
    carried = {}
    for field, carry in carriers.items():
        with file.reading(field, vector) as values:
            carried[field] = carry(values)
    return carried


def _carrier(mesh: StoredMesh, space: Space, field: str) -> _Carrier:
    """From a stored field to this rank's nodes. It is constant along axes that the mesh lacks."""
    if mesh.dimension > space.dimension:
        raise InputError(
            f"a solution in {mesh.dimension} dimensions cannot start a job in {space.dimension}"
        )
    if not (isinstance(mesh, BoxMesh) and isinstance(space, BoxSpace)):
        points = space.points(field).T * (np.arange(3) < mesh.dimension)
        return partial(apply, mesh.interpolation(points)[0])
    indices = space.pencils.indices()
    local = [
        axis.nodes[indices[slot].ravel()]
        for axis, slot in zip(space.axes, space.slots, strict=True)
    ]

    def carry(values: Values) -> Array:
        block = mesh.on_grid(values, local[: mesh.dimension])
        block = block.reshape(block.shape + (1,) * (space.dimension - mesh.dimension))
        return np.broadcast_to(block, [len(x) for x in local]).ravel()

    return carry
