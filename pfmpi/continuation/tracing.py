"""A branch as an iterator of steps: the predictor-corrector loop of pseudo-arclength continuation.

The arclength is `ds^2 = |du|^2 + (dp / scale)^2`. Between steps, the meshes may change and the
phase conditions are referred to the latest point.
"""

from dataclasses import replace

from pfmpi.config.options.continuation import Continuation
from pfmpi.continuation.arclength import Curve, Point
from pfmpi.continuation.detection.events import Origin, Outcome
from pfmpi.continuation.family import Family
from pfmpi.continuation.remeshing import Postponed, remeshed
from pfmpi.continuation.step_control import take_step
from pfmpi.core.errors import NumericalError
from pfmpi.core.state import BranchEvent, State, Step, Stepping, Steps
from pfmpi.core.tolerances.distances import AT_BOUND

FIRST_STEP = 0.005
_RANGES_A_UNIT = 5  # a light parameter rounds off the folds, which halves the steps of a snake

_STEPS_BEFORE_CLOSING = 4
LOWER_BOUND = (
    "where unstable_exact is 0, `unstable` is a lower bound and only folds are found; "
    "raise stability.max_modes"
)
_CAVEATS = {
    "spread": "the mesh splits multiple points slightly; crossings within "
    "stability.merge_distance are one event, which gives their `spread`",
    "interpolated": "the mesh opens a small gap at the events marked `interpolated`, which have "
    "fewer true digits; choose cells that fit the pattern's period, or a higher degree",
}


def parameter_scale(options: Continuation) -> float:
    """The change of the parameter that counts as unit arclength on a new branch."""
    return _RANGES_A_UNIT * (options.range[1] - options.range[0])


def trace(family: Family, state: State, origin: State, options: Continuation) -> Steps:
    """Follow a family from `state`, on the branch that began at `origin`. Collective.

    `state.stepping` steers it. Raises NumericalError when no step, however short, succeeds.
    """
    width = options.range[1] - options.range[0]
    given, origin_is_singular = state.stepping, origin.stepping.singular
    scale, number = given.parameter_scale or parameter_scale(options), given.step or 0
    step_size = given.step_size or FIRST_STEP
    stepping = replace(given, step=number, step_size=step_size, parameter_scale=scale)
    curve = Curve(family, options.parameter, scale, state.parameters)
    point = curve.load(state)
    if given.step is None and not given.singular:
        point = curve.settled(point)
    point = curve.with_spectrum(point, None)
    first = point if number == 0 else None
    if first is None and set(origin.fields) == set(state.fields):
        first = _first_point(curve, origin)
    before = None
    end = "range" if _leaves(point, options, scale) else None
    yield _step(curve, Outcome(point, [], end), stepping)
    while True:
        moved, postponed = None, 0
        try:
            moved = remeshed(curve, before, point, stepping)
        except Postponed:
            postponed = stepping.postponed + 1
        if moved:
            curve, point, before = moved.curve, moved.point, None
            first = _first_point(curve, origin)
        if rebuilt := curve.family.rebuilt(curve.state(point, stepping)):
            curve = replace(curve, family=rebuilt[0])
            point = curve.with_spectrum(curve.settled(curve.load(rebuilt[1])), None)
            before, first = None, None
        curve = replace(curve, family=curve.family.recentred(*curve.unpack(point.x)))
        closing = None
        if first is not None and number >= _STEPS_BEFORE_CLOSING:
            closing = Origin(first, origin_is_singular)
        longest = options.max_step_size / max(abs(point.slope) * scale / width, 1.0)
        length, singular = min(step_size, longest), stepping.singular
        outcome, step_size = take_step(curve, before, point, length, options, closing, singular)
        before = None if singular else _without_vectors(point)
        point, number = outcome.point, number + 1
        stepping = Stepping(number, step_size, scale, postponed=postponed)
        step = _step(curve, outcome, stepping)
        yield replace(step, warnings=step.warnings + moved.warnings) if moved else step


def _first_point(curve: Curve, origin: State) -> Point | None:
    """Of a resumed or remeshed branch; None if the present mesh cannot hold it."""
    if origin.system.space.key == curve.family.system.space.key:
        point = curve.load(origin)
        return point if origin.stepping.singular else curve.settled(point)
    carried = None if origin.stepping.singular else curve.family.carried(origin)
    try:
        return curve.settled(curve.load(carried)) if carried else None
    except NumericalError:
        return None


def _leaves(point: Point, options: Continuation, scale: float) -> bool:
    """Whether the branch is outside the range, or on its edge and pointing out."""
    (lower, upper), small = options.range, AT_BOUND * scale
    outside = not lower - small <= point.value <= upper + small
    return outside or abs(point.value - (upper if point.slope > 0 else lower)) <= small


def _without_vectors(point: Point) -> Point:
    if point.spectrum is None:
        return point
    return replace(
        point, spectrum=replace(point.spectrum, vectors=point.spectrum.vectors[:0].copy())
    )


def _step(curve: Curve, outcome: Outcome, stepping: Stepping) -> Step:
    def measured(point: Point) -> tuple[State, dict[str, float]]:
        rates = tuple(map(complex, point.spectrum.values)) if point.spectrum else ()
        state = replace(curve.state(point, stepping), decay_rates=rates)
        return state, curve.family.measures(*curve.unpack(point.x))

    state, row = measured(outcome.point)
    if (spectrum := outcome.point.spectrum) is not None:
        row |= {"unstable": spectrum.unstable, "unstable_exact": int(spectrum.complete)}
    events = [
        BranchEvent(one.kind, *measured(one.point), one.multiplicity, one.details)
        for one in outcome.events
    ]
    warnings = [text for key, text in _CAVEATS.items() if any(key in e.details for e in events)]
    if spectrum is not None and not spectrum.complete:
        warnings.append(LOWER_BOUND)
    return Step(state, row, events, outcome.end, warnings=warnings)
