"""The three routes to a pencil's least stable modes, and the choice among them.

| Route        | For                                     | Its count rests on                     |
|--------------|-----------------------------------------|----------------------------------------|
| dense        | small pencils                           | all eigenvalues                        |
| block        | self-adjoint ones                       | inertia, from factors or by Lanczos    |
| shift-invert | any                                     | a cover of the half-plane, by Arnoldi  |

The choice depends on the pencil's structure and size, and not on the state. No route hands over to
another: one that fails raises NumericalError.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import InputError
from pfmpi.core.tolerances import LOCATED_RATE, NEUTRAL, REGULARISATION
from pfmpi.core.vectors import agreed, orthonormal
from pfmpi.linalg.eigen.along import SINGLE_PRECISION, MovingBasis
from pfmpi.linalg.eigen.dense import dense_spectrum
from pfmpi.linalg.eigen.lanczos import LanczosSearch
from pfmpi.linalg.eigen.pencil import SMALLEST_SHIFT, Pencil, regular_shift
from pfmpi.linalg.eigen.search import Search, certified_spectrum, sharpened_spectrum
from pfmpi.linalg.eigen.shift_invert import InertiaSearch, ShiftInvertSearch
from pfmpi.linalg.eigen.spectrum import Request, Spectrum
from pfmpi.linalg.eigen.symmetric import Reduced, symmetric_form

CROSSING_RATE_ERROR = 3e-3
"""While its zero is sought, a rate has this relative error, so each trial gains two digits."""

DENSE, FACTORS, LANCZOS, COVER = "dense", "block, factors", "block, Lanczos", "shift-invert"

SMALL = 200  # unknowns; up to here a dense matrix costs no more than a search
_SMALL_FOR_WAVES = 3000  # the same where a certificate must resolve each short wave by itself
_DOUBTFUL = 0.2  # of how far the rates move between two states; interpolation errs by less

type Expected = Callable[[], Array]
"""This gives rates like the least stable ones. They steer the first search, and decide nothing."""


def choose_route(pencil: Pencil, method: str, has_waves: Callable[[], bool]) -> str:
    """Choose the route for a job's `stability.method`. Collective.

    `has_waves` says whether short waves turn faster than they decay, so that the spectrum runs
    along the imaginary axis.
    """
    size = pencil.comm.allreduce(pencil.jacobian.size)
    if method == "dense" or (method == "auto" and size <= SMALL):
        return DENSE
    if method == "block" and not pencil.self_adjoint:
        raise InputError("stability.method = 'block' needs a gradient system")
    if method != "shift-invert" and pencil.self_adjoint:
        if pencil.shifted(SMALLEST_SHIFT).pde_block.inverse.negative_pivots is not None:
            return FACTORS
        if pencil.definite_mass and symmetric_form(pencil):
            return LANCZOS
    return DENSE if method == "auto" and size <= _SMALL_FOR_WAVES and has_waves() else COVER


def least_stable(
    route: str, pencil: Pencil, request: Request, previous: Spectrum | None, expected: Expected
) -> Spectrum:
    """Compute what the request asks for, with a proof that no mode is missing. Collective."""
    if route == DENSE:
        return replace(dense_spectrum(pencil, request), method=route)
    if previous:
        expected = (
            partial(_widened, previous) if route == LANCZOS else partial(_carried, pencil, previous)
        )
    search = _search(route, pencil, request.tolerance, expected)
    return replace(certified_spectrum(search, request, previous), method=route)


def sharpened(pencil: Pencil, request: Request, rough: Spectrum) -> Spectrum:
    """Make the rates of a pencil's own spectrum as accurate as the request asks. Collective."""
    if rough.method == DENSE:
        return rough
    search = _search(rough.method, pencil, request.tolerance, lambda: rough.values)
    return sharpened_spectrum(search, request, rough)


def _carried(pencil: Pencil, previous: Spectrum) -> Array:
    """Compute the Ritz values of a nearby state's modes, whose rates may have moved far."""
    rows = orthonormal(pencil.comm, previous.real_rows())
    return np.asarray(agreed(pencil.comm, np.linalg.eigvals(pencil.projected(rows))))


def _widened(previous: Spectrum) -> Array:
    """Allow for a step's change of the rates, where a misjudged one costs only iterations."""
    return previous.values - max(previous.values.real.max(), 0.0) / 2


def _search(route: str, pencil: Pencil, tolerance: float, expected: Expected) -> Search:
    if route == LANCZOS:
        form = symmetric_form(pencil, lambda: regular_shift(expected()), tolerance)
        assert form is not None
        is_rough = SINGLE_PRECISION * form.single_scale <= tolerance
        return LanczosSearch(Reduced(pencil, form, np.float32 if is_rough else np.float64))
    return (InertiaSearch if route == FACTORS else ShiftInvertSearch)(pencil, expected(), tolerance)


def spectrum_between(
    pencil: Pencil, ends: tuple[Spectrum, Spectrum], share: float, throughout: bool
) -> Spectrum:
    """Compute the spectrum at a share of the way between two, where no mode is new. Collective.

    The modes are interpolated, and corrected until their rates are good to a small share of their
    size: `throughout`, or only those that may be near the imaginary axis.
    """
    (first, last), count = ends, max(len(one.values) for one in ends)
    if first.method == DENSE:
        found = dense_spectrum(pencil, Request(0, near=-np.inf, ranked=count))
        if found.values[-1].real <= NEUTRAL:
            found = dense_spectrum(pencil, Request(1))
        return replace(found, method=DENSE)
    compared = min(max(first.unstable, last.unstable) + 1, len(first.values), len(last.values))
    moves = np.abs(last.values.real[:compared] - first.values.real[:compared])
    window = np.inf if throughout else max(_DOUBTFUL * float(moves.max()), REGULARISATION)

    def allowed(values: Array) -> Array:
        sizes = np.abs(values.real)
        errors = np.maximum(LOCATED_RATE, CROSSING_RATE_ERROR * sizes)
        return np.where(sizes <= max(window, sizes.min()), errors, np.inf)

    search = _search(
        first.method, pencil, LOCATED_RATE, lambda: np.append(first.values, last.values)
    )
    search.extend(MovingBasis((pencil, pencil), ends).at(share))
    values = search.correct(count, allowed)
    # In a window more modes may be unstable than either end has, and a stable one closes the count.
    while len(values) >= count and values[-1].real <= NEUTRAL:
        values = search.converge(count := len(values) + 2, allowed)
    found = search.spectrum(len(values))
    edge, proved = min(first.edge, last.edge), first.proved and last.proved
    return replace(found, edge=edge, proved=proved, method=first.method, spare=None)
