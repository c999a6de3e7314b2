"""An operator on a box as `P + R`: a polynomial P in the Laplacian, and a small matrix a node."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.stack import Comm
from pfmpi.core.vectors import extremes
from pfmpi.linalg.preconditioners.modes import Modes

SMALLEST_MARGIN = 0.02
"""A box's preconditioner has no smaller eigenvalue, and so stays regular at a bifurcation."""

_SAMPLES = np.geomspace(1e-10, 1.0, 256)


def polynomial(coefficients: Array, at: Array) -> Array:
    """Evaluate the matrices `sum_k coefficients[k] * at**k`, with the shape (m, m, len(at))."""
    result = np.zeros((*coefficients.shape[1:], len(at)))
    for coefficient in coefficients[:0:-1]:
        result += coefficient[..., None]
        result *= at
    result += coefficients[0][..., None]
    return result


def multiply_blocks(blocks: Array, fields: Array | Sequence[Array]) -> Array:
    """Multiply a small matrix (m, m, n) by a small vector (m, n) at each of n points."""
    result = blocks[:, 0] * fields[0]
    for column in range(1, len(fields)):
        result += blocks[:, column] * fields[column]
    return result


def invert_blocks(blocks: Array) -> Array:
    if len(blocks) == 1:
        return 1.0 / blocks
    if len(blocks) == 2:  # LAPACK is twenty times slower on blocks this small
        (a, b), (c, d) = blocks
        return np.array([[d, -b], [-c, a]]) / (a * d - b * c)
    return np.ascontiguousarray(np.linalg.inv(blocks.transpose(2, 0, 1)).transpose(1, 2, 0))


def definite_inverse(comm: Comm, blocks: Array) -> Array:
    """Invert symmetric blocks, all raised alike until each is positive. Collective."""
    lowest = blocks[0, 0] if len(blocks) == 1 else np.linalg.eigvalsh(blocks.T)[:, 0]
    lack = max(SMALLEST_MARGIN - extremes(comm, lowest)[0], 0.0)
    return invert_blocks(blocks + lack * np.eye(len(blocks))[..., None])


def each_field(function: Callable[[Array], Array], fields: Array) -> Array:
    """Apply a function of one field to each row."""
    return function(fields[0])[None] if len(fields) == 1 else np.array(list(map(function, fields)))


class Blocks:
    """A small matrix at each point, which multiplies in the precision of the vector."""

    def __init__(self, blocks: Array) -> None:
        self.entries = blocks
        self._copies = {blocks.dtype: blocks}

    def cast(self, kind: np.dtype) -> Array:
        if kind not in self._copies:
            self._copies[kind] = self.entries.astype(kind)
        return self._copies[kind]

    def __call__(self, fields: Array | Sequence[Array]) -> Array:
        return multiply_blocks(self.cast(fields[0].dtype), fields)


class ConstantOperator:
    """The operator `P = sum_k coefficients[k] A^k + multiplier(A)`, which has a small matrix for
    each mode of A."""

    def __init__(
        self, modes: Modes, coefficients: Array, multiplier: Callable[[Array], Array] | None = None
    ) -> None:
        self.modes, self.coefficients, self._multiplier = modes, coefficients, multiplier

    def at(self, eigenvalues: Array) -> Array:
        """Evaluate P at some eigenvalues of A, with the shape (m, m, len(eigenvalues))."""
        local = polynomial(self.coefficients, eigenvalues)
        return local + self._multiplier(eigenvalues) if self._multiplier else local

    @cached_property
    def symbols(self) -> Blocks:
        """The matrix of P on each of this rank's modes."""
        return Blocks(self.at(self.modes.eigenvalues))

    @cached_property
    def lowest_symbols(self) -> Array:
        """The least eigenvalue of a symmetric P, at a sample of the eigenvalues of A."""
        symbols = self.at(self.modes.highest * _SAMPLES)
        return symbols[0, 0] if len(symbols) == 1 else np.linalg.eigvalsh(symbols.T)[:, 0]

    @cached_property
    def inverse_symbols(self) -> Blocks:
        """The matrix of `P^-1` on each of this rank's modes."""
        return Blocks(invert_blocks(self.at(self.modes.eigenvalues)))

    @cached_property
    def definite_inverse(self) -> Blocks:
        """The inverse of a symmetric P, raised if need be until it is positive. Collective."""
        return Blocks(definite_inverse(self.modes.comm, self.symbols.entries))

    def slow_modes(self, level: float) -> Modes:
        """Return a subset of the modes outside which a symmetric P exceeds `level`."""
        level = 2.0 ** math.ceil(math.log2(level))  # so that nearby states share their subset
        last = np.flatnonzero(self.lowest_symbols <= level).max(initial=0)
        return self.modes.below(self.modes.highest * _SAMPLES[last])


class Splitting:
    """An operator as `P + R`, where the remainder R has a small matrix at each node."""

    def __init__(self, constant: ConstantOperator, remainder: Array) -> None:
        self.constant, self.remainder, self.fields = constant, Blocks(remainder), len(remainder)

    @cached_property
    def remainder_bound(self) -> float:
        """A bound on the norm of R. Collective."""
        least, greatest = extremes(self.constant.modes.comm, self.remainder.entries)
        return self.fields * max(-least, greatest)
