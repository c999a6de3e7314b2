"""A branch as an iterator of steps: the predictor-corrector loop of pseudo-arclength continuation.

The arclength is `ds^2 = |du|^2 + (dp / scale)^2`. Between steps, the meshes may change and the
phase conditions are referred to the latest point.
"""

import math
from dataclasses import replace

import numpy as np

from pfmpi.config.options.base import is_given
from pfmpi.config.options.continuation import Continuation
from pfmpi.continuation.arclength import KEEPS_VALUE, Curve, Point
from pfmpi.continuation.detection.audit import is_explained, stability_columns
from pfmpi.continuation.detection.events import AT_BOUND, Origin, Outcome, is_outside
from pfmpi.continuation.detection.near_miss import CornerWatch
from pfmpi.continuation.detection.symmetry_watch import SymmetryWatch
from pfmpi.continuation.family import Family
from pfmpi.continuation.remeshing import Postponed, remeshed
from pfmpi.continuation.step_control import StepControl
from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.state import BranchEvent, State, Step, Stepping, Steps
from pfmpi.core.system import Space
from pfmpi.core.tolerances import LEVEL_SLOPE, NEUTRAL
from pfmpi.core.vectors import norm, total
from pfmpi.linalg.eigen.spectrum import Spectrum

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
_NEUTRAL = (
    "a mode stays neutral along the branch, and is no symmetry or conserved total that was "
    "recognised: `unstable` leaves it out, and the states may not be isolated"
)


def parameter_scale(options: Continuation) -> float:
    """The change of the parameter that counts as unit arclength on a new branch."""
    return RANGES_A_UNIT * (options.range[1] - options.range[0])


def trace(family: Family, state: State, origin: State, options: Continuation) -> Steps:
    """Follow a family from `state`, on the branch that began at `origin`. Collective.

    `state.stepping` steers it. Raises NumericalError when no step, however short, succeeds.
    """
    given, origin_is_singular = state.stepping, origin.stepping.singular
    scale, number = given.parameter_scale or parameter_scale(options), given.step or 0
    step_size = given.step_size or FIRST_STEP
    stepping = replace(
        given, step=number, step_size=step_size, parameter_scale=scale, interpolated=False
    )
    curve = Curve(family, options.parameter, scale, state.parameters)
    point = curve.load(state)
    if given.step is None and not given.singular:
        point = _started(curve, point, state)
    elif given.interpolated and not given.singular:
        point = curve.settled(point)
    point = curve.with_spectrum(point, None)
    first = point if number == 0 else None
    if first is None and set(origin.fields) == set(state.fields):
        first = _first_point(curve, origin)
    before, corners, symmetry = None, CornerWatch(options), SymmetryWatch()
    end = "range" if _leaves(point, options, scale) else None
    counted, sizes = point.spectrum, _field_sizes(origin.system.space, origin.fields["u"])
    yield _step(curve, Outcome(point, [], end), stepping, explained=True)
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
        if moved or rebuilt:
            corners = CornerWatch(options)
        curve = replace(curve, family=curve.family.recentred(*curve.unpack(point.x)))
        closing = None
        if first is not None and number >= _STEPS_BEFORE_CLOSING:
            closing = Origin(first, origin_is_singular, origin.stepping.step_size or FIRST_STEP)
        length = min(step_size, _longest_step(curve, point, options, sizes))
        outcome, step_size = StepControl(curve, before, point, stepping, options, closing).step(
            length
        )
        warnings, leap = moved.warnings if moved else [], None
        if corner := corners.corner(curve, point, outcome):
            outcome, leap, warnings = corner.outcome, corner.leap, warnings + corner.warnings
        warnings = warnings + symmetry.warnings(curve, outcome)
        after = outcome.point.spectrum
        explained = stepping.singular or is_explained(counted, after, outcome.events)
        if not stepping.singular and _stays_neutral(point.spectrum, after):
            warnings = [*warnings, _NEUTRAL]
        before = None if stepping.singular or leap or outcome.spans_gap else _without_vectors(point)
        point, number, step_size = outcome.point, number + 1, leap or step_size
        counted = _without_vectors(point).spectrum or counted
        stepping = Stepping(number, step_size, scale, postponed=postponed)
        step = _step(curve, outcome, stepping, explained and not outcome.hides_crossing)
        yield replace(step, warnings=step.warnings + warnings)


