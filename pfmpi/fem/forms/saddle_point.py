"""A preconditioner for large saddle points: PCFIELDSPLIT with a Schur complement.

    [ F  B ]   is preconditioned by   [ F~  B  ]        S = C - D F^-1 B
    [ D  C ]                          [ 0   S~ ]

The second split holds the scalar of each pair, such as a pressure, and the first all other fields.
F~ takes each field for `sigma - nu Lap`, with its mean coefficients, and is inverted by one cycle
of multigrid. On a wave of wave number k, S is then `c + g k^2 / (sigma + nu k^2)`, where g is the
product of the factors on the gradient and the divergence. Its inverse is a sum,

    S~^-1 = alpha + beta / (a - Lap),

which for Stokes flow is that of Cahouet and Chabard. It holds for every shift, for Darcy's law and
for a flux. What is left out, such as advection and buoyancy, is of lower order, so the iterations
grow with its strength but not with the mesh.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse, ShellInverse
from pfmpi.core.stack import Comm, PETSc
from pfmpi.core.system import LinearMap
from pfmpi.core.vectors import allreduce
from pfmpi.equations.form import Pair
from pfmpi.fem.forms.dirichlet import Dirichlet
from pfmpi.fem.forms.jacobian import FormJacobian
from pfmpi.fem.lagrange.degrees import prolongations
from pfmpi.fem.lagrange.matrices import restricted
from pfmpi.fem.lagrange.space import FormSpace
from pfmpi.linalg.preconditioners.multigrid import HelmholtzCycles
from pfmpi.linalg.shells import Callback, callback_errors, precondition_with, wrap, wrapped

_SWEEPS = 2  # of symmetric Gauss-Seidel on a mass matrix, whose condition no refinement changes

type _Blocks = list[tuple[Array, LinearMap]]
"""The free unknowns of some fields, each with the inverse of its block."""


class SaddlePoint:
    """It builds the preconditioner of each Jacobian, from cycles that it keeps. Collective."""

    factors = False

    def __init__(
        self, space: FormSpace, dirichlet: Dirichlet, masses: Array, pairs: Sequence[Pair]
    ) -> None:
        self._space, self._dirichlet, self._masses = space, dirichlet, masses
        self._pairs = {one.scalar: one for one in pairs}
        self._free = {
            field: part.start + np.flatnonzero(~dirichlet.held[part])
            for field, part in space.layout.slices.items()
        }
        self._laplacians: dict[str, _Laplacian] = {}

    @cached_property
    def _split(self) -> "_SchurSplit":
        is_scalar = np.zeros(self._space.size, bool)
        for name in self._pairs:
            is_scalar[self._free[name]] = True
        return _SchurSplit(self._space.comm, is_scalar)

    def __call__(self, jacobian: FormJacobian) -> Inverse:
        space, fields = self._space, self._space.fields
        self._laplacians = self._laplacians or self._build_laplacians(jacobian)
        sums = np.nan_to_num(allreduce(space.comm, jacobian.coefficients().sum(axis=0)))
        reaction, first, diffusion = sums[:3] / sums[3].diagonal()[:, None]
        sigma, nu = reaction.diagonal() + jacobian.shift * self._masses, diffusion.diagonal()
        sigma = np.where(sigma * nu < 0, 0.0, sigma)  # a cycle needs a definite block
        blocks: tuple[_Blocks, _Blocks] = [], []
        for i, field in enumerate(fields):
            laplacian = self._laplacians[field]
            if pair := self._pairs.get(field):
                j = [*map(fields.index, pair.components)]
                terms = sigma[i], first[i, j] @ first[j, i], sigma[j].mean(), nu[j].mean()
                inverse = partial(_schur_inverse, laplacian, *terms)
            else:
                inverse = partial(laplacian.solve, sigma[i], nu[i])
            blocks[bool(pair)].append((self._free[field], inverse))
        first_inverse, second_inverse = (partial(_by_blocks, one) for one in blocks)
        if levels := jacobian.levels:
            second_inverse = partial(levels.around, second_inverse)
        product = replace(jacobian).apply  # of a copy, or the Jacobian would never be freed at once
        return ShellInverse(partial(self._split.solve, product, first_inverse, second_inverse))

    def _build_laplacians(self, jacobian: FormJacobian) -> dict[str, "_Laplacian"]:
        """Return each field's Laplacian. Fields with the same free nodes share one."""
        space, layout = self._space, self._space.layout
        shared: dict[object, _Laplacian] = {}
        found = {}
        for field, block, gram in zip(
            space.fields, space.stiffness, space.gram.blocks, strict=True
        ):
            walls, pair = self._dirichlet.regions[field], self._pairs.get(field)
            if (key := (space.home(field), frozenset(walls), pair)) not in shared:
                stiffness, part = block.matrix, layout.slices[field]
                if pair and pair.is_viscous:
                    stiffness = stiffness.copy()
                    openings = wrap(space.comm, self._openings(jacobian, pair)[part])
                    stiffness.setDiagonal(openings, PETSc.InsertMode.ADD)
                free = ~self._dirichlet.held[part]
                matrices = restricted(stiffness, free), restricted(gram.matrix, free)
                lower = prolongations(space, field, walls)[0]
                shared[key] = _Laplacian(space, *matrices, space.scale[part][free], lower)
            found[field] = shared[key]
        return found

    def _openings(self, jacobian: FormJacobian, pair: Pair) -> Array:
        """Return the diagonal that makes a pressure's Laplacian feel where the walls are open.

        It gives it the row sums of `D M^-1 B`, which are zero away from those walls.
        """
        space, fields = self._space, self._space.fields
        i, j = fields.index(pair.scalar), [*map(fields.index, pair.components)]
        sums = allreduce(space.comm, jacobian.coefficients().sum(axis=0))
        factor = sums[1][i, j] @ sums[1][j, i] / sums[3][i, i] ** 2
        constant = space.vector({pair.scalar: 1.0})
        moving = space.vector(dict.fromkeys(pair.components, 1.0)) > 0
        masses = np.concatenate(
            [one.matrix.getDiagonal().array_r.copy() for one in space.gram.blocks]
        )
        pushed = moving * jacobian.apply(constant) / masses
        return np.asarray((constant > 0) * np.abs(jacobian.apply(pushed) / factor) / space.scale)


