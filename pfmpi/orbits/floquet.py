"""Floquet multipliers m are computed here, and reported as the decay rates `-log(m) / period`.

They solve `v(period) = m v(0)` with `M dv/dt + J(t) v = 0`. Krylov-Schur finds the greatest, from
products with the monodromy operator, each of which is a march through the time intervals, and
Arnoldi's certificate proves that no other lies outside a circle. For a small system, one march of
all unit vectors gives the whole matrix sooner.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pfmpi.config.options.continuation import Stability
from pfmpi.core.arrays import Array
from pfmpi.core.stack import Comm
from pfmpi.core.system import LinearMap
from pfmpi.core.tolerances import FINE_TOLERANCE, INNER_SHARE, LOCATING_TOLERANCE, TINY
from pfmpi.core.vectors import DEPENDENT, allreduce, dot, norm, unit, without
from pfmpi.linalg.eigen.dense import whole_space
from pfmpi.linalg.eigen.krylov_schur import dominant_subspace
from pfmpi.linalg.eigen.routes import DENSE
from pfmpi.linalg.eigen.spectrum import Request, Spectrum, gaussian
from pfmpi.orbits.collocation.flow import LinearFlow
from pfmpi.orbits.collocation.time_mesh import STAGES

SWAMPING = 1e7
"""The error of a multiplier this large hides those near the unit circle."""

REAL_MULTIPLIER = 1e-3
"""A multiplier within this angle of the real axis, in radians, is real. A repeated real one may
come out as a complex pair this far from the axis."""

MONODROMY_SHIFT = 0.02
"""The eigensolver adds this to the multipliers, since one of zero has no relative accuracy. It is
small beside the unit circle."""

SMALLEST_MULTIPLIER = 1e-12
"""A smaller multiplier is noise, and is raised to this so that it has a logarithm."""

FLOQUET_TOLERANCE = 1e-4
"""Multipliers that are only counted have this loose tolerance, since each product costs a march
through a whole period."""

FLOQUET_MARGIN = 30
"""A multiplier within this many times FLOQUET_TOLERANCE of the unit circle is computed again."""

KRYLOV = "Krylov-Schur"

_GUARD = 4
"""The eigensolver computes this many multipliers beyond the wanted ones."""
_TINY = 64
"""Up to so many unknowns the monodromy matrix is formed, since a Krylov space would exhaust
them."""
_SMALL = 300
"""Up to so many it is formed if the intervals are factored, since it then costs less."""


class Monodromy:
    """The monodromy operator maps v(0) to v(period), modulo the neutral modes. Collective.

    It is a `Linearisation`. The neutral modes are the shift in time and the drifts, whose
    multipliers are 1. Projecting them out, rather than picking them from the result, keeps a fold's
    multiplier simple. It is done after each interval, since an orbit that lingers shears any error
    along its velocity by the ratio of its greatest speed to its least.
    """

    is_stationary = True  # its rates come from that very projection

    def __init__(self, flow: LinearFlow, neutral: Array, method: str, tolerance: float) -> None:
        """`neutral` comes from `neutral_bases`, and `method` is the job's `stability.method`."""
        self.comm, self.period = flow.comm, flow.period
        self.dynamic = np.ones(flow.intervals[0].system.size, bool)
        size = self.comm.allreduce(len(self.dynamic))
        is_small = size <= _TINY or (size <= _SMALL and flow.intervals[0].inverse.exact)
        self.is_dense = method == "dense" or (method == "auto" and is_small)
        self.evolve: LinearMap = partial(
            flow.monodromy, neutral=neutral, tolerance=INNER_SHARE * tolerance
        )
        if self.is_dense:  # the matrix takes the place of the flow, and of its factors
            self.identity = identity = whole_space(self.comm, len(self.dynamic))
            self.transposed = matrix = flow.monodromy_matrix(
                identity, neutral, INNER_SHARE * LOCATING_TOLERANCE
            )
            comm = self.comm
            self.evolve = lambda vector: allreduce(comm, identity @ vector) @ matrix @ identity
        self.neutral = neutral[-1]

    def _without_neutral(self, rows: Array) -> Array:
        return without(self.comm, rows, self.neutral)

    def apply(self, vector: Array) -> Array:
        return self._without_neutral(self.evolve(self._without_neutral(vector)))

    def mass(self, vector: Array) -> Array:
        return vector

    def projected(self, rows: Array, first: int = 0) -> Array:
        rows = self._without_neutral(rows)
        images = np.reshape([*map(self.evolve, rows[first:])], rows[first:].shape)
        gram, products = (allreduce(self.comm, rows @ one.T) for one in (rows, images))
        # Some mixture of the rows may be a neutral mode, and then gets the multiplier zero.
        return np.asarray(np.linalg.lstsq(gram, products, DEPENDENT**2)[0].T)

    def eigenvalues(self, rates: Array) -> Array:
        return multipliers(rates, self.period)

    def rates(self, eigenvalues: Array) -> Array:
        values = np.where(
            np.abs(eigenvalues) < SMALLEST_MULTIPLIER, SMALLEST_MULTIPLIER, eigenvalues
        )
        return np.asarray(-np.log(values.astype(complex)) / self.period)

    def sag(self, first: "Monodromy", last: "Monodromy") -> float:
        return np.inf

    def smoothing(self, rates: Array) -> LinearMap:
        return self.mass

    def clearance(self, edge: float) -> float:
        return float(-np.expm1(-edge * self.period))


