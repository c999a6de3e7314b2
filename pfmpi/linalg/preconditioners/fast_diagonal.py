"""Fast diagonalisation (Lynch, Rice and Thomas) of a constant-coefficient operator on a box.

    P = sum_k C_k A^k        A = V diag(l) V^T        P^-1 = V (sum_k C_k l^k)^-1 V^T

A is minus the Laplacian, V is the Kronecker product of the axes' eigenvectors, and the small
matrices C_k couple the fields. It preconditions `P + R`, where R varies from node to node.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse, Operator, Restriction, SlowModes
from pfmpi.core.vectors import extremes, total
from pfmpi.linalg.preconditioners.chebyshev import fit_chebyshev
from pfmpi.linalg.preconditioners.modes import Modes

_SLOW = 3.0  # modes whose symbol is below this multiple of the remainder get the polynomial
_MILD = 0.5  # a remainder below this share of the least symbol needs none
_SAMPLES = np.geomspace(1e-10, 1.0, 256)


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


def invert_blocks(blocks: Array) -> Array:
    if len(blocks) == 1:
        return 1.0 / blocks
    if len(blocks) == 2:  # LAPACK is twenty times slower on blocks this small
        (a, b), (c, d) = blocks
        return np.array([[d, -b], [-c, a]]) / (a * d - b * c)
    return np.ascontiguousarray(np.linalg.inv(blocks.transpose(2, 0, 1)).transpose(1, 2, 0))


def _each(function: Callable[[Array], Array], fields: Array) -> Array:
    """A function of one field, applied to each row."""
    return function(fields[0])[None] if len(fields) == 1 else np.array(list(map(function, fields)))


class _Blocks:
    """One small matrix a point, which multiplies in the precision of the vector."""

    def __init__(self, blocks: Array) -> None:
        self.entries = blocks
        self._copies = {blocks.dtype: blocks}

    def cast(self, kind: np.dtype) -> Array:
        if kind not in self._copies:
            self._copies[kind] = self.entries.astype(kind)
        return self._copies[kind]

    def __call__(self, fields: Array) -> Array:
        return multiply_blocks(self.cast(fields.dtype), fields)


class Splitting:
    """An operator as `P + R`: `P = sum_k coefficients[k] A^k`, and R has a block a node.

    Both arrays begin their blocks' axes as `polynomial` and `multiply_blocks` do. Collective.
    """

    def __init__(self, modes: Modes, coefficients: Array, remainder: Array) -> None:
        self.modes, self.coefficients, self.remainder = modes, coefficients, _Blocks(remainder)
        self.fields = len(remainder)

    @cached_property
    def remainder_bound(self) -> float:
        least, greatest = extremes(self.modes.comm, self.remainder.entries)
        return self.fields * max(-least, greatest)

    @cached_property
    def lowest_symbols(self) -> Array:
        """The least eigenvalue of a symmetric P, at a sample of the eigenvalues of A."""
        symbols = polynomial(self.coefficients, self.modes.highest * _SAMPLES)
        return symbols[0, 0] if self.fields == 1 else np.linalg.eigvalsh(symbols.T)[:, 0]

    @cached_property
    def inverse_symbols(self) -> _Blocks:
        """`P^-1` on each mode."""
        return _Blocks(invert_blocks(polynomial(self.coefficients, self.modes.eigenvalues)))

    def slow_modes(self, level: float) -> Modes:
        """A subset outside which a symmetric P exceeds `level`."""
        level = 2.0 ** math.ceil(math.log2(level))  # so that nearby states share their subset
        last = np.flatnonzero(self.lowest_symbols <= level).max(initial=0)
        return self.modes.below(self.modes.highest * _SAMPLES[last])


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
            self._remainder = _Blocks(np.array([[one[1] for one in row] for row in rows]))

    def _fields(self, vector: Array) -> Array:
        return vector.reshape(self._splitting.fields, -1)

    def restrict(self, vector: Array) -> Array:
        return _each(self._modes.forward, self._fields(vector)).ravel()

    def extend(self, amplitudes: Array) -> Array:
        return _each(self._modes.backward, self._fields(amplitudes)).ravel()

    def apply(self, vector: Array) -> Array:
        amplitudes = self._fields(vector)
        image = multiply_blocks(self._symbols, amplitudes)
        image += self._pushed(amplitudes)
        return image.ravel()

    def _pushed(self, amplitudes: Array) -> Array:
        fields = _each(self._grid.backward, amplitudes.astype(self._kind, copy=False))
        return _each(self._grid.forward, self._remainder(fields))

    def build_inverse(self) -> Inverse:
        return _BlockDiagonal(invert_blocks(self._symbols))

    def plus(self, diagonal: Array) -> "Projected":
        """With a diagonal matrix added."""
        added = Projected.__new__(Projected)
        added.__dict__ = {name: one for name, one in vars(self).items() if name != "inverse"}
        fields = self._fields(diagonal)
        added._symbols = self._symbols + np.eye(len(fields))[..., None] * fields
        return added

    @cached_property
    def _outside(self) -> _Blocks:
        """`P^-1` on all other modes, and zero on these."""
        splitting = self._splitting
        return _Blocks(splitting.inverse_symbols.entries * splitting.modes.outside(self._modes))

    def omitted(self, vector: Array) -> float:
        """What the other modes and the finer grid would add to `vector . apply(vector)`."""
        amplitudes = self._fields(vector)
        fields = _each(self._modes.backward, amplitudes.astype(self._kind, copy=False))
        pushed = self._splitting.remainder(fields)
        waves, defect = _each(self._splitting.modes.forward, pushed), 0.0
        if self._grid is not self._modes:
            defect = (fields * pushed).sum() - (amplitudes * self._pushed(amplitudes)).sum()
        return float(np.abs(total(self.comm, [(waves * self._outside(waves)).sum(), defect])).sum())

    def exact_image(self, vector: Array, rest: Array, rhs: Array) -> Array:
        """The slow part of the whole operator's image of `extend(vector) + rest`.

        First `rest` takes a step, in place, towards an image that is `rhs` on the other modes.
        """
        amplitudes, splitting = self._fields(vector), self._splitting
        fields = _each(self._modes.backward, amplitudes)
        if not self.whole:
            force = self._fields(rhs) - splitting.remainder(fields + self._fields(rest))
            waves = self._outside(_each(splitting.modes.forward, force))
            rest[:] = _each(splitting.modes.backward, waves).ravel()
            fields += self._fields(rest)
        image = multiply_blocks(self._symbols, amplitudes)
        image += _each(self._modes.forward, splitting.remainder(fields))
        return image.ravel()


class _BlockDiagonal(Inverse):
    def __init__(self, blocks: Array) -> None:
        self._blocks = blocks

    def solve(self, rhs: Array) -> Array:
        return multiply_blocks(self._blocks, rhs.reshape(len(self._blocks), -1)).ravel()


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
        return _each(modes.backward, divide(_each(modes.forward, fields)))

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
