"""Fast diagonalisation (Lynch, Rice and Thomas) of a constant-coefficient operator on a box.

    P = sum_k C_k A^k        A = V diag(l) V^T        P^-1 = V (sum_k C_k l^k)^-1 V^T

A is minus the Laplacian, V is the Kronecker product of the axes' eigenvectors, and the small
matrices C_k couple the fields. It preconditions `P + R`, where R varies from node to node.
"""

import math
from functools import cached_property

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse, Operator, SlowModes
from pfmpi.linalg.preconditioners.chebyshev import fit_chebyshev
from pfmpi.linalg.preconditioners.projected import Projected
from pfmpi.linalg.preconditioners.splitting import (
    Splitting,
    each_field,
    polynomial,
)

_SLOW = 3.0  # modes whose symbol is below this multiple of the remainder get the polynomial
_MILD = 0.5  # a remainder below this share of the least symbol needs none


class _SlowSolver:
    """A Chebyshev polynomial for one field on its slow modes, evaluated on a coarse grid."""

    def __init__(self, splitting: Splitting) -> None:
        self._modes = modes = splitting.slow_modes(_SLOW * splitting.remainder_bound)
        self._coarse, remainder = modes.coarsened(splitting.remainder.entries[0, 0])
        scale = polynomial(splitting.coefficients, modes.eigenvalues)[0, 0] ** -0.5
        self._factors = {
            np.dtype(kind): (scale.astype(kind), remainder.astype(kind))
            for kind in (np.float32, np.float64)
        }
        noise = scale * np.random.default_rng(modes.comm.rank).standard_normal(len(scale))
        self.polynomial = fit_chebyshev(modes.comm, self._excess, noise.astype(np.float32))

    def _excess(self, amplitudes: Array) -> Array:
        """`P^-1/2 R P^-1/2`."""
        scale, remainder = self._factors[amplitudes.dtype]
        field = self._coarse.backward(scale * amplitudes)
        field *= remainder
        image = self._coarse.forward(field)
        image *= scale
        return image

    def solve(self, field: Array) -> Array:
        assert self.polynomial is not None
        scale, _ = self._factors[field.dtype]
        amplitudes = self.polynomial.solve(self._excess, scale * self._modes.forward(field))
        return self._modes.backward(scale * amplitudes)


class FastDiagonal(Inverse):
    """Inverts the P of a splitting, after a polynomial has dealt with R where it matters.

    It matters only to the few modes on which P is small, and those are cheap to iterate on. With
    z the solution on them, `(P + R)^-1 r` is nearly `P^-1 (r - R z)`.
    """

    cheap = True

    def __init__(self, splitting: Splitting) -> None:
        self.splitting = splitting

    @property
    def slow_modes(self) -> SlowModes:
        return self

    @property
    def scale(self) -> float:
        return float(self.splitting.remainder_bound + abs(self.splitting.lowest_symbols.min()))

    def below(self, level: float, rough: bool) -> Projected:
        return Projected(self.splitting, self.splitting.slow_modes(level), rough)

    def within(self, cut: float, rough: bool) -> Projected:
        """On all modes up to a squared wave number, and some more."""
        return Projected(self.splitting, self.splitting.modes.below(cut), rough, coarse=True)

    @cached_property
    def _slow(self) -> _SlowSolver | None:
        """Only for one field, where the preconditioned operator has a real spectrum."""
        splitting = self.splitting
        if splitting.fields > 1:
            return None
        least = splitting.lowest_symbols.min()
        if not 0 < _MILD * least < splitting.remainder_bound < math.inf:
            return None
        slow = _SlowSolver(splitting)
        return slow if slow.polynomial else None

    def _fields(self, vector: Array, rough: bool) -> Array:
        fields = vector.reshape(self.splitting.fields, -1)
        return fields.astype(np.float32, copy=False) if rough else fields

    def _slow_part(self, slow: _SlowSolver, fields: Array) -> Array:
        """R z."""
        solution = slow.solve(fields[0])
        solution *= self.splitting.remainder.cast(fields.dtype)[0, 0]
        return solution

    def _divided(self, fields: Array) -> Array:
        """P^-1 times the fields."""
        modes, divide = self.splitting.modes, self.splitting.inverse_symbols
        return each_field(modes.backward, divide(each_field(modes.forward, fields)))

    def solve_constant_part(self, rhs: Array) -> Array:
        return self._divided(self._fields(rhs, False)).ravel()

    def solve(self, rhs: Array) -> Array:
        return self._solve(self._fields(rhs, False), rough=False)

    def solve_roughly(self, rhs: Array) -> Array:
        # P is inverted in double precision all the same: the operator would amplify the round-off.
        return self._solve(self._fields(rhs, False), rough=True)

    def estimate(self, rhs: Array) -> Array:
        return self._solve(self._fields(rhs, True), rough=True).astype(float)

    def _solve(self, fields: Array, rough: bool) -> Array:
        if self._slow:
            fields = fields - self._slow_part(self._slow, self._fields(fields, rough))
        return self._divided(fields).ravel()

    def solve_and_apply(self, operator: Operator, rhs: Array, error: float) -> tuple[Array, Array]:
        # (P + R) P^-1 y = y + R P^-1 y: no Laplacian is applied, so none amplifies the round-off.
        fields = self._fields(rhs, error > 0)
        slow_part = self._slow_part(self._slow, fields) if self._slow else None
        solution = self._divided(fields if slow_part is None else fields - slow_part)
        change = self.splitting.remainder(solution)
        if slow_part is not None:
            change -= slow_part
        return solution.astype(float, copy=False).ravel(), rhs + change.ravel()
