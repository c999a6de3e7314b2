"""The Galerkin projection `V^T (P + R) V` of a split operator onto some of the box's modes V."""

import copy
from functools import cached_property

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse, Restriction
from pfmpi.core.vectors import total
from pfmpi.linalg.preconditioners.modes import Modes
from pfmpi.linalg.preconditioners.splitting import (
    Blocks,
    Splitting,
    each_field,
    invert_blocks,
    multiply_blocks,
    polynomial,
)


class Projected(Restriction):
    """A split operator on the amplitudes of some of its modes, one field after the other.

    `rough` evaluates the remainder in single precision, and `coarse` on fewer points.
    """

    def __init__(
        self, splitting: Splitting, modes: Modes, rough: bool, coarse: bool = False
    ) -> None:
        self.comm, self.size = modes.comm, splitting.fields * len(modes.eigenvalues)
        self.count, self.whole = modes.count, modes is splitting.modes
        self._splitting, self._modes = splitting, modes
        self._symbols = polynomial(splitting.coefficients, modes.eigenvalues)
        self._kind = np.float32 if rough else np.float64
        self._grid, self._remainder = modes, splitting.remainder
        if coarse and not self.whole and modes.has_coarse_grid:
            entries = splitting.remainder.entries
            rows = [[modes.coarsened(one) for one in row] for row in entries]
            self._grid = rows[0][0][0]
            self._remainder = Blocks(np.array([[one[1] for one in row] for row in rows]))

    def _fields(self, vector: Array) -> Array:
        return vector.reshape(self._splitting.fields, -1)

    def restrict(self, vector: Array) -> Array:
        return each_field(self._modes.forward, self._fields(vector)).ravel()

    def extend(self, amplitudes: Array) -> Array:
        return each_field(self._modes.backward, self._fields(amplitudes)).ravel()

    def apply(self, vector: Array) -> Array:
        amplitudes = self._fields(vector)
        image = multiply_blocks(self._symbols, amplitudes)
        image += self._pushed(amplitudes)
        return image.ravel()

    def _pushed(self, amplitudes: Array) -> Array:
        fields = each_field(self._grid.backward, amplitudes.astype(self._kind, copy=False))
        return each_field(self._grid.forward, self._remainder(fields))

    def build_inverse(self) -> Inverse:
        return _BlockDiagonal(invert_blocks(self._symbols))

    def plus(self, diagonal: Array) -> "Projected":
        """With a diagonal matrix added."""
        added, fields = copy.copy(self), self._fields(diagonal)
        vars(added).pop("inverse", None)
        added._symbols = self._symbols + np.eye(len(fields))[..., None] * fields
        return added

    @cached_property
    def _outside(self) -> Blocks:
        """`P^-1` on all other modes, and zero on these."""
        splitting = self._splitting
        return Blocks(splitting.inverse_symbols.entries * splitting.modes.outside(self._modes))

    def omitted(self, vector: Array) -> float:
        """What the other modes and the finer grid would add to `vector . apply(vector)`."""
        amplitudes = self._fields(vector)
        fields = each_field(self._modes.backward, amplitudes.astype(self._kind, copy=False))
        pushed = self._splitting.remainder(fields)
        waves, defect = each_field(self._splitting.modes.forward, pushed), 0.0
        if self._grid is not self._modes:
            defect = (fields * pushed).sum() - (amplitudes * self._pushed(amplitudes)).sum()
        return float(np.abs(total(self.comm, [(waves * self._outside(waves)).sum(), defect])).sum())

    def exact_image(self, vector: Array, rest: Array, rhs: Array) -> Array:
        """The slow part of the whole operator's image of `extend(vector) + rest`.

        First `rest` takes a step, in place, towards an image that is `rhs` on the other modes.
        """
        amplitudes, splitting = self._fields(vector), self._splitting
        fields = each_field(self._modes.backward, amplitudes)
        if not self.whole:
            force = self._fields(rhs) - splitting.remainder(fields + self._fields(rest))
            waves = self._outside(each_field(splitting.modes.forward, force))
            rest[:] = each_field(splitting.modes.backward, waves).ravel()
            fields += self._fields(rest)
        image = multiply_blocks(self._symbols, amplitudes)
        image += each_field(self._modes.forward, splitting.remainder(fields))
        return image.ravel()


class _BlockDiagonal(Inverse):
    def __init__(self, blocks: Array) -> None:
        self._blocks = blocks

    def solve(self, rhs: Array) -> Array:
        return multiply_blocks(self._blocks, rhs.reshape(len(self._blocks), -1)).ravel()
