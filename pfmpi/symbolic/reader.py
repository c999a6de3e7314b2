"""Calling a model's methods with symbols, and checking the shape of what they return."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import sympy
from sympy.functions.elementary.piecewise import ExprCondPair

from pfmpi.core.errors import InputError, unknown_name
from pfmpi.core.names import spelt_as
from pfmpi.models.base import Expr, Model
from pfmpi.models.calculus import DIMENSION, PARTIALS, REDUCTIONS, divergence, integral, lap, symbol
from pfmpi.models.complex_parts import parts
from pfmpi.symbolic.calls import call_by_name
from pfmpi.symbolic.complex_fields import complex_values, part_names, stated_fields
from pfmpi.symbolic.nesting import refuse_deep_nesting

type OnBoundaries = dict[str, dict[str, Expr]]


class Reader:
    """Of a model in its real form. All that it gives is real."""

    def __init__(self, model: Model, dimension: int) -> None:
        self._model, self._title, self._dimension = model, type(model).__name__, dimension
        self._symbols = {name: symbol(name) for name in (*model.fields, *model.parameters, *"xyzt")}
        self._offered = {**self._symbols, **complex_values(model), "dimension": dimension}

    def call(self, method: str) -> Any:
        """What the method returns, unchecked."""
        before = DIMENSION.set(self._dimension)
        try:
            return call_by_name(self._model, method, self._offered)
        finally:
            DIMENSION.reset(before)

    def _parts(self, method: str, value: Any) -> tuple[Expr, Expr]:
        where = f"{self._title}.{method}"
        if isinstance(value, sympy.MatrixBase):
            raise InputError(f"{where} returns a vector where a scalar is needed; use div or dot")
        if not isinstance(value, Number | sympy.Expr):
            raise InputError(f"{where} returns {value!r} where an expression is needed")
        fields = set(map(symbol, self._model.fields))
        refuse_deep_nesting(where, sympy.S(value), lambda term: term.args, fields)
        expression = sympy.S(value).replace(
            ExprCondPair, lambda one, test: ExprCondPair(one, _test(test))
        )
        for name in expression.free_symbols - set(self._symbols.values()):
            raise InputError(f"{where}: the symbol '{name}' is none of the method's arguments")
        if expression.has(sympy.nan, sympy.zoo, sympy.oo):
            raise InputError(f"{where}: {expression} is not finite and real")
        if expression.has(sympy.Derivative):
            raise InputError(f"{where}: write derivatives with lap, grad, div, d_dx, d_dy and d_dz")
        try:
            return parts(expression)
        except ValueError as error:
            raise InputError(f"{where}: {error}") from error

    def _real(self, method: str, value: Any) -> Expr:
        real, imaginary = self._parts(method, value)
        if imaginary != 0 and imaginary.expand() != 0:
            fix = "list its field in `complex_fields`, or " * (method == "rates")
            raise InputError(
                f"{self._title}.{method}: {value} is not finite and real; {fix}take abs(...), "
                "sympy.re(...) or sympy.im(...)"
            )
        return real

    def _by_field(self, method: str, field: str, value: Any) -> dict[str, Expr]:
        """An entry for each of the field's parts."""
        if field in self._model.complex_fields:
            return dict(zip(part_names(field), self._parts(method, value), strict=True))
        return {field: self._real(method, value)}

    def _mapping(self, method: str, value: Any) -> Mapping[str, Any]:
        if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
            raise InputError(
                f"{self._title}.{method} returns {value!r} where a dictionary is needed, "
                "with names in quotes for its keys"
            )
        return value

    def _optional(self, method: str) -> Mapping[str, Any]:
        return self._mapping(method, self.call(method) if hasattr(self._model, method) else {})

    def rates(self) -> list[Expr]:
        found, fields = self.call("rates"), stated_fields(self._model)
        listed = found if isinstance(found, tuple | list) else [found]
        pairs = zip(fields, listed, strict=False)
        rates = [one for pair in pairs for one in self._by_field("rates", *pair).values()]
        if len(listed) != len(fields):
            raise InputError(
                f"{self._title}.rates returns {len(listed)} rates for {len(fields)} fields"
            )
        return rates

    def table(self, method: str) -> dict[str, Expr]:
        """Of expressions that imply no boundary condition, so a divergence is a plain sum."""
        return {
            name: self._real(method, value).replace(divergence, _summed)
            for name, value in self._optional(method).items()
        }

    def on_boundaries(self, method: str) -> OnBoundaries:
        where, found = f"{self._title}.{method}", self._optional(method)
        fields = [*self._model.complex_fields, *self._model.fields]
        conditions: OnBoundaries = {boundary: {} for boundary in found}
        for boundary, values in found.items():
            if not isinstance(values, Mapping):
                raise InputError(f"{where} must return {{boundary: {{field: expression}}}}")
            for field, value in self._mapping(method, values).items():
                field = spelt_as(field, fields)
                if field not in fields:
                    raise InputError(f"{where}: {unknown_name('field', field, fields)}")
                conditions[boundary] |= self._by_field(method, field, value)
            for field, expression in conditions[boundary].items():
                if expression.has(lap, divergence, integral, *REDUCTIONS, *PARTIALS):
                    raise InputError(f"{where}: {expression} is not pointwise")
                if method == "dirichlet" and expression.has(symbol(field)):
                    raise InputError(f"{where}: the value of '{field}' depends on itself")
        return conditions

    def forcing_period(self) -> Expr | None:
        if not hasattr(self._model, "forcing_period"):
            return None
        period = self._real("forcing_period", self.call("forcing_period"))
        if period.free_symbols - set(map(symbol, self._model.parameters)):
            raise InputError(f"{self._title}.forcing_period may depend on parameters only")
        return period


def _test(condition: Expr) -> Expr:
    """A bare symbol in a condition holds unless it is zero, as a number does in Python."""
    if condition.is_Symbol:
        return sympy.Ne(condition, 0)
    is_compound = isinstance(condition, sympy.logic.boolalg.BooleanFunction)
    return condition.func(*map(_test, condition.args)) if is_compound else condition


def _summed(*components: Expr) -> Expr:
    return sympy.Add(*(partial(one) for partial, one in zip(PARTIALS, components, strict=False)))
