"""Floquet multipliers m, as the decay rates `-log(m) / period`.

They solve `v(period) = m v(0)` with `M dv/dt + J(t) v = 0`. Krylov-Schur finds the greatest, from
products with the monodromy operator, each of which is a march through the time intervals. For a
small system, one march of all unit vectors gives the whole matrix sooner.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Operator
from pfmpi.core.tolerances.directions import REAL_MULTIPLIER
from pfmpi.core.tolerances.rates import (
    MONODROMY_SHIFT,
    NEARLY_UNSTABLE,
    SMALLEST_MULTIPLIER,
    SWAMPING,
)
from pfmpi.core.tolerances.solves import (
    FINE_TOLERANCE,
    FLOQUET_MARGIN,
    FLOQUET_TOLERANCE,
    INNER_SHARE,
    LOCATING_TOLERANCE,
)
from pfmpi.core.vectors import dot, norm, orthonormal, total, unit
from pfmpi.linalg.eigen.dense import ritz_pairs, whole_space
from pfmpi.linalg.eigen.shift_invert import Search, dominant_spectrum
from pfmpi.linalg.eigen.spectrum import Eigenproblem, Spectrum
from pfmpi.orbits.flow import LinearFlow

_GUARD = 4
_EDGE = 0.95  # every multiplier of at least this modulus is found, with its multiplicity
_TINY = 64  # unknowns, which a Krylov space would exhaust
_SMALL = 300  # unknowns, whose march together costs less than a Krylov space if it is factored


class _Monodromy(Operator):
    def __init__(self, flow: LinearFlow, tolerance: float) -> None:
        self.comm, self.size = flow.comm, flow.intervals[0].system.size
        self._flow, self._tolerance = flow, tolerance

    def apply(self, vector: Array) -> Array:
        return self._flow.monodromy(vector, self._tolerance)


def floquet_spectrum(
    flow: LinearFlow,
    neutral: Array,
    limit: int,
    previous: Spectrum | None,
    precise: bool,
    extra: int = 0,
) -> Spectrum:
    """Without the modes that begin as the rows of `neutral`. Collective.

    Dividing those out, rather than picking them from the result, keeps a fold's multiplier simple.
    The vectors are eigenvectors up to neutral modes. `extra` asks for more of the stable ones.
    """
    guard = _GUARD + extra
    if len(flow.restarts) > 1 and (swamping := _swamping(flow)):
        return swamping
    size = flow.comm.allreduce(flow.intervals[0].system.size)
    if size <= _TINY or (size <= _SMALL and flow.intervals[0].inverse.exact):
        return _dense_spectrum(flow, neutral, guard)
    limit = max(min(limit, size // 4), 1)
    if not precise:
        previous = _spectrum(flow, neutral, limit, guard, FLOQUET_TOLERANCE, previous)
        if np.abs(previous.values.real).min() * flow.period > FLOQUET_MARGIN * FLOQUET_TOLERANCE:
            return previous
    return _spectrum(flow, neutral, limit, guard, LOCATING_TOLERANCE, previous)


def _swamping(flow: LinearFlow) -> Spectrum | None:
    """The greatest multiplier, as an incomplete spectrum, if its round-off hides the others."""
    system, monodromy = flow.intervals[0].system, _Monodromy(flow, FINE_TOLERANCE)
    start = unit(flow.comm, monodromy.apply(system.pack(system.space.random(3), {})))
    image = monodromy.apply(start)
    if (growth := norm(flow.comm, image)) < SWAMPING:
        return None
    sign = np.copysign(1.0, dot(flow.comm, start, image))
    rates = -np.log(np.array([sign * growth], complex)) / flow.period
    return Spectrum(rates, image[None] / growth, complete=False)


def _spectrum(
    flow: LinearFlow,
    neutral: Array,
    limit: int,
    guard: int,
    tolerance: float,
    previous: Spectrum | None,
) -> Spectrum:
    comm, monodromy = flow.comm, _Monodromy(flow, INNER_SHARE * tolerance)
    problem = Eigenproblem(monodromy, np.copy, NEARLY_UNSTABLE, guard, limit, tolerance, previous)
    # A period's evolution puts right the parts without mass, where the slopes are less accurate.
    neutral = np.reshape([*map(monodromy.apply, neutral)], neutral.shape)
    for _ in range(2 if len(neutral) else 0):
        neutral = orthonormal(comm, neutral, len(neutral))

    def pairs(basis: Array) -> tuple[Array, Array]:
        projected = total(comm, basis @ np.array([monodromy.apply(row) for row in basis]).T)
        values, vectors = ritz_pairs(comm, projected, np.eye(len(basis)), basis, real=False)
        return _rates(values, flow.period), vectors

    search = Search(
        transform=lambda vector: monodromy.apply(vector) + MONODROMY_SHIFT * vector,
        gain=lambda rates: np.abs(multipliers(rates, flow.period) + MONODROMY_SHIFT),
        edge=_EDGE,
        pairs=pairs,
    )
    return dominant_spectrum(problem, search, neutral)


def _dense_spectrum(flow: LinearFlow, neutral: Array, guard: int) -> Spectrum:
    comm, monodromy = flow.comm, _Monodromy(flow, INNER_SHARE * LOCATING_TOLERANCE)
    identity = whole_space(comm, monodromy.size)
    transposed = flow.monodromy_matrix(identity, INNER_SHARE * LOCATING_TOLERANCE)
    spanned = total(comm, neutral @ identity.T) @ transposed
    complement = comm.bcast(np.linalg.svd(spanned)[2][len(neutral) :])
    projected = complement @ transposed.T @ complement.T
    values, vectors = ritz_pairs(
        comm, projected, np.eye(len(projected)), complement @ identity, real=False
    )
    problem = Eigenproblem(monodromy, np.copy, NEARLY_UNSTABLE, guard, len(values), 0.0)
    return replace(problem.spectrum(_rates(values, flow.period), vectors), complete=True)


def _rates(values: Array, period: float) -> Array:
    values = np.where(np.abs(values) < SMALLEST_MULTIPLIER, SMALLEST_MULTIPLIER, values)
    return -np.log(values.astype(complex)) / period


def multipliers(rates: Array, period: float) -> Array:
    return np.exp(-period * np.asarray(rates, complex))


def trivial_multiplier(flow: LinearFlow, velocity: Array) -> float:
    """What a period makes of the orbit's own velocity, which ought to be 1. Collective."""
    mass = flow.intervals[0].system.mass
    before, after = mass(velocity), mass(flow.monodromy(velocity, FINE_TOLERANCE))
    overlap, square = total(flow.comm, [before @ after, before @ before])
    return float(overlap / square)


def crossing_kinds(rates: Array, period: float) -> list[tuple[str, int, dict[str, Any]]]:
    """The events at which these rates' multipliers cross the unit circle."""
    angles = np.abs(np.angle(multipliers(rates, period)))
    at_one, at_minus_one = angles <= REAL_MULTIPLIER, angles >= np.pi - REAL_MULTIPLIER
    turning = angles[~(at_one | at_minus_one)]
    kinds: list[tuple[str, int, dict[str, Any]]] = [
        ("branch_point", int(at_one.sum()), {}),
        ("period_doubling", int(at_minus_one.sum()), {}),
    ]
    if len(turning):
        kinds.append(("torus", (len(turning) + 1) // 2, {"angle": float(turning.mean())}))
    return [kind for kind in kinds if kind[1]]