def _started(curve: Curve, point: Point, state: State) -> Point:
    """A first point, made exact. One that is given without a tangent keeps its parameter."""
    settled = curve.settled(point)
    if not state.tangent_fields and abs(settled.value - point.value) > KEEPS_VALUE * curve.scale:
        raise NumericalError(
            f"the equations are singular at the start, {curve.parameter} = {point.value:.8g}, so "
            "it has no single direction; start a little to one side"
        )
    return settled


def _longest_step(curve: Curve, point: Point, options: Continuation, first_sizes: Array) -> float:
    """By default it is in the fields' scales, or their sizes if they have outgrown those."""
    system, width = curve.family.system, options.range[1] - options.range[0]
    size = curve.family.equations.size
    if is_given(options, "max_step_size"):
        changes = curve.family.split(point.tangent[:size])[0].values()
        length = math.hypot(*(norm(system.comm, one) for one in changes))
        in_units = math.hypot(*map(system.norm_in_units, changes))
        speed = in_units / length if length > LEVEL_SLOPE else 0.0
    else:
        present, shares = (
            _field_sizes(system.space, curve.family.split(one[:size])[0]["u"])
            for one in (point.x, point.tangent)
        )
        # Many scales from both zero and the start, a field may change by a tenth of itself.
        leeway = np.maximum(1.0, 2 * np.minimum(np.abs(present - first_sizes), present) - 3)
        rest = leeway.max() ** -2  # scalars, and an orbit's other times, go with the largest
        speed = math.sqrt(rest + shares**2 @ (leeway**-2 - rest))
    return options.max_step_size / (max(abs(point.slope) * curve.scale / width, speed) or 1.0)


def _field_sizes(space: Space, fields: Array) -> Array:
    """The length of each field's part of a vector. Collective."""
    if len(space.fields) == 1:
        return np.array([norm(space.comm, fields)])
    parts = (space.vector({name: one}) for name, one in space.values(fields).items())
    return np.sqrt(total(space.comm, [part @ part for part in parts]))


def _stays_neutral(*spectra: Spectrum | None) -> bool:
    return all(
        one and not one.undamped and np.abs(one.values.real).min() <= NEUTRAL for one in spectra
    )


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
    edge = options.range[point.slope > 0]
    leaving = abs(point.slope) > LEVEL_SLOPE and abs(point.value - edge) <= AT_BOUND * scale
    return leaving or is_outside(point.value, options, scale)


def _without_vectors(point: Point) -> Point:
    if point.spectrum is None:
        return point
    none = point.spectrum.vectors[:0].copy()
    return replace(point, spectrum=replace(point.spectrum, vectors=none, spare=None))


def _step(curve: Curve, outcome: Outcome, stepping: Stepping, explained: bool) -> Step:
    def measured(point: Point) -> tuple[State, dict[str, float]]:
        rates = point.spectrum.values / curve.family.system.scales.time if point.spectrum else ()
        state = replace(curve.state(point, stepping), decay_rates=tuple(map(complex, rates)))
        return state, curve.family.measures(*curve.unpack(point.x))

    state, row = measured(outcome.point)
    events = [
        BranchEvent(one.kind, *measured(one.point), one.multiplicity, one.details)
        for one in outcome.events
    ]
    warnings = [text for key, text in _CAVEATS.items() if any(key in e.details for e in events)]
    if curve.family.has_spectrum:
        columns, doubts = stability_columns(outcome.point.spectrum, explained)
        row, warnings = row | columns, warnings + doubts
    method = outcome.point.spectrum.method if outcome.point.spectrum else ""
    return Step(state, row, events, outcome.end, warnings=warnings, stability_method=method)
