"""Linear operators that know their own preconditioner, and borders around them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import InputError
from pfmpi.core.stack import Comm
from pfmpi.core.vectors import allreduce, holds_tail, join_tail, split_tail

SELF_ADJOINT = 1e-11
"""Products with a symmetric operator agree to this share, the round-off of sums over a large
mesh."""

ZERO_SINGULAR_VALUE = 1e-15
"""A singular value under this share of the greatest, or of one, is round-off."""


class SymmetricForm(ABC):
    """A self-adjoint PDE block J and its mass M, in coordinates where both are symmetric matrices.

    Its methods keep the precision of their argument, and are collective.
    """

    size: int
    """The number of coordinates on this rank."""
    single_scale: float = math.inf
    """The size of the part of J that a product in single precision rounds."""

    @abstractmethod
    def apply(self, vector: Array) -> Array: ...

    @abstractmethod
    def mass(self, rows: Array) -> Array:
        """Multiply each row by M. If M is the identity, this may return `rows` itself."""

    @abstractmethod
    def precondition(self, rows: Array) -> Array:
        """Multiply each row by a symmetric, positive definite approximation of the inverse of J."""

    @abstractmethod
    def coordinates(self, vector: Array) -> Array:
        """Convert a vector of the block to these coordinates."""

    @abstractmethod
    def extend(self, vector: Array) -> Array:
        """Convert coordinates to the block's vector."""

    def functional(self, row: Array) -> Array:
        """Return the row whose product with coordinates is that of `row` with their vector."""
        return self.coordinates(row)


class Inverse(ABC):
    """A fixed linear approximation of an operator's inverse. Collective."""

    exact: bool = False
    """It inverts the operator to round-off, so no Krylov method is needed."""

    cheap: bool = False
    """It costs no more than a pass of Gram-Schmidt."""

    knows_product: bool = False
    """`solve_and_apply` makes no use of the operator that it is given."""

    with_hidden: Callable[[Array], Array] | None = None
    """If `solve` eliminates hidden fields, this may be a preconditioner that keeps them."""

    @property
    def name(self) -> str:
        return type(self).__name__

    def symmetric_form(self, masses: Array) -> SymmetricForm | None:
        """Return its operator's symmetric form for these masses of the fields, if it knows one."""
        return None

    @property
    def definite(self) -> Callable[[Array], Array] | None:
        """For a symmetric operator, this is a `solve` that is symmetric and positive definite."""
        return None

    @property
    def negative_pivots(self) -> int | None:
        """Count the negative entries of D, if it holds factors `L D L^T`."""
        return None

    @abstractmethod
    def solve(self, rhs: Array) -> Array: ...

    def solve_each(self, rows: Array) -> Array:
        """Solve for each row as a right-hand side."""
        return np.reshape([*map(self.solve, rows)], rows.shape)

    def solve_roughly(self, rhs: Array) -> Array:
        """Solve, with a residual that may be as large as in single precision."""
        return self.solve(rhs)

    def estimate(self, rhs: Array) -> Array:
        """Solve, with an error that may be as large as in single precision."""
        return self.solve_roughly(rhs)

    def solve_and_apply(
        self, operator: "Operator", rhs: Array, error: float
    ) -> tuple[Array, Array]:
        """Return `solve(rhs)` and the operator times it, which may have this relative error.

        Any error above zero permits single precision.
        """
        solution = self.solve(rhs)
        return solution, rhs.copy() if self.exact else operator.apply_roughly(solution, error)


class ShellInverse(Inverse):
    """An inverse that is given by its product, and by a positive definite one if it has that."""

    def __init__(
        self,
        solve: Callable[[Array], Array],
        definite: Callable[[Array], Array] | None = None,
        *,
        exact: bool = False,
    ) -> None:
        self._solve, self._definite, self.exact = solve, definite, exact

    @property
    def definite(self) -> Callable[[Array], Array] | None:
        return self._definite

    def solve(self, rhs: Array) -> Array:
        return self._solve(rhs)


