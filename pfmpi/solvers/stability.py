"""Linear stability of a steady state: `J v = mu M v`, where the mode v goes as `exp(-mu t)`.

With an iterative solver the modes are tracked from state to state, and block Davidson finds the
first ones of a gradient system with unit mass. Krylov-Schur on a shifted inverse serves a Jacobian
that is factored anyway, and takes over from a method that fails.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from pfmpi.config.options.continuation import Stability
from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import EigenError, InputError, NumericalError
from pfmpi.core.system import System
from pfmpi.core.tolerances.rates import (
    EVENT_KERNEL,
    KERNEL_SPREAD,
    NEARLY_UNSTABLE,
    ON_AXIS,
    REGULARISATION,
)
from pfmpi.core.tolerances.solves import (
    COUNTING_MARGIN,
    COUNTING_TOLERANCE,
    FINE_TOLERANCE,
    KERNEL_TOLERANCE,
    LOCATING_TOLERANCE,
)
from pfmpi.core.vectors import orthonormal, total
from pfmpi.linalg.eigen.between import spectrum_between
from pfmpi.linalg.eigen.block_davidson import lowest_spectrum
from pfmpi.linalg.eigen.near_zero import with_exact_kernel
from pfmpi.linalg.eigen.shift_invert import (
    complex_spectrum,
    coupling_frequency,
    nearest_spectrum,
    real_spectrum,
)
from pfmpi.linalg.eigen.similar import similar_spectrum
from pfmpi.linalg.eigen.spectrum import Eigenproblem, Spectrum
from pfmpi.linalg.eigen.tracking import FEW_UNKNOWNS, tracked_spectrum

_GUARD, _FIRST_GUARD = 2, 4
_RADIUS = 1.0  # of the disc about zero that is searched where the whole half-plane cannot be


def steady_spectrum(
    system: System,
    u: Array,
    p: Parameters,
    options: Stability,
    *,
    previous: Spectrum | None = None,
    precise: bool = False,
    near: float = NEARLY_UNSTABLE,
    guard: int | None = None,
) -> Spectrum:
    """Every decay rate up to `near`, and `guard` more, in the full space. Collective.

    Rates are good enough to count. If `precise`, those near zero are good to about 1e-9. They are
    in units of one over `scales.time`. Raises EigenError if no method converges.
    """
    spare, reach = guard or (_GUARD if previous else _FIRST_GUARD), options.reach
    reach = reach and reach * system.scales.time
    dynamic = system.comm.allreduce(int(np.count_nonzero(system.mass(np.ones(system.size)))))
    limit = max(min(options.max_modes, (dynamic - len(system.unknowns)) // 3), 1)
    bounds = cache(partial(system.rate_bounds, u, p))
    jacobian = cache(partial(system.jacobian, u, p))
    can_block = system.gradient and system.unit_mass
    if can_block and dynamic < system.comm.allreduce(system.space.size):  # it has walls
        can_block = system.method != "direct" and bool(jacobian().pde_block.inverse.slow_modes)
    if options.method == "block" and not can_block:
        raise InputError("stability.method = 'block' needs a gradient system with unit mass")

    def from_bounds(problem: Eigenproblem) -> Spectrum:
        if system.gradient:
            return real_spectrum(problem, reach or bounds().growth)
        return complex_spectrum(problem, reach or max(bounds().growth, 1.2 * bounds().frequency))

    def shift_invert(problem: Eigenproblem) -> Spectrum:
        if system.gradient and problem.previous is not None and problem.previous.complete:
            return real_spectrum(problem, -1.25 * problem.previous.values[0])
        return from_bounds(problem)

    def afresh(problem: Eigenproblem) -> Spectrum:
        return from_bounds(replace(problem, previous=None))

    def tracked(problem: Eigenproblem) -> Spectrum:
        frequency = bounds().frequency + coupling_frequency(jacobian().bordered)
        found = replace(bounds(), frequency=0.0 if system.gradient else frequency)
        if reach:
            found = replace(found, growth=reach, frequency=0.0 if system.gradient else reach)
        return tracked_spectrum(problem, found)

    def near_zero(problem: Eigenproblem) -> Spectrum:
        return nearest_spectrum(problem, _RADIUS)

    prefers_block = options.method == "block" or (
        options.method == "auto" and system.method != "direct"
    )
    methods = [shift_invert, lowest_spectrum if can_block else afresh]
    methods = [*(methods[::-1] if can_block and prefers_block else methods), near_zero]

    tracks = options.method == "auto" and prefers_block and (previous or not can_block)
    if tracks and dynamic > FEW_UNKNOWNS:
        methods.insert(0, tracked)
    similar = prefers_block and system.unit_mass and jacobian().pde_block.similarity
    if similar:
        methods.insert(0, similar_spectrum)

    def compute(tolerance: float, previous: Spectrum | None) -> Spectrum:
        symmetric = _is_symmetric(system)
        wanted = Eigenproblem(jacobian(), system.mass, near, spare, limit, 0.0, None, symmetric)
        while True:
            try:
                return methods[0](replace(wanted, tolerance=tolerance, previous=previous))
            except NumericalError as error:
                del methods[0]
                if not methods:
                    raise EigenError(str(error)) from error

    if not (system.gradient or similar or bounds().damped):
        radius = reach or max(1.5 * bounds().growth, _RADIUS)
        return _undamped_spectrum(system, u, p, radius, max(spare, _FIRST_GUARD), limit)
    if not precise:
        previous = compute(COUNTING_TOLERANCE, previous)
        if np.abs(previous.values.real).min() > COUNTING_MARGIN * COUNTING_TOLERANCE:
            return previous
    return compute(LOCATING_TOLERANCE, previous)


def _is_symmetric(system: System) -> bool:
    """With the identity for its mass, on all unknowns."""
    if not (system.gradient and system.unit_mass) or system.unknowns:
        return False
    return not system.comm.allreduce(int((system.mass(np.ones(system.size)) == 0).sum()))


def interpolated_spectrum(
    system: System,
    u: Array,
    p: Parameters,
    options: Stability,
    ends: tuple[Spectrum, Spectrum],
    share: float,
) -> Spectrum | None:
    """From those of two states on either side; None if it must be computed anew. Collective."""
    small = system.comm.allreduce(system.size) <= FEW_UNKNOWNS
    if small or options.method != "auto" or not all(one.complete for one in ends):
        return None
    jacobian, limit = system.jacobian(u, p), options.max_modes
    problem = Eigenproblem(
        jacobian, system.mass, 0.0, 0, limit, LOCATING_TOLERANCE, symmetric=_is_symmetric(system)
    )
    try:
        return spectrum_between(problem, ends, share)
    except NumericalError:
        return None


def singular_spectrum(
    system: System, u: Array, p: Parameters, options: Stability, guard: int
) -> Spectrum:
    """At a bifurcation point, with the modes of its kernel as exact as switching needs them."""
    found = steady_spectrum(system, u, p, options, precise=True, guard=guard)
    return _with_kernel(system, u, p, found, KERNEL_SPREAD * REGULARISATION, FINE_TOLERANCE)


def kernel_spectrum(system: System, u: Array, p: Parameters, spectrum: Spectrum) -> Spectrum:
    """An event's spectrum, with its rates next to zero from shift and invert. Collective."""
    # A symmetric matrix's rates err by the square of what its modes do.
    tolerance = KERNEL_TOLERANCE ** (0.5 if _is_symmetric(system) else 1)
    return _with_kernel(system, u, p, spectrum, EVENT_KERNEL, tolerance)