def neutral_bases(comm: Comm, velocities: Array) -> Array:
    """Return orthonormal rows that span the neutral modes at the end of each interval, from their
    values `velocities` at the nodes. Collective."""
    bases = velocities[:, STAGES - 1 :: STAGES].swapaxes(0, 1).copy()
    for _ in range(2):  # Gram-Schmidt, in which a mode that vanishes stays zero
        for k in range(len(velocities)):
            overlaps = allreduce(comm, np.einsum("ijn,in->ij", bases[:, :k], bases[:, k]))
            bases[:, k] -= np.einsum("ij,ijn->in", overlaps, bases[:, :k])
            lengths = np.sqrt(allreduce(comm, (bases[:, k] ** 2).sum(axis=1)))
            bases[:, k] /= np.maximum(lengths, TINY)[:, None]
    return bases


def floquet_spectrum(
    flow: LinearFlow,
    velocities: Array,
    options: Stability,
    previous: Spectrum | None,
    precise: bool,
    extra: int = 0,
) -> Spectrum:
    """Return the leading Floquet modes and their decay rates, without the neutral ones. Collective.

    `velocities` are the neutral modes at the nodes, and the vectors returned are eigenvectors
    modulo those. The search begins from the `previous` spectrum. `precise` asks for the accuracy
    that locates an event, and `extra` for that many more stable modes.
    """
    neutral = neutral_bases(flow.comm, velocities)
    if len(flow.restarts) > 1 and (swamping := _dominant_multiplier(flow, neutral)):
        return swamping

    ranked = 0 if previous else _GUARD + extra
    for tolerance in (LOCATING_TOLERANCE,) if precise else (FLOQUET_TOLERANCE, LOCATING_TOLERANCE):
        monodromy = Monodromy(flow, neutral, options.method, tolerance)
        request = Request(_GUARD, tolerance, options.max_modes, ranked=ranked)
        if monodromy.is_dense:  # the matrix is always accurate enough to locate an event
            return _dense(monodromy, request)
        previous = spectrum = _krylov(monodromy, request, previous)
        if np.abs(spectrum.values.real).min() * flow.period > FLOQUET_MARGIN * FLOQUET_TOLERANCE:
            break
    return spectrum


def _dominant_multiplier(flow: LinearFlow, neutral: Array) -> Spectrum | None:
    """Return the greatest multiplier as an incomplete spectrum, if it is so large that its
    round-off hides the others. Two steps of the power method find it."""
    system = flow.intervals[0].system
    start = flow.monodromy(system.pack(system.space.random(3), {}), neutral, FINE_TOLERANCE)
    start /= max(norm(flow.comm, start), TINY)
    image = flow.monodromy(start, neutral, FINE_TOLERANCE)
    if (growth := norm(flow.comm, image)) < SWAMPING:
        return None
    sign = np.copysign(1.0, dot(flow.comm, start, image))
    rates = -np.log(np.array([sign * growth], complex)) / flow.period
    return Spectrum(rates, image[None] / growth, complete=False)


