"""Step control: one step, shortened until the corrector and the search for events succeed.

A failure halves the length ds. After a success, the next is ds times the factor from the branch's
turn and offset, which lies between 1/2 and 2.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pfmpi.config.options.continuation import Continuation
from pfmpi.continuation.arclength import Curve, Point, StepRejected
from pfmpi.continuation.detection.audit import is_explained
from pfmpi.continuation.detection.crossings import (
    crosses_after_start,
    crossing_ahead,
    ends_on_crossing,
)
from pfmpi.continuation.detection.events import (
    Origin,
    Outcome,
    events_at_end,
    examine,
    reconnection,
)
from pfmpi.continuation.gaps import ends_on_round_state, leaps
from pfmpi.continuation.segment import Segment
from pfmpi.core.errors import NumericalError
from pfmpi.core.state import Stepping
from pfmpi.core.tolerances import CLOSING_COSINE, EDGE_SECANT, KEEPS_CHOICE, SPLITTING_MARGIN, TINY
from pfmpi.core.vectors import dot, norm, unit

HOMING_COSINE = 0.95
"""Between the tangent and the way home; a step that turns more is rejected."""

SHORTEST_STEP = 1e-7
"""Arclength at which a branch gives up; the solutions' errors would rule a shorter chord."""

LANDING = 2e-3
"""A branch jumps onto its singular origin from here at the latest; Newton fails nearer."""

FINEST_AUDIT = 5e-4
"""Steps are not refined below this to explain a count; events merge on this scale."""

_REFINEMENTS = 3  # of a step whose events do not explain its change of stability
_DOUBLINGS = 3  # of a step that ends in a gap of the mesh