class _Laplacian:
    """Minus the Laplacian and the mass matrix on one field's free unknowns."""

    def __init__(
        self, space: FormSpace, stiffness: Any, mass: Any, constant: Array, lower: list[Any]
    ) -> None:
        self._comm, self._mass = space.comm, mass
        self._cycles = HelmholtzCycles(stiffness, mass, constant, lower)
        self._longest = (np.pi / np.ptp(space.geometry.bounds, axis=0).max()) ** 2
        self._shortest = (stiffness.getDiagonal() / mass.getDiagonal()).max()[1]
        """These are about the squared wave numbers of the longest and the shortest wave."""

    def solve(self, sigma: float, nu: float, rhs: Array) -> Array:
        """Invert `sigma - nu Lap` roughly. Where sigma rules on every wave, it is a mass matrix."""
        if abs(sigma) < abs(nu) * self._shortest:
            return self._cycles.solve(max(abs(sigma / nu), self._longest), rhs, 1) / nu
        solution, kinds = np.zeros_like(rhs), PETSc.Mat.SORType
        kind = kinds.LOCAL_SYMMETRIC_SWEEP | kinds.ZERO_INITIAL_GUESS
        with wrapped(self._comm, rhs, solution) as ends:
            self._mass.SOR(*ends, 1.0, kind, its=_SWEEPS)
        return solution / (sigma or 1.0)


def _schur_inverse(
    laplacian: _Laplacian, c: float, g: float, sigma: float, nu: float, rhs: Array
) -> Array:
    """Invert `c + g k^2 / (sigma + nu k^2)`, by partial fractions."""
    leading = c * nu + g or 1.0
    a = abs(c * sigma / leading)
    terms = [(nu, (1.0, 0.0)), (sigma - nu * a, (a, 1.0))]
    parts = (factor * laplacian.solve(*operator, rhs) for factor, operator in terms if factor)
    return np.asarray(sum(parts, np.zeros_like(rhs)) / leading)


def _by_blocks(blocks: _Blocks, rhs: Array) -> Array:
    solution = rhs.copy()
    for unknowns, inverse in blocks:
        solution[unknowns] = inverse(rhs[unknowns])
    return solution


class _SchurSplit:
    """PCFIELDSPLIT on blocks that are known by their products. Its options take the prefix `flow_`,
    and its splits are named "velocity" and "pressure"."""

    def __init__(self, comm: Comm, is_second: Array) -> None:
        self._places = np.flatnonzero(~is_second), np.flatnonzero(is_second)
        self._order = np.concatenate(self._places)
        self._blocks = [[Callback(), Callback()] for _ in range(2)]
        self._inverses = Callback(), Callback()
        sizes = [(len(one), PETSc.DETERMINE) for one in self._places]
        shells = [
            [PETSc.Mat().createPython((sizes[i], sizes[j]), one, comm) for j, one in enumerate(row)]
            for i, row in enumerate(self._blocks)
        ]
        for shell in (*shells[0], *shells[1]):
            shell.setUp()
        matrix = PETSc.Mat().createNest(shells, comm=comm)
        self._pc = pc = PETSc.PC().create(comm)
        pc.setOptionsPrefix("flow_")
        pc.setOperators(matrix)
        pc.setType("fieldsplit")
        pc.setFieldSplitIS(*zip(("velocity", "pressure"), matrix.getNestISs()[0], strict=True))
        pc.setFieldSplitType(PETSc.PC.CompositeType.SCHUR)
        pc.setFieldSplitSchurFactType(PETSc.PC.FieldSplitSchurFactType.UPPER)
        pc.setFromOptions()
        pc.setUp()
        for ksp, inverse in zip(pc.getFieldSplitSchurGetSubKSP(), self._inverses, strict=True):
            precondition_with(ksp, inverse)
        self._rhs, self._solution = (wrap(comm, np.zeros(len(is_second))) for _ in range(2))

    def solve(self, product: LinearMap, first: LinearMap, second: LinearMap, rhs: Array) -> Array:
        """Apply the preconditioner. The product and the splits' inverses act on whole vectors."""
        loaded = [(self._inverses[0], first, 0, 0), (self._inverses[1], second, 1, 1)]
        loaded += [(self._blocks[i][j], product, i, j) for i in range(2) for j in range(2)]
        for callback, function, row, column in loaded:
            callback.function = partial(self._block, function, row, column)
        self._rhs.array_w[:] = rhs[self._order]
        try:
            with callback_errors():
                self._pc.apply(self._rhs, self._solution)
        finally:
            for callback, *_ in loaded:
                callback.function = None
        solution = np.empty_like(rhs)
        solution[self._order] = self._solution.array_r
        return solution

    def _block(self, function: LinearMap, row: int, column: int, part: Array) -> Array:
        whole = np.zeros(len(self._order))
        whole[self._places[column]] = part
        return function(whole)[self._places[row]]