def _krylov(monodromy: Monodromy, request: Request, previous: Spectrum | None) -> Spectrum:
    comm, period = monodromy.comm, monodromy.period
    start = monodromy.evolve(gaussian(comm, len(monodromy.dynamic), 0))
    if previous is not None:
        start = monodromy.evolve(unit(comm, start) + previous.vectors.real.sum(axis=0))
    expected = request.critical(previous.values) if previous else 0
    radius = float(np.exp(-request.near * period))
    found = dominant_subspace(
        comm, monodromy.evolve, monodromy.neutral, start, radius, request, expected, MONODROMY_SHIFT
    )
    spectrum = _in_subspace(monodromy, found.basis, monodromy.projected(found.basis), request)
    edge = min(spectrum.edge, -np.log(found.radius) / period)
    return replace(spectrum, complete=found.complete, edge=edge, proved=found.proved, method=KRYLOV)


def _dense(monodromy: Monodromy, request: Request) -> Spectrum:
    comm, identity, count = monodromy.comm, monodromy.identity, len(monodromy.neutral)
    complement = comm.bcast(
        np.linalg.svd(allreduce(comm, monodromy.neutral @ identity.T))[2][count:]
    )
    projected = complement @ monodromy.transposed @ complement.T
    found = _in_subspace(monodromy, complement @ identity, projected, replace(request, limit=None))
    return replace(found, method=DENSE, operator=monodromy)


def _in_subspace(
    monodromy: Monodromy, basis: Array, projected: Array, request: Request
) -> Spectrum:
    """Return the wanted eigenpairs in an invariant subspace, by the Rayleigh-Ritz method. `basis`
    has orthonormal rows, and `projected` is the operator's transposed matrix in it."""
    values, columns = monodromy.comm.bcast(np.linalg.eig(projected.T))
    rates = monodromy.rates(values)
    order = np.lexsort((rates.imag, rates.real))
    count = request.reported(rates)
    count += bool(values[order[:count]].imag.sum() > SMALLEST_MULTIPLIER)  # never half of a pair
    edge = float(rates.real[order[count:]].min(initial=np.inf))
    return Spectrum(rates[order[:count]], columns.T[order[:count]] @ basis, edge=edge)


def multipliers(rates: Array, period: float) -> Array:
    """Return the multipliers `exp(-period * rate)` of these decay rates."""
    return np.exp(-period * np.asarray(rates, complex))


def trivial_multiplier(flow: LinearFlow, velocity: Array) -> float:
    """Return the computed multiplier of the orbit's own velocity, whose exact value is 1.

    It is the product of the factors of all intervals, as the other multipliers are, so it shows
    their error. Collective.
    """
    mass, ends, product = flow.intervals[0].system.mass, velocity[STAGES - 1 :: STAGES], 1.0
    for k, interval in enumerate(flow.intervals):
        true, carried = mass(ends[k]), mass(interval.end(ends[k - 1], FINE_TOLERANCE))
        overlap, square = allreduce(flow.comm, [true @ carried, true @ true])
        product *= float(overlap / max(square, TINY))
    return product


def interval_growth(flow: LinearFlow, velocities: Array) -> Array:
    """Return the logarithm of the leading Floquet mode's growth in each interval, from two periods
    of the power method. Collective."""
    system, neutral = flow.intervals[0].system, neutral_bases(flow.comm, velocities)
    probe, lengths = system.pack(system.space.random(3), {}), []
    for interval, modes in 2 * list(zip(flow.intervals, neutral, strict=True)):
        probe = without(flow.comm, interval.end(probe, FLOQUET_TOLERANCE), modes)
        lengths.append(max(norm(flow.comm, probe), TINY))
        probe = probe / lengths[-1]
    return np.log(lengths[len(neutral) :])


def crossing_kinds(rates: Array, period: float) -> list[tuple[str, int, dict[str, Any]]]:
    """Return the kind, multiplicity and details of each event at which the multipliers of these
    rates cross the unit circle."""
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
