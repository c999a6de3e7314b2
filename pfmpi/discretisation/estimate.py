"""What a job will need, worked out before anything is allocated.

The constants are measured; docs/performance.md compares them with runs.
"""

import math
from dataclasses import dataclass, field, replace

from pfmpi.box.choice import fastest_method, suitable_assembly
from pfmpi.box.terms.equations import BoxEquations
from pfmpi.config.options.domain import Box
from pfmpi.config.options.job import Job
from pfmpi.config.options.point import Point
from pfmpi.discretisation.adaptation.remesher import most_nodes
from pfmpi.discretisation.on_mesh import suitable_method
from pfmpi.discretisation.specification import Specification
from pfmpi.linalg.krylov import restart_length
from pfmpi.linalg.preconditioners.pencils import LONG_AXIS
from pfmpi.meshes.counts import count_cells

_LIBRARIES = 250e6  # bytes a rank
_STATE_HEADER = 12e3  # bytes a file
_WORK_VECTORS, _BLOCK_VECTORS, _SHIFT_INVERT_VECTORS = 34, 60, 160
# With fewer unknowns, messages cost more than a further rank saves.
_UNKNOWNS_A_RANK, _ASSEMBLED_UNKNOWNS_A_RANK = 20_000, 5_000
_FEWEST_STATES = 3  # a branch's seed, its first step and its last
_END_NODES = {"neumann": 1, "dirichlet": -1, "periodic": 0}
_ASSEMBLED_ENTRY = 35  # bytes for each entry of a cell's matrix, in all the matrices together
_SHARED_PAIR, _FIELDS_PAIR = 50, 20  # with multigrid on simplices, for each two nodes of a cell
_SHIFTED_HIERARCHIES = 1.8  # an eigensolver's shifts multiply those
_SPLIT_ENTRY = 70  # bytes for each entry of a flow's Jacobian on hexahedra
_BOX_ENTRY = 30  # for each entry of a cell's matrix on a box, freed before the first step
_ORBIT_UNKNOWN = 550  # bytes at each of an orbit's times
_STAGES, _FEWEST_INTERVALS = 5, 4  # of an orbit's time mesh


@dataclass(frozen=True)
class Estimate:
    """What a job needs. Memory and disk are in bytes."""

    nodes: int
    """This count is exact on a box, and otherwise a little low."""
    unknowns: int
    method: str
    shared: float
    """The memory that the ranks of a group divide."""
    replicated: float
    """The memory that every rank needs."""
    states: int
    """The states that are stored if each start runs to `max_steps`.

    Events and switched branches add to them.
    """
    useful_ranks: int
    """The most ranks that one branch can use well."""
    rows: int
    entries: float
    """`rows` is the length of the longest vector, and this the entries of the largest matrix.

    PETSc has to number both.
    """
    at_limits: dict[str, "Estimate"] = field(default_factory=dict)
    """The needs if orbits or adapted meshes grow as far as a key allows, by that key and its
    value."""

    def memory(self, ranks: int = 1, groups: int = 1) -> float:
        """Return the memory of all ranks together."""
        return groups * self.shared + ranks * self.replicated

    @property
    def state(self) -> float:
        """The bytes of one stored point with its tangent."""
        return 16 * self.unknowns + _STATE_HEADER

    @property
    def least_disk(self) -> float:
        return _FEWEST_STATES * self.state


def estimate(spec: Specification) -> Estimate:
    """Return the least that a job needs, for its first mesh and the orbits that it names.

    Not collective.
    """
    job = spec.job
    if isinstance(job.domain, Point):
        size = len(spec.form.fields)
        steady = Estimate(1, size, "direct", 0.0, _LIBRARIES, _states(job), 1, size, size**2)
    elif spec.on_box and isinstance(job.domain, Box):
        steady = _on_box(job, job.domain, spec.on_box)
    else:
        steady = _assembled(spec)
    limits = {}
    if job.changes_mesh:
        most = most_nodes(job.adaptation, steady.nodes)
        limits[f"adaptation.max_nodes = {most}"] = on_nodes(steady, most)
    named = any(start.follow == "orbit" for start in job.starts)
    if named or _may_switch_to_orbits(spec):
        most = job.orbits.max_intervals
        limits[f"orbits.max_intervals = {most}"] = _with_orbit(steady, most)
    return replace(_with_orbit(steady, _FEWEST_INTERVALS) if named else steady, at_limits=limits)


def on_nodes(needs: Estimate, nodes: int) -> Estimate:
    """Scale the needs in proportion, to a mesh of the same kind with so many nodes."""
    factor = nodes / needs.nodes
    return replace(
        needs,
        nodes=nodes,
        unknowns=round(factor * needs.unknowns),
        shared=factor * needs.shared,
        replicated=_LIBRARIES + factor * (needs.replicated - _LIBRARIES),
        rows=round(factor * needs.rows),
        entries=factor * needs.entries,
    )


def _may_switch_to_orbits(spec: Specification) -> bool:
    """Tell whether it may. A symmetric Jacobian has no Hopf point, and depth 0 switches at none."""
    job = spec.job
    depths = {job.graph.depth if one.depth is None else one.depth for one in job.starts}
    symmetric = spec.on_box.symmetric if spec.on_box else len(spec.model.fields) == 1
    return job.orbits.from_hopf and job.stability.enabled and depths != {0} and not symmetric


def _with_orbit(steady: Estimate, intervals: int) -> Estimate:
    values = steady.unknowns * _STAGES * intervals
    shared = steady.shared + _ORBIT_UNKNOWN * values
    return replace(steady, shared=shared, rows=max(steady.rows, values))


