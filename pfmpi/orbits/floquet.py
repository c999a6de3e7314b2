"""Floquet multipliers, as the decay rates `-log(multiplier) / period`."""

from typing import Any

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Operator
from pfmpi.core.stack import Comm
from pfmpi.core.vectors import dot, norm, total, unit
from pfmpi.linalg.eigen.shift_invert import Search, dominant_spectrum, ritz_pairs, whole_space
from pfmpi.linalg.eigen.spectrum import Eigenproblem, Spectrum
from pfmpi.orbits.flow import LinearFlow

_COUNTING, _LOCATING = 1e-4, 1e-9
_NEAR, _GUARD = 1e-4, 4
_EDGE = 0.95  # every multiplier of at least this modulus is found, with its multiplicity
_OFFSET = 0.02  # added to the monodromy, since a multiplier of zero has no relative accuracy
SWAMPING = 1e7
_SMALLEST = 1e-12
_TINY = 64  # unknowns, which a Krylov space would exhaust
_REAL = 1e-3  # radians; a repeated real multiplier may come out as a pair this far from the axis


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
    if not precise:
        previous = _spectrum(flow, neutral, limit, guard, _COUNTING, previous)
        if np.abs(previous.values.real).min() * flow.period > 30 * _COUNTING:
            return previous
    return _spectrum(flow, neutral, limit, guard, _LOCATING, previous)


def _swamping(flow: LinearFlow) -> Spectrum | None:
    """The greatest multiplier, as an incomplete spectrum, if its round-off hides the others."""
    system, monodromy = flow.intervals[0].system, _Monodromy(flow, 1e-8)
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
    comm, monodromy = flow.comm, _Monodromy(flow, 0.1 * tolerance)
    size = comm.allreduce(monodromy.size)
    limit = max(min(limit, size // 4), 1)
    problem = Eigenproblem(monodromy, np.copy, _NEAR, guard, limit, tolerance, previous)
    # A period's evolution puts right the parts without mass, where the slopes are less accurate.
    neutral = _orthonormal(comm, np.reshape([*map(monodromy.apply, neutral)], neutral.shape))

    def pairs(basis: Array) -> tuple[Array, Array]:
        projected = total(comm, basis @ np.array([monodromy.apply(row) for row in basis]).T)
        values, vectors = ritz_pairs(comm, projected, np.eye(len(basis)), basis, real=False)
        values = np.where(np.abs(values) < _SMALLEST, _SMALLEST, values).astype(complex)
        return -np.log(values) / flow.period, vectors

    if size <= _TINY:
        everything = whole_space(comm, monodromy.size)
        spanned = total(comm, neutral @ everything.T)
        complement = comm.bcast(np.linalg.svd(spanned)[2][len(neutral) :])
        spectrum = problem.spectrum(*pairs(complement @ everything))
        return Spectrum(spectrum.values, spectrum.vectors)
    search = Search(
        transform=lambda vector: monodromy.apply(vector) + _OFFSET * vector,
        gain=lambda rates: np.abs(multipliers(rates, flow.period) + _OFFSET),
        edge=_EDGE,
        pairs=pairs,
    )
    return dominant_spectrum(problem, search, neutral)


def _orthonormal(comm: Comm, rows: Array) -> Array:
    for _ in range(2):
        lengths, mixtures = comm.bcast(np.linalg.eigh(total(comm, rows @ rows.T)))
        rows = (mixtures / np.sqrt(np.maximum(lengths, 1e-300))).T @ rows
    return rows


def multipliers(rates: Array, period: float) -> Array:
    return np.exp(-period * np.asarray(rates, complex))


def trivial_multiplier(flow: LinearFlow, velocity: Array) -> float:
    """What a period makes of the orbit's own velocity, which ought to be 1. Collective."""
    mass = flow.intervals[0].system.mass
    before, after = mass(velocity), mass(flow.monodromy(velocity, 1e-8))
    overlap, square = total(flow.comm, [before @ after, before @ before])
    return float(overlap / square)


def crossing_kinds(rates: Array, period: float) -> list[tuple[str, int, dict[str, Any]]]:
    """The events at which these rates' multipliers cross the unit circle."""
    angles = np.abs(np.angle(multipliers(rates, period)))
    at_one, at_minus_one = angles <= _REAL, angles >= np.pi - _REAL
    turning = angles[~(at_one | at_minus_one)]
    kinds: list[tuple[str, int, dict[str, Any]]] = [
        ("branch_point", int(at_one.sum()), {}),
        ("period_doubling", int(at_minus_one.sum()), {}),
    ]
    if len(turning):
        kinds.append(("torus", (len(turning) + 1) // 2, {"angle": float(turning.mean())}))
    return [kind for kind in kinds if kind[1]]
