"""The rules that bound a step's length from above and from below."""

import math

import numpy as np

from pfmpi.continuation.arclength import StepRejected
from pfmpi.continuation.stepping.control import Rule, Start, Trial
from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.state import State
from pfmpi.core.system import Space
from pfmpi.core.vectors import allreduce, norm

SHORTEST_STEP = 1e-7
"""A branch gives up at this arclength, since the solutions' errors would rule a shorter chord."""


class LongestStep(Rule):
    """A step changes the fields by at most `max_step_size` of their scales, and the parameter by at
    most that share of its range. A field that is many scales from both zero and its start may
    instead change by a share of its own size. A pressure only follows the flow, and is free."""

    def __init__(self, origin: State) -> None:
        self._first_sizes = _field_sizes(origin.system.space, origin.fields["u"])

    def begin(self, start: Start, length: float) -> float:
        family, point, options = start.curve.family, start.point, start.search.options
        sizes, shares = (
            _field_sizes(family.system.space, family.split(one[: family.equations.size])[0]["u"])
            for one in (point.x, point.tangent)
        )
        leeway = np.maximum(1.0, 2 * np.minimum(np.abs(sizes - self._first_sizes), sizes) - 3)
        rest = leeway.max() ** -2  # scalars, and an orbit's other times, go with the largest
        leeway[np.isin(family.system.space.fields, family.system.setting.pressures)] = np.inf
        of_fields = math.sqrt(max(rest + shares**2 @ (leeway**-2 - rest), 0.0))
        of_range = abs(point.slope) * start.curve.scale / (options.range[1] - options.range[0])
        return min(length, options.max_step_size / max(of_fields, of_range))


def _field_sizes(space: Space, fields: Array) -> Array:
    """Compute the length of each field's part of a vector. Collective."""
    if len(space.fields) == 1:
        return np.array([norm(space.comm, fields)])
    parts = (space.vector({name: one}) for name, one in space.values(fields).items())
    return np.sqrt(allreduce(space.comm, [part @ part for part in parts]))


class Halving(Rule):
    """After a failure, the first trial's length is halved until it is shorter than what failed."""

    def begin(self, start: Start, length: float) -> float:
        self._length = length
        return length

    def recover(self, trial: Trial, error: NumericalError) -> Trial:
        self._length /= 2
        while self._length >= trial.length:
            self._length /= 2
        if self._length < SHORTEST_STEP:
            place = f"at {trial.start.curve.parameter} = {trial.start.point.value:.8g}"
            reason = "" if isinstance(error, StepRejected) else "no step converges: "
            raise NumericalError(f"{place} {reason}{error}") from error
        return trial.resized(self._length)