def _on_box(job: Job, box: Box, equations: BoxEquations) -> Estimate:
    sides = zip(box.cells, equations.boundaries, strict=not box.points)
    shape = [*box.points] or [
        cells * box.degree + _END_NODES[boundary] for cells, boundary in sides
    ]
    method: str = job.solver.method
    if method == "auto":
        method = fastest_method(equations, shape, bool(box.points))
    nodes, fields = math.prod(shape), len(equations.fields)
    block = equations.symmetric and set(equations.form.masses) == {1.0}
    stiffness = 12.0 * nodes * (1 + len(shape) * (box.degree + 1))
    if box.points:  # only a factorisation needs the matrix, which is dense along each line
        stiffness = 12.0 * nodes * (sum(shape) if method == "direct" else 1)
    solved, entries = 1, stiffness / 12
    solver = stiffness * (5 if method == "multigrid" else 1)
    if method == "direct":
        solved = fields * max(1 + bool(equations.potentials), *equations.linear, 1)
        section = nodes / max(shape)
        factors = _factor_bytes(job, nodes, solved, len(shape), section, equations.symmetric)
        factors = 16.0 * (nodes * solved) ** 2 if box.points else factors
        solver, entries = 6 * solved * stiffness + factors, solved**2 * entries
    cells, points = math.prod(box.cells), (box.degree + 1) ** len(shape)
    if box.points:
        cells, points = nodes, 1
    if equations.has_transport:
        coefficients = 8 * fields * len(equations.transport)
        solver += cells * points * (12 * len(shape) * (box.degree + 1) + 4 * coefficients + 100)
    shared = _vector_bytes(job, nodes, fields, block) + solver
    if suitable_assembly(box, cells) == "dolfinx":
        shared = max(shared, _BOX_ENTRY * cells * points**2)
    return Estimate(
        nodes,
        nodes * fields,
        method,
        shared=shared,
        replicated=_LIBRARIES + (method == "fast-diagonal") * _basis_bytes(job, shape),
        states=_states(job),
        useful_ranks=max(
            min(nodes * fields // _UNKNOWNS_A_RANK, nodes // min(shape) if shape[1:] else 1), 1
        ),
        rows=nodes * max(fields, solved),
        entries=entries,
    )


def _assembled(spec: Specification) -> Estimate:
    job = spec.job
    count, fields = count_cells(job.domain, spec.mesh_file), len(spec.model.fields)
    nodes, solved = count.nodes, len(spec.form.regions)
    method = suitable_method(job.solver.method, spec.form, count.dimension, nodes * solved)
    entries = float(count.cells * (count.nodes_a_cell * solved) ** 2)
    solver = _ASSEMBLED_ENTRY * entries
    if method == "multigrid" and count.simplices:
        solver = entries / solved**2 * (_SHARED_PAIR + _FIELDS_PAIR * fields**2)
        solver *= _SHIFTED_HIERARCHIES if job.stability.enabled else 1
    if spec.form.pairs and count.dimension == 3 and not count.simplices:
        # At the nodes' own quadrature, a row reaches only the three planes through its node.
        reach = (count.degree + 2) ** 3 - (count.degree + 1) ** 3
        entries = float(nodes * solved * reach)
        solver = _SPLIT_ENTRY * entries
    if method == "direct":
        section = nodes ** (1 - 1 / count.dimension)
        solver += _factor_bytes(job, nodes, solved, count.dimension, section, symmetric=fields == 1)
    return Estimate(
        nodes,
        nodes * fields,
        method,
        shared=_vector_bytes(job, nodes, fields, block=fields == 1) + solver,
        replicated=_LIBRARIES,
        states=_states(job),
        useful_ranks=max(min(nodes * solved // _ASSEMBLED_UNKNOWNS_A_RANK, count.cells), 1),
        rows=nodes * solved,
        entries=entries,
    )


def _basis_bytes(job: Job, shape: list[int]) -> float:
    """Return the bytes of the dense bases. A long axis needs one only if adaptation grades it."""
    return 40.0 * sum(n**2 for n in shape if n < LONG_AXIS or job.adaptation.enabled)


def _vector_bytes(job: Job, nodes: int, fields: int, block: bool) -> float:
    """Return the bytes of all vectors. `block` says that the block eigensolver suits the model."""
    vectors = _WORK_VECTORS + 4 * fields + min(restart_length(nodes * fields), 40)
    if job.stability.enabled:
        block &= job.stability.method != "shift-invert"
        vectors += _BLOCK_VECTORS if block else _SHIFT_INVERT_VECTORS
    return 8.0 * vectors * nodes * fields


def _factor_bytes(
    job: Job, nodes: int, fields: int, dimension: int, section: float, symmetric: bool
) -> float:
    """Return the bytes of two factorisations, or of five where shifts cover the half-plane.

    In nested dissection a row fills with the nodes of a cross-section.
    """
    count = 5 if job.stability.enabled and not symmetric else 2
    fill = {1: 10.0, 2: 8 * math.log2(1 + section), 3: 9 * section**0.5}[dimension]
    return float(8 * count * nodes * fields**2 * fill * (1 if symmetric else 2))


def _states(job: Job) -> int:
    count = 0
    for start in job.starts:
        options = job.continuation_of(start)
        steps = options.max_steps if options else 0
        ways = 2 if options and options.direction == "both" else 1
        stored = _FEWEST_STATES + steps // job.output.every
        count += ways * min(stored, 1 + (job.output.max_checkpoints or stored))
    return count