def _with_kernel(
    system: System, u: Array, p: Parameters, spectrum: Spectrum, radius: float, tolerance: float
) -> Spectrum:
    """Where shift and invert fails, as it may on a Jordan block, the rates stay as they are."""
    if spectrum.undamped:
        return spectrum
    try:
        return with_exact_kernel(system.jacobian(u, p), system.mass, spectrum, radius, tolerance)
    except NumericalError:
        return spectrum


def _undamped_spectrum(
    system: System, u: Array, p: Parameters, radius: float, guard: int, limit: int
) -> Spectrum:
    """The rates near zero, without the double one that each continuous symmetry has."""
    comm, (inner, neutral) = system.comm, system.with_jordan_modes(u)
    jacobian, guard = inner.jacobian(u[: inner.size], p), guard + 2 * len(neutral)
    try:
        found = nearest_spectrum(
            Eigenproblem(jacobian, inner.mass, 0.0, guard, limit, LOCATING_TOLERANCE), radius
        )
    except NumericalError as error:
        raise EigenError(str(error)) from error
    values, vectors = found.values.astype(complex), found.vectors
    if len(neutral):
        neutral = orthonormal(comm, neutral, len(neutral))
        parts = total(comm, vectors @ neutral.T)
        unlikeness = np.abs(values) + 1 - np.linalg.norm(parts, axis=1)
        kept = np.sort(np.argsort(unlikeness)[2 * len(neutral) :])
        values, vectors = values[kept], (vectors - parts @ neutral)[kept]
    on_axis = np.abs(values.real) <= ON_AXIS * np.maximum(np.abs(values), 1.0)
    values = np.where(on_axis, 1j * values.imag, values)
    order = np.lexsort((values.imag, np.abs(values), values.real))
    vectors = np.pad(vectors[order], ((0, 0), (0, system.size - inner.size)))
    return Spectrum(values[order], vectors, complete=False, undamped=True)
