"""Linear stability of a steady state: `J v = mu M v`, where the mode v goes as `exp(-mu t)`.

Rates are in units of one over `scales.time`. Everything here is collective.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pfmpi.config.options.continuation import Stability
from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import EigenError, NumericalError
from pfmpi.core.state import DRIFT
from pfmpi.core.system import RateBounds, System
from pfmpi.core.tolerances import FINE_TOLERANCE, LOCATING_TOLERANCE, REGULARISATION
from pfmpi.core.vectors import allreduce, orthonormal
from pfmpi.linalg.eigen.kernel import with_exact_kernel
from pfmpi.linalg.eigen.near_zero import nearest_spectrum
from pfmpi.linalg.eigen.pencil import Pencil
from pfmpi.linalg.eigen.routes import choose_route, least_stable, sharpened
from pfmpi.linalg.eigen.spectrum import COUNTING_TOLERANCE, Request, Spectrum

KERNEL_SPREAD = 10
"""The members of one kernel miss zero by up to this multiple of the least rate there."""

EVENT_KERNEL = 3 * REGULARISATION
"""Rates up to this are made exact at an event. Each iteration then halves any other mode."""

ON_AXIS = 1e-6
"""Where two undamped modes collide, round-off gives real parts up to this share of their size."""

CELL_MASS = 1e-3
"""This is a free side's mass over a field's. Any gives the same count; this one relaxes fast."""

COUNTING_MARGIN = 10
"""Under this multiple of COUNTING_TOLERANCE a rate's sign is in doubt, so it is sharpened."""

KERNEL_TOLERANCE = 1e-4
"""The modes at an event have this error, and their rates REGULARISATION times as much."""

_GUARD, _NODES_FOR_ONE_GUARD = 2, 4000
_FIRST_RATES = 4  # the stable ones that a start reports
_RADIUS = 1.0  # of the disc about zero that is searched where the whole half-plane cannot be


def pencil_of(system: System, u: Array, p: Parameters) -> Pencil:
    """Linearise at a state. A free cell's sides get a mass, and move down the energy's gradient."""
    masses = CELL_MASS * system.moving_scalars
    pins = sum(name.startswith(DRIFT) for name in system.unknowns)
    jacobian = system.jacobian(u, p)
    kinds = system.self_adjoint, system.definite_mass
    return Pencil(jacobian, system.mass, *kinds, masses, pins, system.setting.is_saddle_point)


def expected_rates(bounds: RateBounds) -> Array:
    """Return the rates of the fastest plane wave, which tell a first search where to begin."""
    return np.array([complex(-bounds.growth, bounds.frequency)])


@contextlib.contextmanager
def eigen_errors() -> Iterator[None]:
    """Raise a solver's failure as an EigenError, which a branch outlives."""
    try:
        yield
    except NumericalError as error:
        raise EigenError(str(error)) from error


def steady_spectrum(
    system: System,
    u: Array,
    p: Parameters,
    options: Stability,
    *,
    previous: Spectrum | None = None,
    precise: bool = False,
    guard: int | None = None,
) -> Spectrum:
    """Compute every unstable or neutral rate and some more, by the route of `previous`.

    Rates are good enough to count, and those near zero to about 1e-9; if `precise`, all are. Then,
    or without a previous spectrum, the stable ones are proved to be the slowest. `guard` is their
    number. Raises EigenError if the eigensolver does not converge.
    """
    bounds = cache(partial(system.rate_bounds, u, p))
    guards = _guards(system)
    request = Request(guards, limit=options.max_modes)
    if guard or precise or not previous:
        request = replace(request, guard=max(guards - 2, _GUARD), ranked=guard or _FIRST_RATES)
    exact = replace(request, tolerance=LOCATING_TOLERANCE)
    with eigen_errors():
        if not (system.self_adjoint or bounds().damped):
            reach = options.reach and options.reach * system.scales.time
            radius = reach or max(1.5 * bounds().growth, _RADIUS)
            exact = replace(exact, guard=max(exact.ranked, _FIRST_RATES), ranked=0)
            return _undamped_spectrum(system, u, p, radius, exact)
        pencil = pencil_of(system, u, p)
        previous = None if previous and previous.undamped else previous
        route = previous.method if previous else None
        route = route or choose_route(pencil, options.method, lambda: bounds().waves)
        found = least_stable(route, pencil, request, previous, lambda: expected_rates(bounds()))
        # Such a Jacobian is costly to assemble and holds no factors. Phase conditions move on.
        if system.method in ("multigrid", "fieldsplit") and not pencil.pins:
            found = replace(found, operator=replace(pencil))
        if precise or np.abs(found.values.real).min() <= COUNTING_MARGIN * COUNTING_TOLERANCE:
            return sharpened(pencil, exact, found)
        return found


