"""A reaction-diffusion model on a box, by spectral elements with a lumped mass.

    M du/dt = -G = f(u, p) - sum_k C_k(p) A^k u

A is minus the Laplacian. The reactions f are evaluated at the nodes.
"""

from typing import Any

import numpy as np
import sympy

from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.scales import Setting
from pfmpi.core.system import Direction, RateBounds
from pfmpi.core.tolerances.round_off import SAME_NUMBER
from pfmpi.fem.box.jacobian import BoxJacobian, apply_powers
from pfmpi.fem.box.measures import BoxMeasures
from pfmpi.fem.box.solvers import box_solver
from pfmpi.fem.box.space import BoxSpace
from pfmpi.fem.constrained import FieldSystem
from pfmpi.fem.dispersion import rate_bounds
from pfmpi.fem.pointwise import Pointwise
from pfmpi.models import Expr
from pfmpi.models.calculus import symbol
from pfmpi.symbolic.analysis import COORDINATES, TIME
from pfmpi.symbolic.reaction_diffusion import ReactionDiffusion


class BoxSystem(FieldSystem):
    space: BoxSpace

    def __init__(
        self, model: ReactionDiffusion, space: BoxSpace, method: str, setting: Setting
    ) -> None:
        self.comm, self.space, self.size, self.model = space.comm, space, space.size, model
        self.conditioned, self.method, self.setting = tuple(model.conditions), method, setting
        self._masses = setting.scales.masses(space.fields, model.mass)
        self._units = setting.scales.of(space.fields)[:, None]
        self._weights = 1 / setting.scales.of_equations(space.fields)[:, None]
        self._factors = self._weights * self._units.T
        self.unit_mass = bool((self._masses == 1).all())
        count = len(model.fields)
        zero = sympy.zeros(count)
        powers = [model.linear.get(k, zero) for k in range(max(model.linear, default=0) + 1)]
        blocks = -sympy.Matrix(model.reactions).jacobian(model.fields)
        self._powers = Pointwise([entry for matrix in powers for entry in matrix])
        self._reactions = Pointwise(model.reactions, model.fields)
        self._blocks = Pointwise(list(blocks))
        self._conditions = Pointwise(list(model.conditions.values()), model.fields)
        self._gradients = Pointwise(
            [one.diff(field) for one in model.conditions.values() for field in model.fields]
        )
        self._measures = BoxMeasures(space, model)
        used = self._reactions.symbols | self._conditions.symbols | self._measures.symbols
        self._coordinates = {
            name: space.coordinate(axis) for axis, name in enumerate(COORDINATES) if name in used
        }
        self._solver = box_solver(
            method,
            space,
            model.symmetric and np.allclose(self._factors, self._factors.T, SAME_NUMBER, 0),
        )
        if model.forcing_period is not None:
            period = Pointwise([model.forcing_period])
            self.forcing_period = lambda p: float(period(self._scalars(p))[0])

    def _scalars(self, p: Parameters) -> dict[Expr, Any]:
        # NumPy's floats overflow to inf, which the solvers report; Python's would raise.
        return {name: np.float64(p.get(name.name, 0.0)) for name in (*self.model.parameters, TIME)}

    def _values(self, u: Array, p: Parameters) -> dict[Expr, Any]:
        fields = dict(zip(self.model.fields, self._nodal(u), strict=True))
        return fields | self._coordinates | self._scalars(p)

    def _nodal(self, vector: Array) -> Array:
        """In the user's units."""
        nodal = self.space.split(vector) / self.space.scale
        nodal *= self._units
        return nodal

    def _along(self, directions: tuple[Direction, ...]) -> list[Any]:
        return [symbol(one) if isinstance(one, str) else self._nodal(one) for one in directions]

    def _rows(self, entries: list[Any]) -> Array:
        rows = np.empty((len(entries), self.space.pencils.size))
        for row, entry in zip(rows, entries, strict=True):
            row[:] = entry
        return rows

    def _coefficients(self, p: Parameters, *names: str) -> Array:
        entries = self._powers(self._scalars(p), *map(symbol, names))
        return np.array(entries, float).reshape(-1, *self._factors.shape) * self._factors

    def residual(self, u: Array, p: Parameters) -> Array:
        return self.derivative(u, p)

    def derivative(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        result = self._rows(self._reactions(self._values(u, p), *self._along(directions)))
        result *= self.space.scale
        result *= -self._weights
        vectors = [one for one in directions if not isinstance(one, str)]
        coefficients = self._coefficients(p, *(one for one in directions if isinstance(one, str)))
        if len(vectors) <= 1 and coefficients.any():
            fields = self.space.split(vectors[0] if vectors else u)
            result += apply_powers(self.space, coefficients, fields)
        return result.ravel()

    def jacobian(self, u: Array, p: Parameters) -> BoxJacobian:
        count = len(self._masses)
        blocks = self._rows(self._blocks(self._values(u, p)))
        blocks = blocks.reshape(count, count, self.space.pencils.size)
        blocks *= self._factors[..., None]
        return BoxJacobian(self.space, self._coefficients(p), blocks, self._masses, self._solver)

    def mass(self, vector: Array) -> Array:
        return (self._masses[:, None] * self.space.split(vector)).ravel()

    def conditions(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        return self.space.means(self._conditions(self._values(u, p), *self._along(directions)))

    def condition_gradients(self, u: Array, p: Parameters) -> Array:
        rows = self._rows(self._gradients(self._values(u, p))) * self.space.scale
        rows = rows.reshape(len(self.conditioned), len(self._units), self.space.pencils.size)
        return (rows * self._units).reshape(len(self.conditioned), self.size)

    def rate_bounds(self, u: Array, p: Parameters) -> RateBounds:
        """From plane waves on the uniform states where each block entry is least or greatest."""
        jacobian = self.jacobian(u, p)
        blocks = [jacobian.moments[0]]
        if self.size:
            entries = jacobian.blocks.reshape(-1, self.space.pencils.size)
            nodes = {*entries.argmin(axis=1), *entries.argmax(axis=1)}
            blocks += [jacobian.blocks[..., node] for node in nodes]
        return rate_bounds(self.comm, [jacobian.waves(block) for block in blocks], self._masses)

    def measures(self, u: Array, p: Parameters) -> dict[str, float]:
        return self._measures(self._values(u, p))
