"""A preconditioner for large meshes: multigrid on the Jacobian's mean leading terms.

J is taken for `C diag((A + a_j)^k_j)`, where A is minus the Laplacian, `2 k_j` is the order of the
equations in field j, and C holds the means of the leading coefficients. On simplices,
`resonance` adds a coarse correction with the true Jacobian.

An equation of fourth order on simplices also gets a preconditioner for its system of second order.
That takes one cycle a field, where the square needs several, and no solve with the mass.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse, ShellInverse
from pfmpi.core.vectors import allreduce
from pfmpi.equations.form import Hidden
from pfmpi.fem.forms.dirichlet import Dirichlet
from pfmpi.fem.forms.jacobian import FormJacobian
from pfmpi.fem.forms.leading import (
    Block,
    Group,
    MixedBlock,
    by_blocks,
    corrected,
    positive,
    two_level,
)
from pfmpi.fem.forms.resonance import CoarseJacobians
from pfmpi.fem.lagrange.degrees import prolongations
from pfmpi.fem.lagrange.matrices import Product, restricted
from pfmpi.fem.lagrange.space import FormSpace
from pfmpi.linalg.preconditioners.coarse import CoarseSpace, chained, diagonal
from pfmpi.linalg.preconditioners.multigrid import HelmholtzCycles

# A coarse Jacobian of this size, by dimension, is factored in the time of a few iterations.
_COARSE_UNKNOWNS = {1: 10**6, 2: 100_000, 3: 25_000}
_COARSENING = 30  # on large meshes it may have this share of the unknowns


class Multigrid:
    """Hidden fields are eliminated, so their entries of a result are of no use. Collective."""

    factors = False

    def __init__(
        self,
        space: FormSpace,
        dirichlet: Dirichlet,
        masses: Array,
        hidden: Sequence[Hidden],
        length: float,
    ) -> None:
        """A hidden field of order 2k counts as `(-length^2 Lap)^k` of its field."""
        self._length = length
        self._space, self._dirichlet, self._masses, self._hidden = space, dirichlet, masses, hidden

    def _home(self, field: str) -> object:
        """Return a key that fields with the same free nodes share."""
        return self._space.home(field), frozenset(self._dirichlet.regions[field])

    @cached_property
    def _groups(self) -> list[Group]:
        space, layout = self._space, self._space.layout
        members: dict[object, list[str]] = {}
        for field in space.fields:
            if field not in [one.name for one in self._hidden]:
                members.setdefault(self._home(field), []).append(field)
        groups = []
        for fields in members.values():
            parts = [layout.slices[field] for field in fields]
            free = np.array(
                [one.start + np.flatnonzero(~self._dirichlet.held[one]) for one in parts]
            )
            numbers = [space.fields.index(field) for field in fields]
            diffusion, gram = (
                restricted(one[numbers[0]].matrix, ~self._dirichlet.held[parts[0]])
                for one in (space.stiffness, space.gram.blocks)
            )
            lower, points = prolongations(space, fields[0], self._dirichlet.regions[fields[0]])
            cycles = HelmholtzCycles(diffusion, gram, space.scale[free[0]], lower)
            volume = space.volumes[fields[0]]
            dimension = layout.mesh.topology.dim - layout.domains[fields[0]].is_boundary
            longest_wave = np.pi**2 / volume ** (2 / dimension)
            lowering = chained(lower) if lower else diagonal(space.comm, space.scale[free[0]])
            unknowns = space.comm.allreduce(space.size)
            limit = max(_COARSE_UNKNOWNS[dimension], unknowns // _COARSENING) // len(space.fields)
            coarse = cache(
                partial(CoarseSpace, diffusion, gram, lowering, points, longest_wave, limit)
            )
            groups.append(Group(numbers, free, cycles, Product(gram), volume, longest_wave, coarse))
        return groups

    @cached_property
    def _coarse(self) -> CoarseJacobians | None:
        """The coarse Jacobians, which only triangles and tetrahedra have."""
        space, layout = self._space, self._space.layout
        if not layout.mesh.ufl_cell().is_simplex or layout.mesh.topology.dim == 1:
            return None
        homes = [*map(self._home, space.fields)]
        groups = {homes[group.fields[0]]: group for group in self._groups}
        if not set(homes) <= set(groups):
            return None
        free = ~self._dirichlet.held
        rows = [one.start + np.flatnonzero(free[one]) for one in layout.slices.values()]
        spaces = [groups[home].coarse() for home in homes]
        return CoarseJacobians(space, spaces, rows, len(self._hidden))

    def __call__(self, jacobian: FormJacobian) -> Inverse:
        fields, cells = self._space.fields, jacobian.coefficients()
        sizes = cells[:, 3].diagonal(axis1=1, axis2=2)
        reactions = cells[:, 0] + jacobian.shift * self._masses * cells[:, 3]
        squares = reactions**2 / np.where(sizes > 0, sizes, 1.0)[:, :, None]
        sums = [one.sum(axis=0) for one in (squares, reactions, cells[:, 2])]
        squares, reaction, second = np.nan_to_num(allreduce(self._space.comm, sums))
        higher = np.zeros((max([1, *(one.order // 2 + 1 for one in self._hidden)]), *second.shape))
        higher[0] = second
        for one in self._hidden:
            column = second[:, fields.index(one.name)] * self._length**one.order
            higher[one.order // 2, :, fields.index(one.field)] += column * (one.order % 2 == 0)
        blocks = []
        for group in self._groups:
            own = np.ix_(group.fields, group.fields)
            typical = np.copysign(np.sqrt(squares[own] / group.volume), reaction[own])
            powers = np.array([typical, *(matrix[own] / group.volume for matrix in higher)])
            blocks.append(
                Block(group, powers.transpose(0, 2, 1) if jacobian.is_transposed else powers)
            )
        if not (coarse := self._coarse):
            return ShellInverse(
                partial(by_blocks, blocks), partial(by_blocks, blocks, definite=True)
            )
        jacobian = replace(jacobian)  # a copy, so that it and its inverse form no cycle
        factors = cache(partial(coarse.factors, jacobian))
        inverse = ShellInverse(
            lambda rhs: corrected(blocks, coarse, factors(), rhs),
            lambda rhs: positive(blocks, coarse, factors(), rhs),
        )
        means = (reaction.T, second.T) if jacobian.is_transposed else (reaction, second)
        if mixed := self._mixed_blocks(blocks, coarse.rows, *means):
            inverse.with_hidden = lambda rhs: two_level(
                mixed, coarse, factors(), jacobian.apply, rhs
            )
        return inverse

    def _mixed_blocks(
        self, blocks: list[Block], rows: Sequence[Array], reaction: Array, second: Array
    ) -> list[MixedBlock]:
        """Make one for each group, if every hidden field is a second derivative within its field's
        walls, and the matrices of the leading terms are regular."""
        fields = self._space.fields
        if not self._hidden or any(
            one.order != 2 or self._home(one.name) != self._home(one.field) for one in self._hidden
        ):
            return []
        mixed = []
        for block in blocks:
            own = [fields[number] for number in block.group.fields]
            hidden = [one for one in self._hidden if one.field in own]
            numbers = [*block.group.fields, *(fields.index(one.name) for one in hidden)]
            leading = second[np.ix_(numbers, numbers)]
            if np.linalg.matrix_rank(leading) < len(numbers):
                return []
            sources = [*range(len(own)), *(own.index(one.field) for one in hidden)]
            mixed.append(
                MixedBlock(
                    block.group,
                    np.array([rows[number] for number in numbers]),
                    np.linalg.inv(leading / block.group.volume),
                    np.linalg.solve(leading, reaction[np.ix_(numbers, numbers)]),
                    block.shifts[sources],
                )
            )
        return mixed
