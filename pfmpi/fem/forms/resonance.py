"""A coarse-grid correction for the waves on which a Jacobian J nearly vanishes.

Multigrid inverts only J's leading terms L, which miss those waves. With a coarse basis Z, the Gram
matrix M and the Galerkin matrices `J_c = Z^T J Z`, `L_c` and `M_c`, the preconditioner becomes

    L^-1 (1 + M Z M_c^-1 (L_c J_c^-1 - 1) Z^T).

`L^-1` comes last, so the kinks of the coarse functions never meet a fourth derivative. The factors
of `J_c` are kept from step to step for as long as they fit.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse
from pfmpi.core.stack import PETSc
from pfmpi.core.vectors import norm
from pfmpi.fem.forms.jacobian import FormJacobian
from pfmpi.fem.lagrange.blocks import Blocks
from pfmpi.fem.lagrange.matrices import Product
from pfmpi.fem.lagrange.space import FormSpace
from pfmpi.linalg.direct import Factorisers
from pfmpi.linalg.preconditioners.coarse import CoarseSpace, diagonal, galerkin, side_by_side

COARSE_SHIFT = 1e-4
"""This rate is added to a coarse Jacobian, or its inverse would magnify a product's error."""

STALE_FACTORS = 0.4
"""Old factors cost few iterations until the slowest coarse rates change by this share."""

_KEPT = 3  # for Newton's method, an eigensolver's shift, and that of a step's model


@dataclass(frozen=True, eq=False)
class Factors:
    """The factors of `J_c`. Its vectors have a part for each field."""

    inverse: Inverse
    slow: list[Array]
    """A mixture of the waves that `J_c^-1` amplifies most."""
    image: Array
    """The product of `J_c` with that mixture."""
    is_definite: bool
    """Whether `J_c` is symmetric and positive definite, once any hidden fields are eliminated."""


class CoarseJacobians:
    """`spaces` and `rows` give each field's coarse space and its free unknowns. The last few are
    `hidden`. Collective."""

    def __init__(
        self, space: FormSpace, spaces: Sequence[CoarseSpace], rows: Sequence[Array], hidden: int
    ) -> None:
        self._space, self.spaces, self.rows = space, spaces, rows
        self._ends = np.cumsum([one.size for one in spaces])[:-1]
        size, shown = sum(one.size for one in spaces), len(spaces) - hidden
        self._slices = [slice(*one) for one in itertools.pairwise([0, *self._ends, size])]
        self._factorisers = Factorisers(space.comm, diagonal(space.comm, np.ones(size)))
        self._hidden_size = space.comm.allreduce(sum(one.size for one in spaces[shown:]))
        self._projections = WeakKeyDictionary[Product, dict[tuple[CoarseSpace, ...], Product]]()
        self._kept: dict[tuple[float, bool], Factors] = {}
        """The factors by the shift and the transposition that they last served, oldest first."""

    def factors(self, jacobian: FormJacobian) -> Factors:
        key, kept = (jacobian.shift, jacobian.is_transposed), self._kept
        fitting = next((one for one in reversed(kept.values()) if self._fits(one, jacobian)), None)
        # Stale factors go first, so that new ones can take their room.
        for at in [at for at, one in kept.items() if at == key or one is fitting]:
            del kept[at]
        if len(kept) == _KEPT:
            del kept[next(iter(kept))]
        kept[key] = fitting or self._factor(jacobian)
        return kept[key]

    def solve(self, inverse: Inverse, parts: Sequence[Array]) -> list[Array]:
        return np.split(inverse.solve(np.concatenate(parts)), self._ends)

    def _fits(self, factors: Factors, jacobian: FormJacobian) -> bool:
        wave, comm = np.zeros(self._space.size), self._space.comm
        for space, rows, part in zip(self.spaces, self.rows, factors.slow, strict=True):
            wave[rows] = space.extend(part)
        image = jacobian.apply(wave) + COARSE_SHIFT * jacobian.mass(wave)
        parts = [
            one.restrict(image[rows]) for one, rows in zip(self.spaces, self.rows, strict=True)
        ]
        change = norm(comm, np.concatenate(parts) - factors.image)
        return change <= STALE_FACTORS * norm(comm, factors.image)

    def _projected(self, blocks: Blocks) -> Blocks:
        """Return their Galerkin matrix, with a symmetric pattern."""
        factors = {key[::-1]: 0.0 for key in blocks.factors} | dict(blocks.factors)
        coarse = {(i, self._projection(i, one, j), j): c for (i, one, j), c in factors.items()}
        return Blocks(blocks.comm, self._slices, coarse)

    def _projection(self, row: int, block: Product, column: int) -> Product:
        known = self._projections.setdefault(block, {})
        if (key := (self.spaces[row], self.spaces[column])) not in known:
            matrix, parts = block.matrix, [*self._space.layout.slices.values()]
            stages = []
            for number in (row, column):
                part, (first, *others) = parts[number], self.spaces[number].stages
                rows = self.rows[number] - part.start
                stages.append([side_by_side([first], [rows], part.stop - part.start), *others])
            for left, right in zip(*stages, strict=True):
                matrix = left.transposeMatMult(matrix.matMult(right)).copy()
            known[key] = Product(matrix)
        return known[key]

    def _factor(self, jacobian: FormJacobian) -> Factors:
        matrix, rows, size = jacobian.varying, self.rows, self._space.size
        for stages in zip(*(one.stages for one in self.spaces), strict=True):
            matrix = galerkin(matrix, side_by_side(stages, rows, size))
            widths = [one.getLocalSize()[1] for one in stages]
            rows, size = np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1]), sum(widths)
        matrix = self._projected(jacobian.blocks.plus(COARSE_SHIFT, jacobian.mass)).added_to(matrix)
        PETSc.garbage_cleanup(self._space.comm)
        inverse, mass = self._factorisers.factor(matrix, exact=True), self._projected(jacobian.mass)
        wave = np.random.default_rng(self._space.comm.rank).standard_normal(size)
        for _ in range(2):
            image = mass(wave)
            wave = inverse.solve(image)
        # The hidden fields' own block is minus their Gram matrix (Haynsworth).
        is_definite = inverse.exact and inverse.negative_pivots == self._hidden_size
        return Factors(inverse, np.split(wave, self._ends), image, is_definite)
