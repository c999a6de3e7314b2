"""The spectrum of `J v = mu M v` between two states whose spectra are known.

The two invariant subspaces are interpolated, and a projection onto the result gives the rates.
Davidson iterations correct only those that may be near the imaginary axis. No new mode is sought.
"""

from dataclasses import replace

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.stack import Comm
from pfmpi.core.tolerances.rates import LOCATED_RATE, OSCILLATING, REGULARISATION, SMALLEST_SHIFT
from pfmpi.core.tolerances.solves import CROSSING_RATE_ERROR
from pfmpi.core.vectors import orthonormal, total
from pfmpi.linalg.eigen.davidson import Pencil, Ritz, converged, search_space
from pfmpi.linalg.eigen.slow_subspace import SlowSubspace, has_slow_modes
from pfmpi.linalg.eigen.spectrum import Eigenproblem, Spectrum

_SAME_MODE = 0.7  # the least cosine between two directions that are interpolated
_DOUBTFUL = 0.2  # of how far the rates move between the states; interpolation errs by less
_ROOM = 24


def spectrum_between(
    problem: Eigenproblem, ends: tuple[Spectrum, Spectrum], share: float
) -> Spectrum:
    """At this share of the way. Rates near zero are good to a small share of their size.

    Raises NumericalError if the two spectra do not tell enough. Collective.
    """
    (first, last), comm = ends, problem.jacobian.comm
    compared = min(max(first.unstable, last.unstable) + 1, len(first.values), len(last.values))
    old, new = (one.values.real[:compared] for one in ends)
    expected = old + share * (new - old)
    window = max(_DOUBTFUL * float(np.abs(new - old).max()), REGULARISATION)
    values, count = np.append(first.values, last.values), max(len(one.values) for one in ends)
    shift = max(values.imag.max(), 0.0) + SMALLEST_SHIFT
    reach = max(-values.real.min(), shift)
    pencil = Pencil(problem.jacobian.shifted(shift), problem.mass, shift, reach, problem.symmetric)
    spans, slow = [one.real_rows() for one in ends], None
    cut = max(first.wave_number, last.wave_number) ** 2
    if cut and has_slow_modes(pencil.shifted):
        slow, nearer = SlowSubspace(pencil, cut, 0), ends[share > 0.5]
        slow.begin_from(nearer.real_rows(np.abs(nearer.values.real) <= window))
        pencil, spans = slow.pencil, [slow.restrict(one) for one in spans]
    rows = _interpolated(comm, spans[0], spans[1], share)
    space = search_space(pencil, 3 * len(rows) + _ROOM)
    space.extend(rows)
    space.edge = min(one.values.real.max() for one in ends)

    def doubtful(every: Ritz) -> Ritz:
        sizes = np.abs(every.leading(count).values.real)
        return every[np.flatnonzero(sizes <= max(window, sizes.min(initial=np.inf)))]

    def allowed(values: Array) -> Array:
        # Among slow modes a digit is cheap, and it spares shift and invert its solves.
        return np.maximum(
            LOCATED_RATE if slow else problem.tolerance, CROSSING_RATE_ERROR * np.abs(values.real)
        )

    (slow.corrected if slow else converged)(space, doubtful, allowed, count)
    found = space.ritz().leading(count)
    spectrum = problem.paired(found.values, space.vectors(found.mixtures), OSCILLATING)
    rates, slack = spectrum.values.real[:compared], 3 * window + _DOUBTFUL * np.abs(expected)
    if len(rates) < compared or (np.abs(rates - expected) > slack).any():
        raise NumericalError("the rates are far from those of both states")
    spectrum = slow.expanded(spectrum) if slow else spectrum
    return replace(ends[share > 0.5], values=spectrum.values, vectors=spectrum.vectors)


def _interpolated(comm: Comm, first: Array, last: Array, share: float) -> Array:
    """Principal directions that are alike are interpolated, and all others are kept."""
    old, new = orthonormal(comm, first), orthonormal(comm, last)
    left, cosines, right = comm.bcast(np.linalg.svd(total(comm, old @ new.T)))
    alike = int((cosines >= _SAME_MODE).sum())
    old, new = left.T @ old, right @ new
    old[:alike] += share * (new[:alike] - old[:alike])
    return np.vstack([old, new[alike:]])
