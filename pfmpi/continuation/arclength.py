"""Keller's pseudo-arclength continuation of `G(u, p) = 0`, in `x = (u, p / scale)`.

From a point x0 with the unit tangent t, a step of length ds solves

    G(x) = 0        t . (x - x0) = ds

by Newton's method, from a cubic Hermite predictor. Its matrix is the bordered Jacobian

    [ G_u   scale G_p ]
    [ t_u   t_p       ]

which stays regular at a fold. With the predicted tangent as its last row, the same matrix gives
the new tangent, as the solution for the right-hand side (0, 1).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pfmpi.continuation.family import Family
from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import EigenError, NumericalError
from pfmpi.core.operators import Bordered, Operator
from pfmpi.core.state import State, Stepping
from pfmpi.core.system import NonlinearProblem
from pfmpi.core.tolerances import ROUGH_TOLERANCE
from pfmpi.core.vectors import dot, holds_tail, join_tail, norm, split_tail, unit
from pfmpi.linalg.eigen.spectrum import Spectrum
from pfmpi.linalg.krylov import POLISH_TOLERANCE, solve
from pfmpi.solvers.newton import newton
from pfmpi.symmetry.hidden import Pattern

LEVEL_SLOPE = 1e-8
"""A smaller slope is noise, as on a branch along which the parameter is constant."""

SHARPEST_TURN = 0.5
"""A step may turn by this many radians, twice its aim. Beyond that the cubic is a poor guide."""

DOUBTFUL_OFFSET = 0.01
"""Above this offset of the chord, half its aim, one more solve checks for a jump."""

LARGEST_OFFSET = 0.1
"""A smooth branch does not reach this offset, five times its aim, in one step."""

LARGEST_GAP = 0.15
"""On one smooth branch the cubic misses a solution by far less than this share of the offset."""

STRAIGHT = 1e-9
"""This floor under a turn, an offset or a bend is so low that other limits then set the step."""

KEEPS_VALUE = 1e-6
"""A start may slide by this arclength along its tangent. The error, its square, is negligible."""

SHORT_STEP = 5e-4
"""In a shorter step, the error that Newton's tolerance leaves would pass for a jump."""

POLISHED = 1e-8
"""A Newton step of this length, a few times ROOT_PRECISION, leaves the Jacobian as it was."""

_POLISHES = 3
_AIMED_TURN = 0.25  # radians a step
_AIMED_OFFSET = 0.02  # of the chord from the mean tangent, where a jump sideways shows


class StepRejected(NumericalError):
    """A shorter step should do better."""


@dataclass(frozen=True)
class Point:
    """A solution `x` with its unit `tangent`. Both end with the parameter over its scale."""

    x: Array
    tangent: Array
    value: float
    """The parameter's value, in the user's units."""
    slope: float
    """The tangent's last entry."""
    spectrum: Spectrum | None = None

    def without_modes(self) -> "Point":
        """Return it with its rates alone, since the modes take much memory."""
        if self.spectrum is None:
            return self
        none = self.spectrum.vectors[:0].copy()
        return replace(
            self, spectrum=replace(self.spectrum, vectors=none, spare=None, operator=None)
        )


