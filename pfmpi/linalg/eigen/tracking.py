"""The least stable eigenvalues of `J v = mu M v`, followed from those of a nearby state.

Davidson iterations correct the known modes. Two searches from noise, with those deflated, look for
newcomers: one for the least stable mode that is left, and one for the oscillation that is least
damped in a period, which may hide behind any number of slow real modes. On a box all of this is
done among the slow modes, which are widened until the rest hardly changes a rate.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.system import RateBounds
from pfmpi.core.tolerances.rates import NEAR_EVENT, OSCILLATING, SMALLEST_SHIFT
from pfmpi.core.tolerances.solves import (
    COUNTING_TOLERANCE,
    NEWCOMER_ERROR,
    RATE_ERROR,
    UNSYMMETRIC_NEWCOMER_ERROR,
)
from pfmpi.linalg.eigen.davidson import (
    Pencil,
    Ritz,
    SearchSpace,
    converged,
    real_span,
    search_space,
)
from pfmpi.linalg.eigen.slow_subspace import WIDENING, SlowSubspace, has_slow_modes
from pfmpi.linalg.eigen.spectrum import Eigenproblem, Spectrum

FEW_UNKNOWNS = 400  # the search spaces would exhaust fewer
_SCOUTING_STEPS = 16  # an oscillation that stands apart gains a factor of two in each
_LEAST_ROOM = 24

type _Pencils = Callable[[float], Pencil]
"""For a shift."""


def tracked_spectrum(problem: Eigenproblem, bounds: RateBounds) -> Spectrum:
    """A rate is as accurate as its distance from zero asks. Collective."""
    jacobian, previous = problem.jacobian, problem.previous
    reach = max(bounds.growth, bounds.frequency, SMALLEST_SHIFT)
    known, shift = np.empty((0, jacobian.size)), max(bounds.growth, 0.0) / 2
    if previous:
        known = previous.real_rows()
        shift = max(-previous.values.real.min(), previous.values.imag.max(), 0.0)
    shifts = _Shifts(shift + SMALLEST_SHIFT, 2.5 * reach if bounds.frequency else None)

    def whole(shift: float) -> Pencil:
        return Pencil(jacobian.shifted(shift), problem.mass, shift, reach, problem.symmetric)

    pencil = whole(shifts.tracking)
    if not has_slow_modes(pencil.shifted):
        return _spectrum(problem, *_search(problem, pencil, whole, shifts, known))
    cut = max(previous.wave_number if previous else 0.0, 2 * bounds.wave_number) ** 2
    counting = replace(problem, tolerance=max(problem.tolerance, COUNTING_TOLERANCE))
    while True:
        slow = SlowSubspace(pencil, cut, 8 * problem.limit)
        values, vectors = _search(counting, slow.pencil, slow.shifted, shifts, slow.restrict(known))
        if (slow.excess(vectors) <= _allowed(counting, values)).all():
            break
        known, cut = slow.extend(real_span(vectors)), WIDENING * slow.cut
    if problem.tolerance < counting.tolerance:
        values, vectors = _sharpened(problem, slow, values, vectors)
    return slow.expanded(_spectrum(problem, values, vectors))


@dataclass(frozen=True)
class _Shifts:
    tracking: float
    scouting: float | None
    """None if nothing can oscillate."""


def _allowed(problem: Eigenproblem, values: Array) -> Array:
    distances = np.abs(values.real) * (not problem.throughout)
    return np.maximum(
        problem.tolerance, RATE_ERROR * distances * np.minimum(distances / NEAR_EVENT, 1)
    )


def _spectrum(problem: Eigenproblem, values: Array, vectors: Array) -> Spectrum:
    found = problem.paired(values, vectors, np.maximum(OSCILLATING, _allowed(problem, values)))
    return problem.spectrum(found.values, found.vectors)


def _noise(pencil: Pencil, count: int, seed: int) -> Array:
    """Smoothed, and within the constraints."""
    operator = pencil.shifted
    rows = np.random.default_rng([seed, operator.comm.rank]).standard_normal((count, operator.size))
    for _ in range(2):
        rows = np.array([operator.inverse.solve(pencil.mass(row)) for row in rows])
    return rows


def _search(
    problem: Eigenproblem, pencil: Pencil, pencils: _Pencils, shifts: _Shifts, known: Array
) -> tuple[Array, Array]:
    count = max(problem.first_guess(), 1)
    for attempt in itertools.count():
        space = search_space(pencil, max(4 * count, count + _LEAST_ROOM))
        if (missing := count - space.extend(known)) > 0:
            space.extend(_noise(pencil, missing + 2, 3 * attempt))
        found = converged(space, partial(Ritz.leading, count=count), partial(_allowed, problem))
        values, vectors = np.repeat(found.values, found.widths), space.vectors(found.mixtures)
        known, wanted = real_span(vectors), problem.wanted(values)
        if len(values) >= problem.limit:
            break
        if wanted > len(values):
            count = min(
                wanted + (count // 2 if values.real.max() <= problem.near else 0), problem.limit
            )
            continue
        space.restart(found.mixtures, lock=True)
        new = _newcomer(problem, space, _noise(pencil, 1, 3 * attempt + 1), values[wanted - 1].real)
        if new is None and shifts.scouting:
            new = _oscillation(
                problem, pencils(shifts.scouting), known, values[wanted - 1].real, 3 * attempt + 2
            )
        if new is None:
            break
        if attempt > problem.limit:
            raise NumericalError("the search for further modes does not end")
        known, count = np.vstack([known, new]), min(len(values) + 1, problem.limit)
    return found.values, vectors


def _rough(problem: Eigenproblem) -> Callable[[Array], Array]:
    share = NEWCOMER_ERROR if problem.symmetric else UNSYMMETRIC_NEWCOMER_ERROR
    return lambda values: np.maximum(problem.tolerance, share * np.abs(values.real))


def _newcomer(problem: Eigenproblem, space: SearchSpace, noise: Array, edge: float) -> Array | None:
    """The least stable mode outside the locked ones, if its rate is clearly below `edge`."""
    if not space.extend(noise):
        return None
    for _ in range(3):
        space.extend(space.step_from_last())
    found = converged(space, lambda every: every[:1], _rough(problem))
    return real_span(space.vectors(found.mixtures)) if _is_new(problem, found, edge) else None


def _is_new(problem: Eigenproblem, found: Ritz, edge: float) -> bool:
    if problem.throughout:
        return bool(found.values[0].real <= edge + NEWCOMER_ERROR * abs(edge))
    return bool(found.values[0].real <= max(problem.near, (1 - 2 * NEWCOMER_ERROR) * edge))


def _oscillation(
    problem: Eigenproblem, pencil: Pencil, known: Array, edge: float, seed: int
) -> Array | None:
    """The least damped one outside the `known` modes, if its rate is clearly below `edge`."""

    def least_damped(every: Ritz) -> Ritz:
        values = every.values
        damping = values.real / np.maximum(values.imag, OSCILLATING)
        return every[np.argsort(np.where(values.imag > 0, damping, np.inf), kind="stable")[:1]]

    space = search_space(pencil, len(known) + _SCOUTING_STEPS + _LEAST_ROOM)
    space.locked = space.extend(known)
    if not space.extend(_noise(pencil, 1, seed)):
        return None
    for _ in range(_SCOUTING_STEPS):
        space.extend(space.step_from_last())

    def allowed(values: Array) -> Array:
        return np.where(values.real > values.imag, np.inf, _rough(problem)(values))

    found = converged(space, least_damped, allowed)
    turns = found.values[0].imag >= found.values[0].real
    return (
        real_span(space.vectors(found.mixtures))
        if turns and _is_new(problem, found, edge)
        else None
    )


def _sharpened(
    problem: Eigenproblem, slow: SlowSubspace, values: Array, vectors: Array
) -> tuple[Array, Array]:
    """With the modes near the imaginary axis made exact."""
    near = np.abs(values.real) < NEAR_EVENT / 2
    if not near.any():
        return values, vectors
    widths = 1 + (values.imag > 0)
    count, below = int(widths[near].sum()), int(widths[~near & (values.real < 0)].sum())
    known = int(widths.sum())
    space = search_space(slow.pencil, 3 * known + 2 * count + _LEAST_ROOM)
    space.extend(real_span(vectors))
    space.edge = values.real.max()

    def same_places(every: Ritz) -> Ritz:
        first = len(every.leading(below).values) if below else 0
        return every[first:].leading(count)

    found = slow.corrected(space, same_places, partial(_allowed, problem), known)
    return np.append(values[~near], found.values), np.vstack(
        [vectors[~near], space.vectors(found.mixtures)]
    )