@dataclass(frozen=True)
class StepControl:
    """Takes the step after `point`. `before` is the point before that. Collective."""

    curve: Curve
    before: Point | None
    point: Point
    stepping: Stepping
    options: Continuation
    origin: Origin | None

    def step(self, length: float) -> tuple[Outcome, float]:
        """One step, shortened until it succeeds; and the length for the next."""
        curve, point, before, singular = self.curve, self.point, self.before, self.stepping.singular
        comm, stretches, refinements, doublings = curve.family.equations.comm, 0, 0, 0
        last = norm(comm, point.x - before.x) if before else np.inf
        home = self._distance_home(length)
        if home is not None and (landed := self._landed(home, forced=False)):
            return landed, length
        length = min(length, 0.7 * (home or np.inf))
        lengths = _trial_lengths(length, leap=2 * last * (crossing_ahead(before, point) or np.inf))
        length = next(lengths)
        shortest_first = length / 50
        while True:
            try:
                new, factor = self._advanced(length)
                if doublings < _DOUBLINGS and ends_on_round_state(curve, point, new):
                    length, doublings = 2 * length, doublings + 1
                    continue
                if not singular and (across := self._across_gap(new)):
                    return across, length
                new = curve.with_spectrum(new, point.spectrum)
                # The zero eigenvalues of a singular start are no events of this branch, so the
                # first step must end before any other crosses.
                hidden = singular and crosses_after_start(curve.family, point, new, self._zero)
                if hidden and length > shortest_first:
                    length /= 2
                    continue
                segment = Segment(curve, point, new)
                if singular:
                    segment = Segment(curve, self._departure(new), new, singular=0.0)
                share = 2 * curve.family.merge_distance / length
                if (
                    stretches < 2
                    and share < 0.3
                    and ends_on_crossing(segment.start, new, share)
                    and new.value not in self.options.range
                ):
                    length, stretches = length * (0.7 - share), stretches + 1
                    continue
                outcome = self._with_first_events(examine(segment, self.options, self.origin))
                explained = is_explained(
                    segment.start.spectrum, outcome.point.spectrum, outcome.events
                )
                if not explained and refinements < _REFINEMENTS and length > FINEST_AUDIT:
                    length, refinements = length / 2, refinements + 1
                    continue
                return replace(outcome, hides_crossing=hidden), length * factor
            except NumericalError as error:
                if home is not None and (landed := self._landed(home, forced=True)):
                    return landed, length
                length = next(lengths)
                if length < SHORTEST_STEP:
                    reason = "" if isinstance(error, StepRejected) else "no step converges: "
                    raise NumericalError(
                        f"at {curve.parameter} = {point.value:.8g} {reason}{error}"
                    ) from error

    def _across_gap(self, new: Point) -> Outcome | None:
        """A longer step, if the one to `new` ends near a gap of the mesh."""
        curve, point = self.curve, self.point
        for far in leaps(curve, self.before, point, new):
            end = curve.with_spectrum(far, point.spectrum)
            with contextlib.suppress(NumericalError):
                segment = Segment(curve, point, end, spans_gap=True)
                outcome = examine(segment, self.options, self.origin)
                return replace(self._with_first_events(outcome), spans_gap=True)
        return None

    @property
    def _zero(self) -> float:
        """The rates of a singular point's kernel are below this."""
        return SPLITTING_MARGIN * self.curve.family.merge_distance

    def _departure(self, new: Point) -> Point:
        """A singular point as the start of the step to `new`.

        Its tangent may be the secant of a longer step, with which the cubic would show two folds.
        """
        point = replace(self.point, spectrum=None)
        secant = self.curve.point(point.x, new.x - point.x)
        if point.slope * secant.slope > 0 and abs(point.slope) > 1.5 * abs(secant.slope):
            return replace(point, tangent=secant.tangent, slope=secant.slope)
        return point

    def _advanced(self, length: float) -> tuple[Point, float]:
        """If the model is undefined past the range, a step that fails there stops at its end."""
        curve, point = self.curve, self.point
        try:
            return curve.advance(self.before, point, length, self.stepping.singular)
        except NumericalError:
            bound = self.options.range[point.slope > 0]
            ahead = (bound - point.value) / (curve.scale * point.slope or TINY)
            if not 0 < ahead <= length or self._is_defined_past(bound):
                raise
        comm = curve.family.equations.comm
        x = curve.at_value(point.x + ahead * point.tangent, bound)
        chord = unit(comm, x - point.x)
        cosine = dot(comm, chord, point.tangent)
        if cosine < KEEPS_CHOICE or norm(comm, x - point.x) > 3 * length:
            raise StepRejected("the branch turns too sharply at the end of the range")
        # The derivative may be singular there, so the tangent is that of a circular arc.
        return replace(curve.point(x, 2 * cosine * chord - point.tangent), value=bound), 1.0

    def _is_defined_past(self, bound: float) -> bool:
        curve, equations = self.curve, self.curve.family.equations
        u, p = curve.unpack(self.point.x)
        p[curve.parameter] = bound + np.sign(self.point.slope) * EDGE_SECANT * curve.scale
        return bool(np.isfinite(norm(equations.comm, equations.residual(u, p))))

    def _with_first_events(self, outcome: Outcome) -> Outcome:
        """With those exactly at a regular start. Of two branches from it, one has them."""
        start, end = self.point, outcome.point
        if self.stepping.step or self.stepping.singular or end is start:
            return outcome
        if not (start.spectrum and end.spectrum):
            return outcome
        explained = is_explained(start.spectrum, end.spectrum, outcome.events)
        if self.stepping.shared_start and explained:
            return outcome
        first = events_at_end(Segment(self.curve, start, end), 0.0)
        return replace(outcome, events=first + outcome.events)

    def _distance_home(self, length: float) -> float | None:
        """To a singular origin that lies just ahead."""
        if self.origin is None or not self.origin.singular:
            return None
        comm, way = self.curve.family.equations.comm, self.origin.point.x - self.point.x
        distance = norm(comm, way)
        ahead = dot(comm, way, self.point.tangent) >= HOMING_COSINE * distance
        return distance if ahead and distance <= 1.5 * max(length, self.origin.reach) else None

    def _landed(self, distance: float, forced: bool) -> Outcome | None:
        """The step onto the origin, where no corrector converges, once that is near enough."""
        assert self.origin is not None
        curve, point, home = self.curve, self.point, self.origin.point
        if distance > max((4 if forced else 2) * self.origin.reach, LANDING):
            return None
        comm, tangent = curve.family.equations.comm, (home.x - point.x) / distance
        arrival = replace(curve.point(home.x, tangent), value=home.value)
        try:
            outcome = reconnection(curve, point, point, arrival, self.options)
        except NumericalError:  # a mark or a level on the way is out of reach from here
            if forced:
                raise
            return None
        hidden = crosses_after_start(curve.family, outcome.point, point, self._zero)
        if hidden and not forced and distance > LANDING:
            return None
        if dot(comm, tangent, home.tangent) > CLOSING_COSINE:
            outcome = replace(outcome, end="closed")
        return replace(outcome, hides_crossing=hidden)


def _trial_lengths(length: float, leap: float) -> Iterator[float]:
    """Halve the step, but first try the `leap` that has the next crossing at its middle.

    A mesh may open a small gap at a branch point. Ever shorter steps would creep into it, and
    come out on the other branch. The gap bends the branch up to two steps before the crossing.
    """
    yield length
    if length / 2 < leap < 4 * length:
        yield 2 ** (round(8 * np.log2(leap)) / 8)
    while True:
        length /= 2
        yield length
