"""Linear stability of a steady state: `J v = mu M v`, where the mode v goes as `exp(-mu t)`.

With an iterative solver, block Davidson serves a gradient system with unit mass and few unstable
modes, and all others have their modes tracked. Krylov-Schur on a shifted inverse serves a Jacobian
that is factored anyway, and takes over from a method that fails.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from pfmpi.config.options.continuation import Stability
from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import EigenError, InputError, NumericalError
from pfmpi.core.system import System
from pfmpi.core.tolerances.rates import NEARLY_UNSTABLE, ON_AXIS
from pfmpi.core.tolerances.solves import COUNTING_MARGIN, COUNTING_TOLERANCE, LOCATING_TOLERANCE
from pfmpi.core.vectors import orthonormal, total
from pfmpi.linalg.eigen.block_davidson import lowest_spectrum
from pfmpi.linalg.eigen.shift_invert import (
    complex_spectrum,
    coupling_frequency,
    nearest_spectrum,
    real_spectrum,
)
from pfmpi.linalg.eigen.similar import similar_spectrum
from pfmpi.linalg.eigen.spectrum import Eigenproblem, Spectrum
from pfmpi.linalg.eigen.tracking import tracked_spectrum

_GUARD, _FIRST_GUARD = 2, 4
_MANY_MODES = 12  # measured: from these on, it pays to leave those far from zero rough
_FEW_UNKNOWNS = 400  # the search spaces of tracking would exhaust fewer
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
    many = previous is not None and len(previous.values) >= _MANY_MODES
    tracks = options.method == "auto" and prefers_block and (many or not can_block)
    if tracks and dynamic > _FEW_UNKNOWNS:
        methods.insert(0, tracked)
    similar = prefers_block and system.unit_mass and jacobian().pde_block.similarity
    if similar:
        methods.insert(0, similar_spectrum)

    def compute(tolerance: float, previous: Spectrum | None) -> Spectrum:
        while True:
            try:
                return methods[0](
                    Eigenproblem(jacobian(), system.mass, near, spare, limit, tolerance, previous)
                )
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