@dataclass(frozen=True)
class Curve:
    """A family's solutions as one parameter varies. Collective."""

    family: Family
    parameter: str
    scale: float
    """The change of the parameter that counts as unit arclength."""
    fixed: Parameters

    def unpack(self, x: Array) -> tuple[Array, dict[str, float]]:
        u, (last,) = split_tail(self.family.equations.comm, x, 1)
        return u, {**self.fixed, self.parameter: float(last) * self.scale}

    def pack(self, u: Array, value: float) -> Array:
        return join_tail(self.family.equations.comm, u, [value / self.scale])

    def point(self, x: Array, tangent: Array) -> Point:
        comm = self.family.equations.comm
        tangent = unit(comm, tangent)
        value, slope = (float(split_tail(comm, vector, 1)[1][0]) for vector in (x, tangent))
        return Point(x, tangent, value * self.scale, slope)

    def load(self, state: State) -> Point:
        family = self.family
        rest = {name: np.zeros_like(vector) for name, vector in state.fields.items()}
        u = family.project(family.join(state.fields, state.scalars))
        direction = family.project(family.join(rest | state.tangent_fields, state.tangent_scalars))
        value, slope = state.parameters[self.parameter], state.tangent_parameters
        point = self.point(
            self.pack(u, value), self.pack(direction, slope.get(self.parameter, 0.0))
        )
        return replace(point, value=value)

    def state(self, point: Point, stepping: Stepping | None = None) -> State:
        u, p = self.unpack(point.x)
        fields, scalars = self.family.split(u)
        direction, slopes = self.family.split(point.tangent[: len(u)])
        slopes[self.parameter] = point.slope * self.scale
        p |= scalars | {self.parameter: point.value}
        state = State(self.family.system, {}, fields, direction, stepping=stepping or Stepping())
        return self.family.described(state.with_scalars(p, slopes))

    def gained_symmetries(self, point: Point) -> int:
        """Count the continuous symmetries that a point has beyond the branch's own. Only a mesh
        with gaps lets that number change."""
        return self.family.gained_symmetries(self.state(point)) if self.family.has_gaps else 0

    def is_mirror_point(self, point: Point, allowed: float) -> bool:
        return self.family.is_mirror_point(self.state(point), self.parameter, allowed)

    def pattern(self, point: Point) -> Pattern:
        return self.family.pattern(point.x, point.tangent)

    def project(self, x: Array) -> Array:
        size = self.family.equations.size
        u = x[:size]
        projected = self.family.project(u)
        return x if projected is u else np.concatenate([projected, x[size:]])

    def correct(self, guess: Array, normal: Array) -> Array:
        """Find the solution in the hyperplane through `guess`."""
        guess = self.project(guess)  # or extrapolation would build up round-off outside
        plane = _InPlane(self, guess, normal)
        return newton(plane, guess, {}, tolerance=self.family.tolerance, project=self.project)

    def jacobian(self, x: Array, normal: Array) -> Operator:
        equations = self.family.equations
        u, p = self.unpack(x)
        row, corner = split_tail(equations.comm, normal, 1)
        column = self.scale * equations.derivative(u, p, self.parameter)
        return Bordered(equations.jacobian(u, p), column[None], row[None], corner[None])

    def with_tangent(self, x: Array, estimate: Array) -> Point:
        """Solve for the tangent, given an `estimate` of it that is good to a few degrees.

        It takes one more Newton step too: near an event a small residual hides a larger error.
        """
        jacobian = self.jacobian(x, estimate)
        return self._with_tangent(x - self._newton_step(x, jacobian), estimate, jacobian)

    def _newton_step(self, x: Array, jacobian: Operator) -> Array:
        residual = self.family.equations.residual(*self.unpack(x))
        rhs = join_tail(jacobian.comm, residual, [0.0])
        return self.project(solve(jacobian, rhs, tolerance=POLISH_TOLERANCE))

    def refined(self, x: Array, normal: Array) -> Array:
        """Bring a solution's residual down to round-off, as a nearly singular Jacobian needs. A
        small update proves nothing there, since an inexact solve may miss the singular part."""
        for _ in range(_POLISHES):
            x = x - self._newton_step(x, self.jacobian(x, normal))
        return x

    def _polished(self, x: Array, normal: Array, most: int) -> tuple[Array, Operator]:
        """Take Newton steps until they are small too. Return the solution and its Jacobian."""
        jacobian = self.jacobian(x, normal)
        for _ in range(most):
            change = self._newton_step(x, jacobian)
            x = x - change
            if norm(jacobian.comm, change) < POLISHED:
                break
            jacobian = self.jacobian(x, normal)
        return x, jacobian

    def _with_tangent(self, x: Array, estimate: Array, jacobian: Operator) -> Point:
        defect = jacobian.apply(estimate)
        if holds_tail(jacobian.comm):
            defect[-1] = 0.0
        if norm(jacobian.comm, defect) > self.family.tolerance:
            estimate = estimate - self.project(solve(jacobian, defect, tolerance=ROUGH_TOLERANCE))
        return self.point(x, estimate)

    def settled(self, point: Point) -> Point:
        """Correct a point near the curve, whose tangent need only tell which way to go."""
        # Damped, because after an interpolation the first update only removes roughness.
        plane, tolerance = _InPlane(self, point.x, point.tangent), self.family.tolerance
        x = newton(plane, point.x, {}, tolerance=tolerance, damped=True, project=self.project)
        rough = self.with_tangent(x, point.tangent)
        exact = self.with_tangent(rough.x, rough.tangent)
        # A start keeps the user's own number, which may be an end of the range.
        moved = (exact.value - point.value) / self.scale
        if abs(moved) >= KEEPS_VALUE * abs(exact.slope):
            return exact
        return replace(exact, x=exact.x - moved / exact.slope * exact.tangent, value=point.value)

    def with_spectrum(
        self, point: Point, previous: Spectrum | None, precise: bool = False
    ) -> Point:
        """Compute a point's spectrum, or give it none if the eigensolver does not converge."""
        try:
            spectrum = self.family.spectrum(*self.unpack(point.x), previous, precise)
        except EigenError:
            spectrum = None
        return replace(point, spectrum=spectrum)

    def at_value(self, guess: Array, value: float) -> Array:
        """Find the solution near a guess at which the parameter has this value."""
        family, (u, p) = self.family, self.unpack(guess)
        p[self.parameter] = value
        u = newton(
            family.equations,
            family.project(u),
            p,
            tolerance=family.tolerance,
            damped=True,
            project=family.project,
        )
        return self.pack(u, value)

    def advance(
        self, before: Point | None, point: Point, length: float, singular: bool = False
    ) -> tuple[Point, float]:
        """Return the next point, and the factor on the next step's length. Raises NumericalError.

        Only the curve's geometry decides, so the steps do not depend on solvers or rank counts.
        At a `singular` point the tangent may be a secant, which the chord is not held against.
        """
        comm = self.family.equations.comm
        guess, direction = point.x + length * point.tangent, point.tangent
        if before is not None:
            span = norm(comm, point.x - before.x)
            guess, direction = hermite(before, point, span, 1 + length / span)
            guess += (length - dot(comm, point.tangent, guess - point.x)) * point.tangent
        x, direction = self.correct(guess, point.tangent), unit(comm, self.project(direction))
        polishes = _POLISHES if self.family.hides_errors else int(length < SHORT_STEP)
        x, jacobian = self._polished(x, direction, polishes)
        new = self._with_tangent(x, direction, jacobian)
        turn = 2 * math.asin(min(norm(comm, new.tangent - point.tangent) / 2, 1.0))
        if turn > SHARPEST_TURN:
            raise StepRejected("the branch turns too sharply")
        mean_tangent = unit(comm, point.tangent + new.tangent)
        offset = 0.0 if singular else norm(comm, unit(comm, new.x - point.x) - mean_tangent)
        if offset > LARGEST_OFFSET or (
            offset > DOUBTFUL_OFFSET and self._gap(point, new, jacobian) > LARGEST_GAP * offset
        ):
            raise StepRejected("the corrector jumps to another branch")
        ideal = min(
            _AIMED_TURN / max(turn, STRAIGHT), math.sqrt(_AIMED_OFFSET / max(offset, STRAIGHT))
        )
        return new, 2 ** (round(2 * math.log2(np.clip(ideal, 0.5, 2.0))) / 2)

    def _gap(self, start: Point, end: Point, jacobian: Operator) -> float:
        """Measure how far the cubic through two points passes from a solution, over their distance.

        On one smooth branch this is of higher order than the offset; across a jump it is not.
        """
        comm = jacobian.comm
        span = norm(comm, end.x - start.x)
        between, _ = hermite(start, end, span, 0.6)
        return norm(comm, self._newton_step(between, jacobian)) / span


def hermite(start: Point, end: Point, span: float, s: float) -> tuple[Array, Array]:
    """Evaluate the cubic through two points `span` apart, and its direction, at the fraction s."""
    chord = end.x - start.x
    position = start.x + s**2 * (3 - 2 * s) * chord
    position += span * s * (1 - s) * ((1 - s) * start.tangent - s * end.tangent)
    direction = 6 * s * (1 - s) / span * chord
    direction += (1 - s) * (1 - 3 * s) * start.tangent + s * (3 * s - 2) * end.tangent
    return position, direction


class _InPlane(NonlinearProblem):
    """The family's equations with the parameter unknown, and a linear condition."""

    def __init__(self, curve: Curve, anchor: Array, normal: Array) -> None:
        self._curve, self._anchor, self._normal = curve, anchor, normal
        self.comm, self.size = curve.family.equations.comm, len(anchor)

    def residual(self, u: Array, p: Parameters) -> Array:
        residual = self._curve.family.equations.residual(*self._curve.unpack(u))
        return join_tail(self.comm, residual, [dot(self.comm, self._normal, u - self._anchor)])

    def jacobian(self, u: Array, p: Parameters) -> Operator:
        return self._curve.jacobian(u, self._normal)
