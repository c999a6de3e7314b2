"""Linear operators that know their own preconditioner, and borders around them."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from pfmpi.arrays import Array
from pfmpi.linalg.vectors import holds_tail, join_tail, split_tail, total
from pfmpi.stack import Comm


class Inverse(ABC):
    """A fixed linear approximation of an operator's inverse. Collective."""

    exact: bool = False
    """It inverts the operator to round-off, so no Krylov method is needed."""

    @abstractmethod
    def solve(self, rhs: Array) -> Array: ...

    def solve_roughly(self, rhs: Array) -> Array:
        """`solve`, with a residual that may be as large as in single precision."""
        return self.solve(rhs)

    def estimate(self, rhs: Array) -> Array:
        """`solve`, with an error that may be as large as in single precision."""
        return self.solve_roughly(rhs)

    def solve_and_apply(self, operator: "Operator", rhs: Array, rough: bool) -> tuple[Array, Array]:
        """`solve(rhs)` and the operator times it; `rough` permits single precision."""
        solution = self.solve(rhs)
        return solution, operator.apply(solution)


class NoInverse(Inverse):
    """For operators that need no preconditioner."""

    def solve(self, rhs: Array) -> Array:
        return rhs.copy()


class Operator(ABC):
    """A square distributed matrix, known by its action. Immutable; collective."""

    comm: Comm
    size: int
    """Rows on this rank."""

    @abstractmethod
    def apply(self, vector: Array) -> Array: ...

    @cached_property
    def inverse(self) -> Inverse:
        """Built at first use, and freed with the operator."""
        return self.build_inverse()

    def build_inverse(self) -> Inverse:
        return NoInverse()

    def entries(self) -> tuple[Array, Array, Array] | None:
        """Global rows, columns and values, where repeats add; None unless it is a sparse matrix.

        Every Jacobian of a system, shifted or not, has the same pattern. Not collective.
        """
        return None

    def shifted(self, shift: float) -> "Operator":
        """This Jacobian plus `shift` times its system's mass matrix."""
        raise NotImplementedError(f"{type(self).__name__} has no mass matrix")

    def transposed(self) -> "Operator":
        raise NotImplementedError(f"{type(self).__name__} has no transpose")


class Bordered(Operator):
    """`[[block, columns.T], [rows, corner]]` with k dense borders, whose scalars end the vector.

    `columns` and `rows` have shape (k, block.size). `corner` is (k, k) and equal on all ranks.
    Borders around a bordered block merge, so `block` is always the PDE's own.
    """

    block: Operator
    columns: Array
    rows: Array
    corner: Array

    def __init__(self, block: Operator, columns: Array, rows: Array, corner: Array) -> None:
        self.comm = comm = block.comm
        self.size = block.size + (len(corner) if holds_tail(comm) else 0)
        if isinstance(block, Bordered):
            columns, upper = _split_tails(comm, columns, len(block.corner))
            rows, lower = _split_tails(comm, rows, len(block.corner))
            corner = np.block([[block.corner, upper.T], [lower, corner]])
            columns, rows = np.vstack([block.columns, columns]), np.vstack([block.rows, rows])
            block = block.block
        self.block, self.columns, self.rows, self.corner = block, columns, rows, corner

    def apply(self, vector: Array) -> Array:
        head, scalars = split_tail(self.comm, vector, len(self.corner))
        return self.add_borders(head, self.block.apply(head), scalars)

    def add_borders(self, head: Array, block_image: Array, scalars: Array) -> Array:
        """The image of (head, scalars), given the block's image of the head."""
        tail = total(self.comm, self.rows @ head) + self.corner @ scalars
        image = np.empty(self.size, np.result_type(block_image, scalars))
        pushed = np.dot(scalars, self.columns, out=image[: len(head)])
        pushed += block_image
        image[len(head) :] = tail[: self.size - len(head)]
        return image

    def build_inverse(self) -> Inverse:
        return BlockElimination(self)

    def shifted(self, shift: float) -> "Bordered":
        return Bordered(self.block.shifted(shift), self.columns, self.rows, self.corner)

    def transposed(self) -> "Bordered":
        return Bordered(self.block.transposed(), self.rows, self.columns, self.corner.T)


def _split_tails(comm: Comm, vectors: Array, count: int) -> tuple[Array, Array]:
    heads, tails = zip(*(split_tail(comm, vector, count) for vector in vectors), strict=True)
    return np.array(heads), np.array(tails)


class BlockElimination(Inverse):
    """The Sherman-Morrison-Woodbury formula, from the block's own inverse."""

    def __init__(self, operator: Bordered) -> None:
        self._comm, self._rows = operator.comm, operator.rows
        self._columns, self._corner = operator.columns, operator.corner
        self._block = operator.block.inverse
        self.exact = self._block.exact

    def _schur_inverse(self, responses: Array) -> Array:
        return regular_inverse(self._corner - total(self._comm, self._rows @ responses.T))

    @cached_property
    def schur_estimate(self) -> Array:
        """The inverse of the borders' Schur complement, good enough for a preconditioner."""
        return self._schur_inverse(np.array([*map(self._block.estimate, self._columns)]))

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        responses = np.array([self._block.solve(column) for column in self._columns])
        return responses, self._schur_inverse(responses)

    def solve(self, rhs: Array) -> Array:
        responses, schur_inverse = self._factors
        head, tail = split_tail(self._comm, rhs, len(self._rows))
        head = self._block.solve(head)
        scalars = schur_inverse @ (tail - total(self._comm, self._rows @ head))
        return join_tail(self._comm, head - np.dot(scalars, responses), scalars)


def regular_inverse(matrix: Array) -> Array:
    """The inverse of a small matrix whose vanishing singular values are replaced by one."""
    if not np.isfinite(matrix).all():
        return np.eye(len(matrix))
    left, values, right = np.linalg.svd(matrix)
    values[values <= 1e-15 * max(values[0], 1.0)] = 1.0
    return right.T / values @ left.T
