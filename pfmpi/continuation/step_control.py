"""Step control: one step, shortened until the corrector and the search for events succeed.

A failure halves the length ds. After a success, the next is ds times the factor from the branch's
turn and offset, which lies between 1/2 and 2.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pfmpi.config.options.continuation import Continuation
from pfmpi.continuation.arclength import Curve, Point, StepRejected
from pfmpi.continuation.detection.crossings import (
    crosses_after_start,
    crossing_ahead,
    ends_on_crossing,
    grazing_place,
)
from pfmpi.continuation.detection.events import Origin, Outcome, examine
from pfmpi.continuation.segment import Segment
from pfmpi.core.errors import NumericalError
from pfmpi.core.tolerances.distances import SHORTEST_STEP, SPLITTING_MARGIN
from pfmpi.core.vectors import norm


def take_step(
    curve: Curve,
    before: Point | None,
    point: Point,
    length: float,
    options: Continuation,
    origin: Origin | None,
    singular: bool,
) -> tuple[Outcome, float]:
    """One step, shortened until it succeeds; and the length for the next."""
    comm, stretches = curve.family.equations.comm, 0
    last = norm(comm, point.x - before.x) if before else np.inf
    lengths = _trial_lengths(length, leap=2 * last * (crossing_ahead(before, point) or np.inf))
    length = next(lengths)
    shortest_first = length / 50
    while True:
        try:
            new, factor = curve.advance(before, point, length, singular)
            new = curve.with_spectrum(new, point.spectrum)
            # The zero eigenvalues of a singular start are no events of this branch, so the first
            # step must end before any other crosses.
            zero = SPLITTING_MARGIN * curve.family.merge_distance
            if singular and length > shortest_first and crosses_after_start(comm, point, new, zero):
                length /= 2
                continue
            segment = Segment(curve, replace(point, spectrum=None) if singular else point, new)
            share = 2 * curve.family.merge_distance / length
            if stretches < 2 and share < 0.3 and ends_on_crossing(segment.start, new, share):
                length, stretches = length * (0.7 - share), stretches + 1
                continue
            probe = grazing_place(before, point, new, segment.length / last)
            return examine(segment, options, origin, probe), length * factor
        except NumericalError as error:
            length = next(lengths)
            if length < SHORTEST_STEP:
                reason = "" if isinstance(error, StepRejected) else "no step converges: "
                raise NumericalError(
                    f"at {curve.parameter} = {point.value:.8g} {reason}{error}"
                ) from error


def _trial_lengths(length: float, leap: float) -> Iterator[float]:
    """Halve the step, but first try the `leap` that has the next crossing at its middle.

    A mesh may open a small gap at a branch point. Ever shorter steps would creep into it, and
    come out on the other branch.
    """
    yield length
    if length / 2 < leap < 3 * length:
        yield 2 ** (round(8 * np.log2(leap)) / 8)
    while True:
        length /= 2
        yield length
