"""Sides L that are solved for, by the condition of zero stress: `dE/dL = 0`.

E is the model's mean energy density, and the fields keep their values as the cell is stretched.
Its derivatives of the fields are written in those on the mesh, which makes it pointwise in L.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from pfmpi.config.options.box import Box
from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import InputError
from pfmpi.core.system import TIME, Direction
from pfmpi.fem.box.sides import stretches, true_coordinates
from pfmpi.fem.box.system import BoxSystem
from pfmpi.fem.constrained import WithMoreConditions
from pfmpi.fem.pointwise import Pointwise
from pfmpi.models import Expr
from pfmpi.models.calculus import OPERATORS, PARTIALS, integral, lap, mean, symbol
from pfmpi.symbolic.analysis import COORDINATES
from pfmpi.symbolic.chain_rule import chain_rule
from pfmpi.symbolic.statement import Statement

type _Orders = tuple[int, tuple[int, ...]]
"""A field's number, and the order of its derivative along each axis."""


class FreeCell(WithMoreConditions[BoxSystem]):
    """Collective."""

    def __init__(self, inner: BoxSystem, statement: Statement, box: Box) -> None:
        super().__init__(inner, tuple(box.stress_free))
        if statement.dirichlet or statement.influx or "dirichlet" in box.boundaries:
            raise InputError("domain.stress_free needs a cell whose sides are Neumann or periodic")
        reference, scales = inner.setting.parameters, inner.scales
        energy = _Density(statement, box, reference)
        stresses = [energy.expression.diff(symbol(name)) for name in box.stress_free]
        used = {
            key: one for key, one in energy.variables.items() if sympy.Tuple(*stresses).has(one)
        }
        self._orders, self._variables = list(used), list(used.values())
        self._stresses = Pointwise(stresses, self._variables)
        self._gradients = Pointwise([one.diff(v) for one in stresses for v in self._variables])
        self._units = scales.of(self.space.fields)
        self._places = {x: inner.space.coordinate(axis) for axis, x in enumerate(COORDINATES)}
        typical = {symbol(name): value for name, value in reference.items()}
        typical |= dict.fromkeys(COORDINATES, scales.length)
        for (field, orders), variable in energy.variables.items():
            typical[variable] = self._units[field] / scales.length ** sum(orders)
        sizes = {}
        for name, stress in zip(box.stress_free, stresses, strict=True):
            terms = sympy.Add.make_args(stress.expand())
            sizes[name] = float(max(abs(term.xreplace(typical)) for term in terms))
            if not sizes[name]:
                raise InputError(f"domain.stress_free: the energy does not depend on '{name}'")
        lengths = {name: reference[name] for name in box.stress_free}
        scales = replace(
            scales, unknowns=scales.unknowns | lengths, equations=scales.equations | sizes
        )
        self.setting = replace(inner.setting, scales=scales, free_sides=tuple(box.stress_free))

    def _derivative(self, rows: Array, orders: tuple[int, ...], transposed: bool = False) -> Array:
        space, odd = self._inner.space, [axis for axis, order in enumerate(orders) if order % 2]
        for axis in odd if transposed else ():
            rows = space.differentiate(axis, rows, transposed=True)
        for axis, order in enumerate(orders):
            for _ in range(order // 2):
                rows = -space.minus_laplacian(rows, tuple(np.eye(len(orders))[axis].tolist()))
        for axis in () if transposed else odd:
            rows = space.differentiate(axis, rows)
        return rows

    def _nodal(self, vector: Array) -> list[Array]:
        """The values of the density's variables."""
        space = self._inner.space
        fields = space.split(vector) * self._units[:, None]
        return [
            self._derivative(fields[[i]], orders)[0] / space.scale for i, orders in self._orders
        ]

    def _values(self, u: Array, p: Parameters) -> dict[Expr, Any]:
        known = {symbol(k): np.float64(p.get(k, 0.0)) for k in (*self.setting.parameters, TIME)}
        return known | self._places | dict(zip(self._variables, self._nodal(u), strict=True))

    def conditions(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        along = [symbol(one) if isinstance(one, str) else self._nodal(one) for one in directions]
        stresses = self._inner.space.means(self._stresses(self._values(u, p), *along))
        return np.concatenate([self._inner.conditions(u, p, *directions), stresses])

    def condition_gradients(self, u: Array, p: Parameters) -> Array:
        space, count = self._inner.space, len(self.conditioned) - len(self._inner.conditioned)
        rows = np.zeros((count, len(space.fields), space.pencils.size))
        for number, slope in enumerate(self._gradients(self._values(u, p))):
            row, variable = divmod(number, len(self._orders))
            field, orders = self._orders[variable]
            weighed = (self._units[field] * slope * space.scale)[None]
            rows[row, field] += self._derivative(weighed, orders, transposed=True)[0]
        return np.vstack([self._inner.condition_gradients(u, p), rows.reshape(count, self.size)])

    def residual(self, u: Array, p: Parameters) -> Array:
        return self._inner.residual(u, p)

    def derivative(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        return self._inner.derivative(u, p, *directions)


class _Density:
    """The integrand of the energy, in the sides and the fields' derivatives on the mesh."""

    def __init__(self, statement: Statement, box: Box, reference: Parameters) -> None:
        if (energy := statement.measures.get("energy")) is None:
            raise InputError(
                "domain.stress_free needs a measure 'energy', the mean of the energy density; give "
                f"one in {statement.title}.measures or under [measures]"
            )
        self._stretches, self.variables = stretches(box, reference), dict[_Orders, Expr]()
        means = {one: sympy.Dummy() for one in energy.atoms(mean)}
        outer = energy.xreplace(means)
        if not means or any(outer.diff(one).has(*means.values()) for one in means.values()):
            raise InputError("domain.stress_free: the measure 'energy' must be linear in mean(...)")
        density = energy.replace(mean, lambda one: one)
        density = density.replace(lap, lambda one: sum(d(d(one)) for d in PARTIALS))
        for operator in (*OPERATORS.values(), integral):
            if operator not in PARTIALS and density.has(operator):
                raise InputError(f"domain.stress_free: the energy cannot hold {operator}(...)")
        plain = (0,) * len(self._stretches)
        fields = enumerate(map(symbol, statement.model.fields))
        density = density.xreplace({field: self._variable(i, plain) for i, field in fields})
        density = chain_rule(density, len(plain), self._slope)
        self.expression = density.xreplace(true_coordinates(box, reference))

    def _variable(self, field: int, orders: tuple[int, ...]) -> Expr:
        return self.variables.setdefault((field, orders), sympy.Dummy(real=True))

    def _slope(self, one: Expr, axis: int) -> Expr:
        for (field, orders), variable in self.variables.items():
            if variable == one:
                higher = tuple(order + (n == axis) for n, order in enumerate(orders))
                return self._variable(field, higher) / self._stretches[axis]
        return 0
