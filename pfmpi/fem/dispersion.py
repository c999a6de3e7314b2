"""Decay rates of plane waves on frozen coefficients, `det(A(k) - mu M) = 0`, and their bounds."""

from collections.abc import Sequence

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.stack import MPI, Comm
from pfmpi.core.system import RateBounds
from pfmpi.core.tolerances.rates import SMALLEST_SHIFT, UNDAMPED
from pfmpi.core.vectors import total

_COUPLED = 2.0  # times the reaction's fastest rate: how far past growing waves it can excite


def wave_direction(dimension: int) -> Array:
    """A unit vector along no axis or diagonal."""
    direction = np.array([1.0, 0.83, 0.61])[:dimension]
    return direction / np.linalg.norm(direction)


def _reduced(symbols: Array, masses: Array) -> Array:
    """`M^-1 A(k)`, with the fields that have no mass eliminated."""
    dynamic = masses > 0
    if not dynamic.any() or not np.isfinite(symbols).all():
        return np.zeros((len(symbols), 1, 1))
    reduced = symbols[:, dynamic][:, :, dynamic]
    if not dynamic.all():
        algebraic = np.linalg.pinv(symbols[:, ~dynamic][:, :, ~dynamic])
        into, out = symbols[:, ~dynamic][:, :, dynamic], symbols[:, dynamic][:, :, ~dynamic]
        reduced = reduced - out @ algebraic @ into
    return np.asarray(reduced / masses[dynamic, None])


def _eigenvalues(matrices: Array) -> Array:
    return matrices[:, 0] if matrices.shape[1] == 1 else np.linalg.eigvals(matrices)


def decay_rates(symbols: Array, masses: Array) -> Array:
    """A row for each of the matrices A(k)."""
    return _eigenvalues(_reduced(symbols, masses))


def rate_bounds(
    comm: Comm, samples: Sequence[Array], masses: Array | Sequence[Array], numbers: Array
) -> RateBounds:
    """Each sample has A(k) at one place, for `numbers` from 0 to the mesh's greatest. Collective.

    Short waves may turn ever faster. Unless they grow somewhere, the bound leaves out those that
    are too fast for the reaction to excite.
    """
    growth, turning, excited, undamped = -np.inf, 0.0, 0.0, False
    slowest = np.full(len(numbers), np.inf)
    for symbols, mass in zip(
        samples, np.broadcast_to(masses, (len(samples), len(samples[0][0]))), strict=True
    ):
        matrices = _reduced(symbols, mass)
        rates = _eigenvalues(matrices)
        frequencies, noise = np.abs(rates.imag), UNDAMPED * np.abs(rates)
        growth, slowest = (
            max(growth, -rates.real.min()),
            np.minimum(slowest, rates.real.min(axis=1)),
        )
        turning = max(turning, frequencies[rates.real < frequencies].max(initial=0.0))
        growing = frequencies[rates.real < -noise].max(initial=0.0)
        excited = max(excited, growing + _COUPLED * np.abs(rates[:2]).max())
        undamped |= bool((np.abs(rates.real) < UNDAMPED * frequencies)[-1].any())
    growth, turning, excited, undamped = total(comm, [growth, turning, excited, undamped], MPI.MAX)
    slow = total(comm, slowest, MPI.MIN) <= max(-2 * growth, 0.0) + SMALLEST_SHIFT
    shortest = float(numbers[slow].max(initial=0.0))
    return RateBounds(float(growth), float(min(turning, excited)), not undamped, shortest)
