"""What a job will need, worked out before anything is allocated.

The constants are measured; docs/performance.md compares them with runs.
"""

import math
from dataclasses import dataclass

from pfmpi.config.options.domain import Box
from pfmpi.config.options.job import Job
from pfmpi.fem.box.choice import fastest_method
from pfmpi.fem.forms.build import suitable_method
from pfmpi.fem.forms.equations import hidden_fields
from pfmpi.fem.meshes.counts import count_cells
from pfmpi.fem.specification import Specification
from pfmpi.linalg.krylov import restart_length
from pfmpi.symbolic.reaction_diffusion import ReactionDiffusion

_LIBRARIES = 250e6  # bytes a rank
_STATE_HEADER = 12e3  # bytes a file
_WORK_VECTORS, _BLOCK_VECTORS, _SHIFT_INVERT_VECTORS = 34, 20, 60
# With fewer unknowns, messages cost more than a further rank saves.
_UNKNOWNS_A_RANK, _ASSEMBLED_UNKNOWNS_A_RANK = 20_000, 5_000
_FEWEST_STATES = 3  # a branch's seed, its first step and its last
_END_NODES = {"neumann": 1, "dirichlet": -1, "periodic": 0}
_ASSEMBLED_ENTRY = 35  # bytes for each entry of a cell's matrix, in all the matrices together


@dataclass(frozen=True)
class Estimate:
    """Sizes are in bytes."""

    nodes: int
    """Exact on a box with Kronecker products, and otherwise a little low."""
    unknowns: int
    method: str
    shared: float
    """The memory that the ranks of a group divide."""
    replicated: float
    """The memory that every rank needs."""
    states: int
    """If each start runs to `max_steps`. Events and switched branches add to them."""
    useful_ranks: int
    """The most that one branch can use well."""

    def memory(self, ranks: int = 1, groups: int = 1) -> float:
        """Of all ranks together."""
        return groups * self.shared + ranks * self.replicated

    @property
    def state(self) -> float:
        """One stored point with its tangent."""
        return 16 * self.unknowns + _STATE_HEADER

    @property
    def least_disk(self) -> float:
        return _FEWEST_STATES * self.state


def estimate(spec: Specification) -> Estimate:
    """Of the job's steady states on its first mesh. Not collective."""
    if spec.separable and isinstance(spec.job.domain, Box):
        return _on_kronecker_box(spec.job, spec.job.domain, spec.separable)
    return _assembled(spec)


def _on_kronecker_box(job: Job, box: Box, equations: ReactionDiffusion) -> Estimate:
    sides = zip(box.cells, box.boundaries, strict=True)
    shape = [cells * box.degree + _END_NODES[boundary] for cells, boundary in sides]
    method = fastest_method(equations, shape) if job.solver.method == "auto" else job.solver.method
    nodes, fields = math.prod(shape), len(equations.fields)
    block = equations.symmetric and set(equations.mass) == {1.0}
    stiffness = 12.0 * nodes * (1 + len(shape) * (box.degree + 1))
    solver = stiffness * (5 if method == "multigrid" else 1)
    if method == "direct":
        solved = fields * (2 if 2 in equations.linear else 1)
        section = nodes / max(shape)
        factors = _factor_bytes(nodes, solved, len(shape), section, equations.symmetric)
        solver = 6 * solved * stiffness + factors
    return Estimate(
        nodes,
        nodes * fields,
        method,
        shared=_vector_bytes(job, nodes, fields, block) + solver,
        replicated=_LIBRARIES + (method == "fast-diagonal") * 40 * sum(n**2 for n in shape),
        states=_states(job),
        useful_ranks=max(min(nodes * fields // _UNKNOWNS_A_RANK, math.prod(shape[:-1])), 1),
    )


def _assembled(spec: Specification) -> Estimate:
    job, statement = spec.job, spec.statement
    count, fields = count_cells(job.domain, spec.mesh_file), len(spec.model.fields)
    nodes, solved = count.nodes, fields + len(hidden_fields(statement))
    method: str = job.solver.method
    if method == "auto":
        method = suitable_method(count.dimension, nodes * solved)
    solver = float(_ASSEMBLED_ENTRY * count.cells * (count.nodes_a_cell * solved) ** 2)
    if method == "direct":
        section = nodes ** (1 - 1 / count.dimension)
        solver += _factor_bytes(nodes, solved, count.dimension, section, symmetric=fields == 1)
    return Estimate(
        nodes,
        nodes * fields,
        method,
        shared=_vector_bytes(job, nodes, fields, block=fields == 1) + solver,
        replicated=_LIBRARIES,
        states=_states(job),
        useful_ranks=max(min(nodes * solved // _ASSEMBLED_UNKNOWNS_A_RANK, count.cells), 1),
    )


def _vector_bytes(job: Job, nodes: int, fields: int, block: bool) -> float:
    """`block` says that the block eigensolver suits the model."""
    vectors = _WORK_VECTORS + 4 * fields + min(restart_length(nodes * fields), 40)
    if job.stability.enabled:
        block &= job.stability.method != "shift-invert"
        vectors += _BLOCK_VECTORS if block else _SHIFT_INVERT_VECTORS
    return 8.0 * vectors * nodes * fields


def _factor_bytes(
    nodes: int, fields: int, dimension: int, section: float, symmetric: bool
) -> float:
    """Of two factorisations. In nested dissection a row fills with the nodes of a cross-section."""
    fill = {1: 10.0, 2: 8 * math.log2(1 + section), 3: 9 * section**0.5}[dimension]
    return float(16 * nodes * fields**2 * fill * (1 if symmetric else 2))


def _states(job: Job) -> int:
    count = 0
    for start in job.starts:
        options = job.continuation_of(start)
        steps = options.max_steps if options else 0
        ways = 2 if options and options.direction == "both" else 1
        count += ways * (_FEWEST_STATES + steps // job.output.every)
    return count