class Operator(ABC):
    """A square distributed matrix, known by its action. Immutable; collective."""

    comm: Comm
    size: int
    """The number of rows on this rank."""
    is_factored: bool = False
    """Whether its inverse, or that of its PDE block, will come from a factorisation."""
    row_weights: Array | None = None
    """An iteration must weigh the residual by these, if a small one could hide a large error."""

    @abstractmethod
    def apply(self, vector: Array) -> Array: ...

    def apply_roughly(self, vector: Array, error: float) -> Array:
        """Multiply, with a relative error that may be as large as this."""
        return self.apply(vector)

    @property
    def bordered(self) -> "Bordered | None":
        """Return this operator if it has borders, and else None."""
        return None

    @property
    def pde_block(self) -> "Operator":
        """Return this operator without any borders."""
        return self

    @property
    def uncondensed(self) -> "Operator | None":
        """Offer a larger operator that is cheaper to solve with, and of which this one is the Schur
        complement. The further unknowns follow those of the PDE block."""
        return None

    @property
    def symmetric_form(self) -> SymmetricForm | None:
        """Offer coordinates that suit a self-adjoint PDE block better than its own, if there are
        any."""
        return None

    @property
    def is_similar_to_symmetric(self) -> bool:
        """Whether the `symmetric_form` holds although the block itself is not symmetric."""
        return False

    @cached_property
    def inverse(self) -> Inverse:
        """The preconditioner is built at its first use, and freed with the operator."""
        return self.build_inverse()

    def build_inverse(self) -> Inverse:
        return ShellInverse(np.copy)

    def entries(self) -> tuple[Array, Array, Array] | None:
        """List the global rows, columns and values of a sparse matrix, or else return None.

        Repeated entries add. Every Jacobian of a system, shifted or not, has the same pattern.
        """
        return None

    def assembled(self) -> Any:
        """Return a new or shared PETSc matrix, for a preconditioner that the user's options
        name."""
        raise InputError(
            "this linear system is never assembled, so PETSc's own preconditioners cannot take "
            "it; remove the option that sets a pc_type"
        )

    def shifted(self, shift: float) -> "Operator":
        """Return this Jacobian plus `shift` times its system's mass matrix."""
        raise NotImplementedError(f"{type(self).__name__} has no mass matrix")

    def sag(self, first: "Operator", last: "Operator") -> float:
        """Bound the distance of this Jacobian from the mean of two others of its system, in the
        norm of its mass. The bound is infinite where none is at hand."""
        return math.inf

    @property
    def field_of_values(self) -> tuple[float, float]:
        """Bound the growth and the frequency of every mode by this Jacobian's symmetric and skew
        parts (Bendixson). The bounds are infinite where none are at hand."""
        return math.inf, math.inf

    def moving(self, velocity: Mapping[str, float]) -> "Operator | None":
        """Approximate this Jacobian in a moving frame, `J - M sum(c T)`, if that can be factored.

        `velocity` gives the speed c under the name of each of the domain's generators T.
        """
        return None

    def transposed(self) -> "Operator":
        raise NotImplementedError(f"{type(self).__name__} has no transpose")


class Solver[J: Operator](Protocol):
    """It builds the inverses of one system's Jacobians, and may keep work between them."""

    factors: bool
    """Whether those are factorisations."""

    def __call__(self, jacobian: J) -> Inverse: ...


