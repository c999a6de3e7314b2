"""The Jacobian on a box, `sum_k C_k A^k + pointwise blocks`, applied by Horner's rule.

A is minus the Laplacian, and the small matrices C_k couple the fields.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse, Operator
from pfmpi.core.vectors import total
from pfmpi.fem.box.space import BoxSpace
from pfmpi.linalg.preconditioners.fast_diagonal import multiply_blocks, polynomial


def apply_powers(space: BoxSpace, coefficients: Array, fields: Array) -> Array:
    """`sum_k coefficients[k] A^k fields` over k > 0, by Horner's rule."""
    result = None
    for matrix in coefficients[:0:-1]:
        term = matrix[0, 0] * fields if len(matrix) == 1 else matrix @ fields
        result = space.minus_laplacian(term if result is None else term + result)
    return np.zeros_like(fields) if result is None else result


@dataclass(frozen=True, eq=False)
class BoxJacobian(Operator):
    space: BoxSpace
    coefficients: Array
    """Shape (highest power + 1, m, m). The zeroth power is zero: `blocks` holds it."""
    blocks: Array
    """Shape (m, m, nodes on this rank)."""
    masses: Array
    solver: Callable[["BoxJacobian"], Inverse]
    shift: float = 0.0
    """The multiple of the mass that `blocks` includes."""

    def __post_init__(self) -> None:
        self.__dict__.update(comm=self.space.comm, size=self.space.size)

    def apply(self, vector: Array) -> Array:
        fields = self.space.split(vector)
        image = apply_powers(self.space, self.coefficients, fields)
        image += multiply_blocks(self.blocks, fields)
        return image.ravel()

    def build_inverse(self) -> Inverse:
        return self.solver(self)

    def shifted(self, shift: float) -> "BoxJacobian":
        blocks = self.blocks + shift * np.diag(self.masses)[..., None]
        return replace(self, blocks=blocks, shift=self.shift + shift)

    def transposed(self) -> "BoxJacobian":
        coefficients = self.coefficients.transpose(0, 2, 1)
        return replace(self, coefficients=coefficients, blocks=self.blocks.transpose(1, 0, 2))

    def entries(self) -> tuple[Array, Array, Array] | None:
        if len(self.coefficients) > 2:
            return None
        return self.space.triplets(self.coefficients[-1], self.blocks)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the standard deviation of the blocks over the box."""
        weights = self.space.scale**2
        local = np.array([self.blocks @ weights, self.blocks**2 @ weights])
        first, second = total(self.comm, local) / total(self.comm, [weights.sum()])
        return first, np.sqrt(np.maximum(second - first**2, 0.0))

    def waves(self, block: Array) -> Array:
        """Its matrix on each of a range of waves, were the pointwise block `block` throughout."""
        return polynomial(self.coefficients, self.space.wave_numbers**2).transpose(2, 0, 1) + block
