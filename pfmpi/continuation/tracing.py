"""A branch as an iterator of steps: the predictor-corrector loop of pseudo-arclength continuation.

The arclength is `ds^2 = |du|^2 + (dp / scale)^2`. Between steps, the meshes may change and the
phase conditions are referred to the latest point.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pfmpi.config.options.continuation import Continuation
from pfmpi.continuation.arclength import KEEPS_VALUE, Curve, Point
from pfmpi.continuation.detection.audit import stability_columns
from pfmpi.continuation.detection.detector import Describer, Detector
from pfmpi.continuation.detection.endings import Origin, leaves_range
from pfmpi.continuation.detection.events import DETECTORS, Outcome, Search
from pfmpi.continuation.family import Family
from pfmpi.continuation.remeshing import remeshed
from pfmpi.continuation.stepping.control import Rule, Start, take_step
from pfmpi.continuation.stepping.rules import step_rules
from pfmpi.core.errors import NumericalError
from pfmpi.core.state import BranchEvent, State, Step, Stepping, Steps

FIRST_STEP = 0.005
RANGES_A_UNIT = 5  # a light parameter rounds off the folds, which halves the steps of a snake

_STEPS_BEFORE_CLOSING = 4
_CAVEATS = {
    "spread": "the mesh splits multiple points slightly; crossings within "
    "stability.merge_distance are one event, which gives their `spread`",
    "interpolated": "the mesh opens a small gap at the events marked `interpolated`, which have "
    "fewer true digits; refine the mesh, or make it fit the pattern's period",
    "unresolved": "the events marked `unresolved` have modes too fine for the mesh, and may be "
    "false; `pfmpi verify` looks for them on a finer one",
}


def parameter_scale(options: Continuation) -> float:
    """Return the change of the parameter that counts as unit arclength on a new branch."""
    return RANGES_A_UNIT * (options.range[1] - options.range[0])


def trace(
    family: Family,
    state: State,
    origin: State,
    options: Continuation,
    detectors: Sequence[Detector] = DETECTORS,
    rules: Sequence[Rule] = (),
    describe: Describer = lambda _, event: event,
) -> Steps:
    """Follow a family from `state`, on the branch that began at `origin`. Collective.

    `state.stepping` steers it. The `rules` are added to those that every branch has. Raises
    NumericalError when no step, however short, succeeds.
    """
    given = state.stepping
    scale, number = given.parameter_scale or parameter_scale(options), given.step or 0
    length = given.step_size or FIRST_STEP
    stepping = replace(
        given, step=number, step_size=length, parameter_scale=scale, interpolated=False
    )
    curve = Curve(family, options.parameter, scale, state.parameters)
    del family  # one of orbits holds whole orbits, and each step makes its own
    before, point = None, curve.with_spectrum(_loaded(curve, state), None)
    first = point if number == 0 else _first_point(curve, origin, state)
    rules = step_rules(origin, point, rules)
    end = "range" if leaves_range(point, options, scale) else None
    yield _step(curve, Outcome(point, [], end), stepping)
    while True:
        moved = remeshed(curve, before, point, stepping)
        if is_remeshed := moved.curve is not curve:
            curve, before, point = moved.curve, None, moved.point
            first = _first_point(curve, origin, state, moved.keeps_origin)
        curve = replace(curve, family=curve.family.recentred(*curve.unpack(point.x)))
        moved, search = replace(moved, curve=curve), Search(options, detectors)
        if first is not None and number >= _STEPS_BEFORE_CLOSING:
            reach = origin.stepping.step_size or FIRST_STEP
            first = _aligned(curve, first, point)
            search = replace(search, origin=Origin(first, origin.stepping.singular, reach))
        start = Start(curve, before, point, stepping, search, is_remeshed)
        outcome = take_step(start, length, rules)
        before = None if stepping.singular or outcome.spans_gap else point.without_modes()
        point, number, length = outcome.point, number + 1, outcome.next_length or length
        stepping = Stepping(number, length, scale, postponed=moved.postponed)
        events = [describe(curve, event) for event in outcome.events]
        outcome = replace(outcome, events=events, warnings=moved.warnings + outcome.warnings)
        yield _step(curve, outcome, stepping)


def _loaded(curve: Curve, state: State) -> Point:
    """Return a state as an exact point. A start that has no tangent keeps its parameter."""
    point, given = curve.load(state), state.stepping
    if given.singular or not (given.step is None or given.interpolated):
        return point
    settled = curve.settled(point)
    has_moved = abs(settled.value - point.value) > KEEPS_VALUE * curve.scale
    if given.step is None and not state.tangent_fields and has_moved:
        raise NumericalError(
            f"the equations are singular at the start, {curve.parameter} = {point.value:.8g}, so "
            "it has no single direction; start a little to one side"
        )
    return settled


def _first_point(curve: Curve, origin: State, resumed: State, fits: bool = True) -> Point | None:
    """Return the origin of a resumed or remeshed branch, or None if this mesh cannot hold it.

    Unless the origin `fits` the present family, that must have another for it.
    """
    if set(origin.fields) != set(resumed.fields):
        return None
    if origin.system.space.key == curve.family.system.space.key:
        if not ((own := curve.family.referred_to(origin)) or fits):
            return None
        curve = replace(curve, family=own or curve.family)
        point = curve.load(origin)
        is_exact = origin.stepping.singular or origin.stepping.step is not None
        return point if is_exact else curve.settled(point)
    carried = curve.family.carried(origin) if fits and not origin.stepping.singular else None
    try:
        return curve.settled(curve.load(carried)) if carried else None
    except NumericalError:
        return None


def _aligned(curve: Curve, first: Point, point: Point) -> Point:
    """Give the origin the signs of a point, since an eigenvector may come back reversed."""
    size = curve.family.equations.size
    signs = np.ones(len(first.x))
    signs[:size] = curve.family.signs(first.x[:size], point.x[:size])
    if (signs > 0).all():
        return first
    return replace(first, x=signs * first.x, tangent=signs * first.tangent)


def _step(curve: Curve, outcome: Outcome, stepping: Stepping) -> Step:
    """Measure an outcome's points, and turn them into states that can be stored."""

    def measured(point: Point, is_row: bool = True) -> tuple[State, dict[str, float]]:
        rates = point.spectrum.values / curve.family.system.scales.time if point.spectrum else ()
        state = replace(curve.state(point, stepping), decay_rates=tuple(map(complex, rates)))
        u, p = curve.unpack(point.x)
        return state, curve.family.measures(u, p) | (curve.family.columns(u, p) if is_row else {})

    (state, row), spectrum = measured(outcome.point), outcome.point.spectrum
    events = [
        BranchEvent(
            one.kind, *measured(one.point, one.kind == "mark"), one.multiplicity, one.details
        )
        for one in outcome.events
    ]
    warnings = [text for key, text in _CAVEATS.items() if any(key in e.details for e in events)]
    if curve.family.has_spectrum:
        columns, doubts = stability_columns(spectrum, outcome.is_explained)
        row, warnings = row | columns, warnings + doubts
    warnings += outcome.warnings
    method = spectrum.method if spectrum else ""
    return Step(state, row, events, outcome.end, warnings=warnings, stability_method=method)
