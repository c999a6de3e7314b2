"""The Gram matrix of the basis functions, which has one block for each field."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Inverse
from pfmpi.core.stack import PETSc
from pfmpi.core.vectors import allreduce, dot, norm
from pfmpi.fem.lagrange.matrices import Product, scaled
from pfmpi.linalg.direct import Factorisers
from pfmpi.linalg.shells import reason_name, wrap

MASS_TOLERANCE = 1e-14
"""This is a relative residual. A solve with the mass is part of G, so it must reach round-off."""

_REMEMBERED = 3


class GramBlock(Product):
    """One field's block. Conjugate gradients invert it in a number of iterations that no refinement
    changes, and in one if it is diagonal. Collective."""

    def __init__(self, matrix: Any) -> None:
        super().__init__(matrix)
        self._comm = matrix.getComm().tompi4py()
        self._ksp = ksp = PETSc.KSP().create(self._comm)
        ksp.setOperators(matrix)
        ksp.setType("cg")
        # Eisenstat's trick makes SOR free, but PETSc lacks it for distributed scalar matrices.
        ksp.getPC().setType("eisenstat" if self._comm.size == 1 else "sor")
        ksp.setTolerances(atol=0.0, max_it=2000)
        self._earlier: deque[Array] = deque(maxlen=_REMEMBERED)
        """The last solutions, each of unit length in this matrix's norm."""
        self.factors: Inverse | None = None

    def factor(self) -> None:
        if self.factors is None:
            self.factors = Factorisers(self._comm, self.matrix).factor(self.matrix, exact=True)

    def solve(self, rhs: Array, allowed: float) -> Array:
        """Solve, with a residual of about the `allowed` length."""
        if self.factors:
            return self.factors.solve(rhs)
        self._source.array_w[:] = rhs
        if (size := self._source.norm()) <= allowed:
            return np.zeros_like(rhs)
        self._ksp.setTolerances(rtol=allowed / size)
        self._ksp.solve(self._source, self._target)
        if (reason := self._ksp.getConvergedReason()) < 0:
            cause = reason_name(PETSc.KSP.ConvergedReason, reason)
            raise NumericalError(f"the mass matrix could not be inverted: {cause}")
        return self._target.array_r.copy()

    def solve_again(self, rhs: Array, allowed: float) -> Array:
        """Solve, beginning from the best multiple of an earlier solution (Fischer)."""
        if self.factors:
            return self.factors.solve(rhs)
        parts = allreduce(self._comm, [one @ rhs for one in self._earlier])
        if parts.any():
            guess = parts[best := int(np.abs(parts).argmax())] * self._earlier[best]
            solution = guess + self.solve(rhs - self(guess), allowed)
        else:
            solution = self.solve(rhs, allowed)
        if (square := dot(self._comm, solution, rhs)) > 0:
            self._earlier.append(solution / np.sqrt(square))
        return solution

    def without(self, fixed: Array) -> "GramBlock":
        matrix = scaled(self.matrix, ~fixed, ~fixed)
        matrix.setDiagonal(wrap(self._comm, fixed.astype(float)), PETSc.InsertMode.ADD)
        return GramBlock(matrix)


class Gram:
    """Fields that have the same nodes share their block. Collective."""

    def __init__(self, blocks: Sequence[GramBlock]) -> None:
        self.blocks, self.comm = blocks, blocks[0].matrix.getComm().tompi4py()
        ends = np.cumsum([0, *(one.matrix.getLocalSize()[0] for one in blocks)]).tolist()
        self._parts = [(one, slice(*ends[i : i + 2])) for i, one in enumerate(blocks)]

    def __call__(self, vector: Array) -> Array:
        return np.concatenate([block(vector[part]) for block, part in self._parts])

    def factor(self) -> None:
        """Make `solve` direct from now on, which pays where it is called thousands of times."""
        for block in self.blocks:
            block.factor()

    def solve(self, rhs: Array, tolerance: float = MASS_TOLERANCE) -> Array:
        """Solve with the matrix, by default to round-off. Such solves are mostly for states, each
        of which is like the last."""
        if not (size := norm(self.comm, rhs)) < np.inf:  # the solvers report that
            return np.full_like(rhs, size)
        solve = GramBlock.solve_again if tolerance == MASS_TOLERANCE else GramBlock.solve
        return np.concatenate([solve(a, rhs[part], tolerance * size) for a, part in self._parts])

    def solve_each(self, rows: Array) -> Array:
        parts = [a.factors.solve_each(rows[:, part]) for a, part in self._parts if a.factors]
        if len(parts) == len(self.blocks):
            return np.hstack(parts)
        return np.reshape([*map(self.solve, rows)], rows.shape)

    def without(self, fixed: Array) -> "Gram":
        """Return a copy with the rows and columns of the identity at the `fixed` unknowns."""
        made = [(block, np.zeros_like(fixed[part]), block) for block, part in self._parts]
        blocks = []
        for block, part in self._parts:
            alike = (
                result
                for source, mask, result in made
                if source is block and not self.comm.allreduce(int((mask != fixed[part]).any()))
            )
            blocks.append(next(alike, None) or block.without(fixed[part]))
            made.append((block, fixed[part], blocks[-1]))
        return Gram(blocks)