class Bordered(Operator):
    """The matrix `[[block, columns.T], [rows, corner]]`, whose k scalars end the vector.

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
        if inner := block.bordered:
            columns, upper = _split_tails(comm, columns, len(inner.corner))
            rows, lower = _split_tails(comm, rows, len(inner.corner))
            corner = np.block([[inner.corner, upper.T], [lower, corner]])
            columns, rows = np.vstack([inner.columns, columns]), np.vstack([inner.rows, rows])
            block = inner.block
        self.block, self.columns, self.rows, self.corner = block, columns, rows, corner
        self.is_factored = block.is_factored

    @property
    def bordered(self) -> "Bordered":
        return self

    @property
    def pde_block(self) -> Operator:
        return self.block

    @cached_property
    def uncondensed(self) -> "Bordered | None":
        if (block := self.block.uncondensed) is None:
            return None
        padding = ((0, 0), (0, block.size - self.block.size))
        return Bordered(
            block, np.pad(self.columns, padding), np.pad(self.rows, padding), self.corner
        )

    @cached_property
    def schur_estimate(self) -> Array:
        """Invert the borders' Schur complement, as accurately as a preconditioner needs."""
        products = [self.rows @ self.block.inverse.estimate(one) for one in self.columns]
        return regular_inverse(self.corner - allreduce(self.comm, np.transpose(products).copy()))

    def apply(self, vector: Array) -> Array:
        head, scalars = split_tail(self.comm, vector, len(self.corner))
        return self.add_borders(head, self.block.apply(head), scalars)

    def add_borders(self, head: Array, block_image: Array, scalars: Array) -> Array:
        """Compute the image of (head, scalars), given the block's image of the head."""
        tail = allreduce(self.comm, self.rows @ head) + self.corner @ scalars
        image = np.empty(self.size, np.result_type(block_image, scalars))
        pushed = np.dot(scalars, self.columns, out=image[: len(head)])
        pushed += block_image
        image[len(head) :] = tail[: self.size - len(head)]
        return image

    def build_inverse(self) -> Inverse:
        return BlockElimination(self)

    def shifted(self, shift: float) -> "Bordered":
        return Bordered(self.block.shifted(shift), self.columns, self.rows, self.corner)

    def moving(self, velocity: Mapping[str, float]) -> "Bordered | None":
        block = self.block.moving(velocity)
        return None if block is None else Bordered(block, self.columns, self.rows, self.corner)

    def transposed(self) -> "Bordered":
        return Bordered(self.block.transposed(), self.rows, self.columns, self.corner.T)


def _split_tails(comm: Comm, vectors: Array, count: int) -> tuple[Array, Array]:
    heads, tails = zip(*(split_tail(comm, vector, count) for vector in vectors), strict=True)
    return np.array(heads), np.array(tails)


class BlockElimination(Inverse):
    """It inverts a bordered operator through the Schur complement and the block's own inverse."""

    def __init__(self, operator: Bordered) -> None:
        self._comm, self._rows = operator.comm, operator.rows
        self._columns, self._corner = operator.columns, operator.corner
        self._block = operator.block.inverse
        self.exact = self._block.exact

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        responses = np.array([self._block.solve(column) for column in self._columns])
        schur = self._corner - allreduce(self._comm, self._rows @ responses.T)
        return responses, regular_inverse(schur)

    def solve(self, rhs: Array) -> Array:
        responses, schur_inverse = self._factors
        head, tail = split_tail(self._comm, rhs, len(self._rows))
        head = self._block.solve(head)
        scalars = schur_inverse @ (tail - allreduce(self._comm, self._rows @ head))
        return join_tail(self._comm, head - np.dot(scalars, responses), scalars)

    def solve_each(self, rows: Array) -> Array:
        (responses, schur_inverse), size = self._factors, self._rows.shape[1]
        heads = self._block.solve_each(rows[:, :size])
        defects = -heads @ self._rows.T
        defects[:, : rows.shape[1] - size] += rows[:, size:]
        scalars = allreduce(self._comm, defects) @ schur_inverse.T
        return np.hstack([heads - scalars @ responses, scalars[:, : rows.shape[1] - size]])


def regular_inverse(matrix: Array) -> Array:
    """Invert a small matrix, with its vanishing singular values replaced by one."""
    if not np.isfinite(matrix).all():
        return np.eye(len(matrix))
    if matrix.size == 1:
        return 1 / matrix if abs(matrix[0, 0]) > ZERO_SINGULAR_VALUE else np.ones((1, 1))
    left, values, right = np.linalg.svd(matrix)
    values[values <= ZERO_SINGULAR_VALUE * max(values[0], 1.0)] = 1.0
    return right.T / values @ left.T
