"""A form on a box, by spectral elements with a lumped mass, or by spectral collocation.

    M du/dt = -G = f(u, p) - sum_k C_k(p) A^k u - S(A^1/2, p) u - transport

A is minus the Laplacian, and S is a matrix of Fourier symbols. The reactions f are evaluated at the
nodes. `NestedSystem` adds the Laplacians of nonlinear terms.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from pfmpi.box.grid.closure import Closure
from pfmpi.box.grid.space import BoxSpace
from pfmpi.box.operators.jacobian import BoxJacobian
from pfmpi.box.operators.solvers import box_solver
from pfmpi.box.operators.triplets import Triplets
from pfmpi.box.operators.waves import frozen_waves
from pfmpi.box.terms.equations import BoxEquations
from pfmpi.box.terms.measures import BoxMeasures
from pfmpi.box.terms.sides import Sides
from pfmpi.box.terms.symbols import Symbols, multiplied
from pfmpi.box.terms.transport import Transport
from pfmpi.box.terms.walls import Walls, influx_terms, wall_blocks
from pfmpi.constraints.constrained import FieldSystem
from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.scales import Setting
from pfmpi.core.system import Direction, RateBounds
from pfmpi.equations.pointwise import Pointwise
from pfmpi.linalg.dispersion import rate_bounds
from pfmpi.models.calculus import COORDINATES
from pfmpi.symbolic.fourier_symbols import away_from_zero, completed


class BoxSystem(FieldSystem):
    """The system on a box.

    Its private methods take nodal values in the user's units, with a row for each field.
    """

    space: BoxSpace

    def __init__(
        self, equations: BoxEquations, space: BoxSpace, method: str, setting: Setting
    ) -> None:
        form, fields, scales = equations.form, equations.fields, setting.scales
        self.comm, self.space, self.size, self.equations = space.comm, space, space.size, equations
        self.conditioned, self.method, self.setting = tuple(form.constraints), method, setting
        self._walls = Walls(equations, space) if equations.dirichlet else None
        self._influx = influx_terms(equations, space) if equations.influx else None
        self._transport = Transport(equations, space) if equations.has_transport else None
        self._masses = scales.masses(space.fields, form.masses)
        self._units = scales.of(space.fields)[:, None]
        self._weights = 1 / scales.of_equations(space.fields)[:, None]
        self._factors = self._weights * self._units.T
        is_fixed = not self._walls or self._walls.all_fixed
        self.unit_mass = bool((self._masses == 1).all()) and is_fixed
        linear, zero = equations.linear, sympy.zeros(len(fields))
        powers = [linear.get(k, zero) for k in range(max(linear, default=0) + 1)]
        self._powers = Pointwise([entry for matrix in powers for entry in matrix])
        self._known_coefficients: tuple[list[float], dict[tuple[str, ...], Array]] = [], {}
        self._reactions = Pointwise(equations.reactions, fields)
        self._blocks = Pointwise([-one.diff(u) for one in equations.reactions for u in fields])
        self._conditions = Pointwise(equations.conditions, fields)
        self._gradients = Pointwise([one.diff(u) for one in equations.conditions for u in fields])
        self._sides = Sides(setting, space, equations.metric)
        self._symbols = Symbols([*equations.symbols], space, self._sides) if form.symbols else None
        self._linearised = self._symbols
        if form.symbols and equations.is_unbounded:
            limits = [completed(away_from_zero(one)) for one in equations.symbols]
            self._linearised = Symbols(limits, space, self._sides)
        drops = any(axis.drops_ends for axis in space.axes) and (form.measures or form.constraints)
        self._closure = Closure(space) if drops else None
        self._measures = BoxMeasures(space, equations, self._walls, self._closure, self._sides)
        at_nodes = sympy.Tuple(*equations.reactions, *equations.potentials, *equations.conditions)
        self._coordinates = {
            x.name: space.coordinate(axis) for axis, x in enumerate(COORDINATES) if at_nodes.has(x)
        }
        self._solver = box_solver(method, space)
        self._triplets = Triplets(space, method == "direct")
        if form.forcing_period is not None:
            period = Pointwise([form.forcing_period])
            self.forcing_period = lambda p: float(period.at(p, {})[0])

    def _arrays(self, nodal: Array) -> dict[str, Array]:
        return dict(zip(self.space.fields, nodal, strict=True), **self._coordinates)

    def _within(self, vector: Array, is_state: bool = False) -> Array:
        """Return a vector as the equations see it, with a row for each field.

        There a state has the walls' fixed values, and a change of a state has zeros.
        """
        fields = self.space.split(vector)
        if walls := self._walls:
            fields = fields * walls.variable
            if is_state:
                fields += walls.fixed_values * self.space.scale / self._units
        return fields

    @np.errstate(over="ignore")  # the solvers report values that are not finite
    def _nodal(self, fields: Array) -> Array:
        nodal = fields / self.space.scale
        nodal *= self._units
        return nodal

    def _along(self, directions: Sequence[Direction]) -> list[Direction]:
        return [d if isinstance(d, str) else self._nodal(self._within(d)) for d in directions]

    def _rows(self, entries: list[Any]) -> Array:
        rows = np.empty((len(entries), self.space.pencils.size))
        for number, entry in enumerate(entries):
            rows[number] = entry
        return rows

    def _coefficients(self, p: Parameters, *names: str) -> Array:
        """Return the matrices C_k without units, or their derivative in some parameters."""
        key = [p.get(name, 0.0) for name in self._powers.names]
        if key != self._known_coefficients[0]:  # an orbit asks for the same at each of its times
            self._known_coefficients = key, {}
        if names not in (known := self._known_coefficients[1]):
            entries = np.array(self._powers.at(p, {}, *names), float)
            known[names] = entries.reshape(-1, *self._factors.shape) * self._factors
            known[names].flags.writeable = False
        return known[names]

    def residual(self, u: Array, p: Parameters) -> Array:
        return self.derivative(u, p)

    def derivative(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        space, walls, state = self.space, self._walls, self._within(u, is_state=True)
        nodal, along = self._nodal(state), self._along(directions)
        result = self._rows(self._reactions.at(p, self._arrays(nodal), *along))
        if self._influx:
            result += space.split(self._influx.derivative(nodal.ravel(), p, _flat(along)))
        result *= space.scale
        if self._transport:
            result -= self._transport.derivative(nodal, p, along)
        result *= -self._weights
        vectors = [one for one in directions if not isinstance(one, str)]
        if len(vectors) <= 1:  # the powers of A are linear
            fields = self._within(vectors[0]) if vectors else state
            free, names = (
                walls.free if walls else None,
                [d for d in directions if isinstance(d, str)],
            )
            for of_sides, rest in self._sides.divisions(names):
                if (coefficients := self._coefficients(p, *rest)).any():
                    result += self._sides.apply_powers(coefficients, fields, free, p, of_sides)
            if self._symbols:
                entries = self._symbols.on_modes(p, *names)
                blocks = entries.reshape(*self._factors.shape, entries.shape[1])
                result += multiplied(space, self._factors[..., None] * blocks, fields, None)
        if walls:
            whole = [d if isinstance(d, str) else self._nodal(space.split(d)) for d in directions]
            defects = walls.defects.derivative(self._nodal(space.split(u)).ravel(), p, _flat(whole))
            result = np.where(walls.held, space.split(defects) * space.scale / self._units, result)
        return result.ravel()

    def jacobian(self, u: Array, p: Parameters) -> BoxJacobian:
        nodal = self._nodal(self._within(u, is_state=True))
        blocks = self._rows(self._blocks.at(p, self._arrays(nodal))).reshape(
            len(nodal), *nodal.shape
        )
        blocks *= self._factors[..., None]
        transport = influx = on_walls = None
        if self._transport:
            transport = self._transport.jacobian(nodal, p, self._factors)
        if self._influx:
            influx = -self._factors[..., None] * wall_blocks(self._influx, nodal, p)
        if self._walls:
            on_walls = wall_blocks(self._walls.defects, self._nodal(self.space.split(u)), p)
            on_walls *= (self._units.T / self._units)[..., None]
        return BoxJacobian(
            self.space,
            self._coefficients(p),
            blocks,
            self._masses,
            self._solver,
            self._triplets,
            transport,
            influx,
            self._walls,
            on_walls,
            stretch=self._sides.stretch(p),
            multiplier=self._linearised.multiplier(p, self._factors) if self._linearised else None,
        )

    def whole_jacobian(self, u: Array, p: Parameters) -> BoxJacobian:
        """Return the Jacobian with pointwise coefficients, which a `CondensedBox` has too."""
        return self.jacobian(u, p)

    def mass(self, vector: Array) -> Array:
        weighed = self._masses.astype(vector.dtype)[:, None] * self.space.split(vector)
        return (weighed * self._walls.free if self._walls else weighed).ravel()

    def conditions(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        nodal, along = self._nodal(self._within(u, is_state=True)), self._along(directions)
        integrands = self._conditions.at(p, self._arrays(nodal), *along)
        means = self.space.means(integrands)
        if self._closure and all(isinstance(one, str) for one in directions):
            on_walls = dict.fromkeys(self.space.fields, np.zeros(()))
            on_walls |= dict(zip("xyz", self._closure.wall_points, strict=True))
            shares = self._closure.wall_shares(self._conditions.at(p, on_walls, *along))
            means += shares * [np.ndim(one) > 0 for one in integrands]
        if self._transport:
            means += self._transport.conditions(nodal, p, along)
        return means

    def condition_gradients(self, u: Array, p: Parameters) -> Array:
        nodal, count = self._nodal(self._within(u, is_state=True)), len(self.conditioned)
        rows = self._rows(self._gradients.at(p, self._arrays(nodal))) * self.space.scale
        rows = rows.reshape(count, *nodal.shape)
        if self._transport:
            rows += self._transport.condition_gradients(nodal, p, count) / self.space.scale
        if self._walls:
            rows *= self._walls.variable
        return (rows * self._units).reshape(count, self.size)

    def rate_bounds(self, u: Array, p: Parameters) -> RateBounds:
        return rate_bounds(self.comm, frozen_waves(self.jacobian(u, p)), self._masses)

    def measures(self, u: Array, p: Parameters) -> dict[str, float]:
        return self._measures(self._nodal(self.space.split(u)), p)


def _flat(directions: Sequence[Direction]) -> list[Direction]:
    return [one if isinstance(one, str) else one.ravel() for one in directions]
