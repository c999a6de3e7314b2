"""Where eigenvalues cross the imaginary axis.

The k-th smallest real part is continuous along a branch, whatever the multiplicities, so each
crossing is a bracketed root. Crossings that cancel in the count are caught by the eigenvectors.
"""

from dataclasses import dataclass

import numpy as np

from pfmpi.arrays import Array
from pfmpi.continuation.arclength import Point
from pfmpi.continuation.segment import Segment
from pfmpi.linalg.spectrum import NEUTRAL, Spectrum
from pfmpi.linalg.vectors import total
from pfmpi.stack import Comm

_LOCATED = 1e-10
_MOST_HALVINGS = 12


@dataclass(frozen=True)
class Crossing:
    place: float
    point: Point
    rates: Array
    """Those that cross here."""
    spread: float
    """The arclength between the first and the last of them."""


class CrossingSearch:
    """Along one segment whose ends have spectra. Collective."""

    def __init__(self, segment: Segment) -> None:
        self._segment = segment
        self._points = {0.0: segment.start, 1.0: segment.end}
        self._merge = segment.curve.family.merge_distance / segment.length

    def spectrum(self, s: float) -> Spectrum:
        if s not in self._points:
            nearest = self._points[min(self._points, key=lambda known: abs(known - s))]
            point = self._segment.solution(s)
            self._points[s] = self._segment.curve.with_spectrum(point, nearest.spectrum, True)
        spectrum = self._points[s].spectrum
        assert spectrum is not None
        return spectrum

    def is_one_plain_crossing(self) -> bool:
        """Whether a fold in this segment accounts for all that the spectrum does."""
        first, last = self.spectrum(0.0), self.spectrum(1.0)
        if abs(first.unstable - last.unstable) != 1:
            return False
        return not _modes_swap(self._segment.comm, first, last)

    def between(
        self, left: float, right: float, halvings: int = 0, suspect: bool = False
    ) -> list[Crossing]:
        """`suspect` says that a rate may have crossed and come back."""
        first, last = self.spectrum(left), self.spectrum(right)
        if not (first.complete or last.complete):
            return []
        hidden = suspect or _modes_swap(self._segment.comm, first, last)
        if hidden and halvings < _MOST_HALVINGS and right - left > 4 * self._merge:
            middle = left + 0.48 * (right - left)  # off centre, where symmetry may put a crossing
            return self.between(left, middle, halvings + 1) + self.between(
                middle, right, halvings + 1
            )
        calm, unstable = (left, right) if first.unstable < last.unstable else (right, left)
        return sorted(self._one_way(calm, unstable), key=lambda crossing: crossing.place)

    def _one_way(self, calm: float, unstable: float) -> list[Crossing]:
        """The crossings, if every one of them makes the state less stable towards `unstable`."""
        found = []
        far = self.spectrum(unstable).values.real
        index = int((self.spectrum(calm).values.real <= NEUTRAL).sum())
        while index < self.spectrum(unstable).unstable and self.spectrum(calm).complete:

            def rate(s: float, index: int = index) -> float:
                values = self.spectrum(s).values.real
                return float(values[min(index, len(values) - 1)])

            bracket = self._bracket(calm, unstable, index)
            place = self._segment.root(
                rate, bracket, (rate(bracket[0]), rate(bracket[1])), _LOCATED
            )
            values = self.spectrum(place).values
            candidates = range(index, min(len(values), self.spectrum(unstable).unstable))
            here = values.real[candidates] - values.real[index]
            distances = abs(unstable - place) * here / np.maximum(here - far[candidates], _LOCATED)
            count = int(np.cumprod((distances <= self._merge) | (here <= NEUTRAL)).sum())
            spread = float(distances[count - 1]) * self._segment.length
            found.append(
                Crossing(place, self._points[place], values[index : index + count], spread)
            )
            calm, index = place, index + count
            self._forget(keep={0.0, 1.0, calm, unstable})
        return self._merged(found)

    def _bracket(self, calm: float, unstable: float, index: int) -> tuple[float, float]:
        """The tightest that the points computed so far give."""
        inside = [s for s in self._points if min(calm, unstable) <= s <= max(calm, unstable)]
        inside.sort(key=lambda s: abs(s - calm))
        beyond = next(i for i, s in enumerate(inside) if self.spectrum(s).unstable > index)
        return inside[max(beyond - 1, 0)], inside[beyond]

    def _merged(self, crossings: list[Crossing]) -> list[Crossing]:
        """A cluster with more members than one spectrum held is found in parts."""
        merged: list[Crossing] = []
        for one in crossings:
            if merged and (gap := abs(one.place - merged[-1].place)) <= self._merge:
                last = merged.pop()
                spread = gap * self._segment.length + one.spread
                one = Crossing(
                    last.place, last.point, np.concatenate([last.rates, one.rates]), spread
                )
            merged.append(one)
        return merged

    def _forget(self, keep: set[float]) -> None:
        """Each point holds a set of eigenvectors, which on a large mesh is much memory."""
        for s in [s for s in self._points if s not in keep][4:]:
            del self._points[s]


def may_cross_twice(before: Point | None, start: Point, end: Point, ratio: float) -> bool:
    """Whether a rate was heading across zero, yet the count is unchanged.

    `ratio` is the length of this step over that of the one before.
    """
    if before is None or not (before.spectrum and start.spectrum and end.spectrum):
        return False
    count = min(len(before.spectrum.values), len(start.spectrum.values))
    old, now = (point.values.real[:count] for point in (before.spectrum, start.spectrum))
    expected = now + ratio * (now - old)
    heading_across = (expected * now < 0) & (old * now > 0) & (np.abs(now) > 100 * NEUTRAL)
    return start.spectrum.unstable == end.spectrum.unstable and bool(heading_across.any())


def ends_on_crossing(start: Point, end: Point, share: float) -> bool:
    """Whether a rate crosses within this share of the step from its end."""
    if not (start.spectrum and end.spectrum):
        return False
    count = min(len(start.spectrum.values), len(end.spectrum.values))
    old, new = (spectrum.values.real[:count] for spectrum in (start.spectrum, end.spectrum))
    close = np.abs(new) <= np.maximum(share * np.abs(new - old), NEUTRAL)
    return bool((close & (np.abs(old) > 10 * NEUTRAL)).any())


def _modes_swap(comm: Comm, first: Spectrum, second: Spectrum) -> bool:
    """Whether the smaller unstable subspace sticks out of the larger."""
    if min(first.unstable, second.unstable) == 0 or not (first.complete and second.complete):
        return False
    smaller, larger = sorted((first, second), key=lambda spectrum: spectrum.unstable)
    inner = smaller.vectors[: smaller.unstable]
    outer = larger.vectors[: int((larger.values.real <= NEUTRAL).sum())]
    grams = [
        total(comm, a.conj() @ b.T) for a, b in ((inner, inner), (outer, inner), (outer, outer))
    ]
    captured = grams[1].conj().T @ np.linalg.pinv(grams[2], hermitian=True) @ grams[1]
    squared_cosines = np.linalg.eigvals(np.linalg.pinv(grams[0], hermitian=True) @ captured).real
    return bool(squared_cosines.min() < 0.3)
