"""Decay rates of plane waves on frozen coefficients, `det(A(k) - mu M) = 0`, and their bounds."""

from collections.abc import Sequence

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.stack import MPI, Comm
from pfmpi.core.system import RateBounds
from pfmpi.core.tolerances.rates import UNDAMPED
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
    comm: Comm, samples: Sequence[Array], masses: Array | Sequence[Array]
) -> RateBounds:
    """Each sample has A(k) at one place, for k from 0 to the mesh's greatest. Collective.

    Short waves may turn ever faster. Unless they grow somewhere, the bound leaves out those that
    are too fast for the reaction to excite.
    """
    growth, turning, excited, undamped, waves = -np.inf, 0.0, 0.0, False, False
    for symbols, mass in zip(
        samples, np.broadcast_to(masses, (len(samples), len(samples[0][0]))), strict=True
    ):
        rates = decay_rates(symbols, mass)
        frequencies, noise = np.abs(rates.imag), UNDAMPED * np.abs(rates)
        growth = max(growth, -rates.real.min())
        turning = max(turning, frequencies[rates.real < frequencies].max(initial=0.0))
        growing = frequencies[rates.real < -noise].max(initial=0.0)
        excited = max(excited, growing + _COUPLED * np.abs(rates[:2]).max())
        undamped |= bool((np.abs(rates.real) < UNDAMPED * frequencies)[-1].any())
        waves |= bool((np.abs(rates.real) < frequencies)[-1].any())
    found = total(comm, [growth, turning, excited, undamped, waves], MPI.MAX)
    return RateBounds(float(found[0]), float(found[1:3].min()), not found[3], bool(found[4]))