def _guards(system: System) -> int:
    """Choose the number of guards. A large domain's rates lie closer together, so it needs more.
    Nodes beyond those that resolve the model's length add no slow mode."""
    space = system.space
    resolving = space.volume * (2 / system.scales.length) ** (space.dimension - space.is_surface)
    by_size = round(math.log2(max(min(space.nodes, resolving) / _NODES_FOR_ONE_GUARD, 1.0)))
    return max(by_size, _GUARD)


def singular_spectrum(
    system: System, u: Array, p: Parameters, options: Stability, guard: int
) -> Spectrum:
    """Compute the spectrum at a bifurcation point, with a kernel as exact as switching needs."""
    found = steady_spectrum(system, u, p, options, precise=True, guard=guard)
    return _with_kernel(system, u, p, found, KERNEL_SPREAD * REGULARISATION, FINE_TOLERANCE)


def kernel_spectrum(system: System, u: Array, p: Parameters, spectrum: Spectrum) -> Spectrum:
    """Sharpen the modes of an event's spectrum that lie next to the imaginary axis."""
    # A symmetric matrix's rates err by the square of what its modes do.
    tolerance = KERNEL_TOLERANCE ** (0.5 if system.gradient else 1)
    return _with_kernel(system, u, p, spectrum, EVENT_KERNEL, tolerance)


def _with_kernel(
    system: System, u: Array, p: Parameters, spectrum: Spectrum, radius: float, tolerance: float
) -> Spectrum:
    """Where shift and invert fails, as it may on a Jordan block, the rates stay as they are."""
    if spectrum.undamped:
        return spectrum
    try:
        return with_exact_kernel(pencil_of(system, u, p), spectrum, radius, tolerance)
    except NumericalError:
        return spectrum


def _undamped_spectrum(
    system: System, u: Array, p: Parameters, radius: float, request: Request
) -> Spectrum:
    """Compute the rates near zero, without the double one that each continuous symmetry has."""
    comm, (inner, neutral) = system.comm, system.with_jordan_modes(u)
    request = replace(request, guard=request.guard + 2 * len(neutral))
    found = nearest_spectrum(pencil_of(inner, u[: inner.size], p), radius, request)
    values, vectors = found.values.astype(complex), found.vectors
    if len(neutral):
        neutral = orthonormal(comm, neutral, len(neutral))
        parts = allreduce(comm, vectors @ neutral.T)
        unlikeness = np.abs(values) + 1 - np.linalg.norm(parts, axis=1)
        kept = np.sort(np.argsort(unlikeness)[2 * len(neutral) :])
        values, vectors = values[kept], (vectors - parts @ neutral)[kept]
    on_axis = np.abs(values.real) <= ON_AXIS * np.maximum(np.abs(values), 1.0)
    values = np.where(on_axis, 1j * values.imag, values)
    order = np.lexsort((values.imag, np.abs(values), values.real))
    vectors = np.pad(vectors[order], ((0, 0), (0, system.size - inner.size)))
    return Spectrum(values[order], vectors, complete=False, undamped=True, method=found.method)
