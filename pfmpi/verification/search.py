"""Finding an event again on another discretisation, by following its branch through it.

Following the branch, rather than solving for the event directly, serves every kind of event and
shows when one has split, merged or gone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pfmpi.errors import NumericalError
from pfmpi.graph.kinds import FOLLOWERS
from pfmpi.linalg.vectors import dot
from pfmpi.options.continuation import Continuation
from pfmpi.state import Event, Problem, State

_LEADS = (0.004, 0.0005)
"""How far before the old event to set off, in arclength. The second is for sharp turns."""
_FARTHEST = 0.05
_MOST_STEPS = 25
_STEERING_NOTES = ("step", "step_size", "singular", "event")


@dataclass(frozen=True)
class Sought:
    kind: str
    is_maximum: bool
    """Of the parameter, for a fold. The folds next to it are the other way round."""


def find_again(
    problem: Problem, branch_kind: str, state: State, options: Continuation, sought: Sought
) -> Event | None:
    """The nearest event like the one that `state` was; None if none is near. Collective."""
    lower, upper = options.range
    wider = {"range": (2 * lower - upper, 2 * upper - lower), "store_at": ()}
    search = _Search(problem, branch_kind, state, options.model_copy(update=wider), sought)
    try:
        return search.nearest(_LEADS[0])
    except NumericalError:
        return search.nearest(_LEADS[1])


class _Search:
    def __init__(
        self, problem: Problem, kind: str, centre: State, options: Continuation, sought: Sought
    ) -> None:
        self._problem, self._follow, self._centre = problem, FOLLOWERS[kind], centre
        self._options, self._sought = options, sought
        self._scale = centre.notes["scale"]

    def nearest(self, lead: float) -> Event | None:
        """Walks whichever way is less explored, until nothing nearer can turn up."""
        walks = {sign: self._walk(sign, lead) for sign in (1, -1)}
        reached = {1: -lead, -1: lead}
        best, distance = None, _FARTHEST
        while min(reached.values()) < distance:
            sign = min(reached, key=reached.__getitem__)
            reached[sign], events = next(walks[sign], (math.inf, []))
            for place, event in events:
                if abs(place) < distance:
                    best, distance = event, abs(place)
        return best

    def _walk(self, sign: int, lead: float) -> Iterator[tuple[float, list[tuple[float, Event]]]]:
        """After each step: how far past the old event it is, and its matching events' places."""
        centre, parameter = self._centre, self._options.parameter
        notes = {key: note for key, note in centre.notes.items() if key not in _STEERING_NOTES}
        start = State(
            centre.system,
            {
                k: v - lead * centre.tangent_parameters.get(k, 0)
                for k, v in centre.parameters.items()
            },
            {k: v - lead * centre.tangent_fields.get(k, 0) for k, v in centre.fields.items()},
            {key: sign * vector for key, vector in centre.tangent_fields.items()},
            {key: sign * rate for key, rate in centre.tangent_parameters.items()},
            notes | {"step_size": 1.7 * lead},
        )
        steps = self._follow(self._problem, start, start, self._options)
        last, place = next(steps).state, -sign * lead
        for _, step in zip(range(_MOST_STEPS), steps, strict=False):
            rising = last.tangent_parameters[parameter] > 0
            events = [
                (place + self._distance(last, event.state), event)
                for event in step.events
                if event.kind == self._sought.kind
                and (event.kind != "fold" or rising == self._sought.is_maximum)
            ]
            place, last = place + self._distance(last, step.state), step.state
            yield place, events
            if step.end:
                return

    def _distance(self, first: State, second: State) -> float:
        change = second.fields["u"] - first.fields["u"]
        name = self._options.parameter
        along = (second.parameters[name] - first.parameters[name]) / self._scale
        return math.sqrt(dot(self._problem.comm, change, change) + along**2)
