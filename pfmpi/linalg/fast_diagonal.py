"""Fast diagonalisation: invert a constant-coefficient operator in the axes' eigenvectors."""

from collections.abc import Sequence

import numpy as np

from pfmpi.arrays import Array
from pfmpi.linalg.operators import Inverse, Operator
from pfmpi.linalg.pencils import Pencils


class Modes:
    """The eigenvectors of a Kronecker sum of three symmetric matrices. Collective."""

    def __init__(self, pencils: Pencils, factors: Sequence[Array]) -> None:
        self._pencils = pencils
        # Degenerate eigenvectors must be the same on every rank, so one rank chooses them.
        spectra = [np.linalg.eigh(factor) for factor in factors] if pencils.comm.rank == 0 else None
        values, bases = zip(*pencils.comm.bcast(spectra), strict=True)
        self.eigenvalues = pencils.transformed_sum(values)
        self._bases = {
            np.dtype(kind): [np.ascontiguousarray(basis, kind) for basis in bases]
            for kind in (np.float32, np.float64)
        }

    def forward(self, field: Array) -> Array:
        return self._pencils.forward(field, self._bases[field.dtype])

    def backward(self, amplitudes: Array) -> Array:
        return self._pencils.backward(amplitudes, self._bases[amplitudes.dtype])


def polynomial(coefficients: Array, at: Array) -> Array:
    """Matrices `sum_k coefficients[k] * at**k`, with shape (m, m, len(at))."""
    result = np.zeros((*coefficients.shape[1:], len(at)))
    for coefficient in coefficients[:0:-1]:
        result += coefficient[..., None]
        result *= at
    result += coefficients[0][..., None]
    return result


def multiply_blocks(blocks: Array, fields: Array | Sequence[Array]) -> Array:
    """One small matrix (m, m, n) times one small vector (m, n) at each of n points."""
    result = blocks[:, 0] * fields[0]
    for column in range(1, len(fields)):
        result += blocks[:, column] * fields[column]
    return result


def _invert_blocks(blocks: Array) -> Array:
    if len(blocks) == 1:
        return 1.0 / blocks
    if len(blocks) == 2:  # LAPACK is twenty times slower on blocks this small
        (a, b), (c, d) = blocks
        return np.array([[d, -b], [-c, a]]) / (a * d - b * c)
    return np.ascontiguousarray(np.linalg.inv(blocks.transpose(2, 0, 1)).transpose(1, 2, 0))


class FastDiagonal(Inverse):
    """Inverts `P = sum_k coefficients[k] A^k` for the operator `P + remainder`.

    `remainder` holds one small matrix a node, with shape (m, m, n).
    """

    def __init__(self, modes: Modes, coefficients: Array, remainder: Array) -> None:
        self._modes, self._remainder = modes, remainder
        self._blocks = _invert_blocks(polynomial(coefficients, modes.eigenvalues))
        self._rough_blocks = self._blocks.astype(np.float32)

    def _solve(self, rhs: Array, blocks: Array) -> Array:
        fields = rhs.reshape(len(blocks), -1).astype(blocks.dtype, copy=False)
        amplitudes = multiply_blocks(blocks, [self._modes.forward(field) for field in fields])
        solved = [self._modes.backward(field) for field in amplitudes]
        return solved[0] if len(solved) == 1 else np.concatenate(solved)

    def solve(self, rhs: Array) -> Array:
        return self._solve(rhs, self._blocks)

    def solve_and_apply(self, operator: Operator, rhs: Array, rough: bool) -> tuple[Array, Array]:
        # (P + R) P^-1 r = r + R P^-1 r: no Laplacian is applied, so none amplifies the round-off.
        solution = self._solve(rhs, self._rough_blocks if rough else self._blocks)
        solution = solution.astype(np.float64, copy=False)
        fields = solution.reshape(len(self._blocks), -1)
        image = multiply_blocks(self._remainder, fields).ravel()
        image += rhs
        return solution, image
