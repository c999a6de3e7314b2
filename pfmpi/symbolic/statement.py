"""All that a model says in SymPy, checked without a mesh."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import sympy

from pfmpi.core.errors import InputError, unknown_name
from pfmpi.core.names import spelt_as
from pfmpi.models.base import Expr, Model
from pfmpi.models.calculus import PARTIALS, REDUCTIONS, integral, lap, mean, symbol
from pfmpi.symbolic.analysis import (
    COORDINATES,
    call_by_name,
    check_names,
    checked_measures,
    name_means,
    split_laplacians,
)

type OnBoundaries = dict[str, dict[str, Expr]]

_KEYWORDS = tuple(Model.__annotations__)
_WEAK_ARGUMENTS = ("dx", "ds", "normal", "mean")


@dataclass(frozen=True)
class Statement:
    model: Model
    dimension: int
    linear: dict[int, Expr]
    reactions: tuple[Expr, ...]
    """As in a ReactionDiffusion, but they may hold first derivatives. Empty for a weak form."""
    dirichlet: OnBoundaries
    influx: OnBoundaries
    constraints: dict[str, Expr]
    """By the parameter or global mean that each determines; linear in means and integrals."""
    measures: dict[str, Expr]
    forcing_period: Expr | None

    @property
    def title(self) -> str:
        return type(self.model).__name__

    @property
    def needs_assembly(self) -> str | None:
        """What keeps the model off a box's Kronecker products, if anything does."""
        equations = sympy.Tuple(*self.reactions, *self.constraints.values())
        features = {
            "a weak form": not self.reactions,
            "boundary conditions of its own": self.dirichlet or self.influx,
            "fields on different domains": self.model.domains,
            "first derivatives": equations.has(*PARTIALS),
            "integral(...)": sympy.Tuple(equations, *self.measures.values()).has(integral),
        }
        return next((feature for feature, present in features.items() if present), None)


def read_model(model: Model, dimension: int, measures: Mapping[str, Expr]) -> Statement:
    """Call a model's methods, all but its weak form; `measures` join its own. Raises InputError."""
    _check_attributes(model)
    reader = _Reader(model, dimension)
    title, fields = type(model).__name__, tuple(map(symbol, model.fields))
    rates = reader.rates() if hasattr(model, "rates") else []
    dirichlet, influx = reader.on_boundaries("dirichlet"), reader.on_boundaries("influx")
    rates, means = name_means(rates)
    linear, reactions = split_laplacians(title, rates, fields) if rates else ({}, ())
    for reaction in (*reactions, *means.values()):
        _check_first_order(f"{title}.rates", reaction)
    constraints = {name.name: name - mean(integrand) for name, integrand in means.items()}
    for name, constraint in reader.table("constraints").items():
        name = spelt_as(name, model.parameters)
        if name not in model.parameters:
            cause = unknown_name("parameter", name, model.parameters)
            raise InputError(f"{title}.constraints: {cause}")
        _check_constraint(f"{title}.constraints", constraint, {*fields, *COORDINATES})
        constraints[name] = constraint
    columns = reader.table("measures") | dict(measures)
    as_means = {name: one.replace(integral, mean) for name, one in columns.items()}
    checked_measures(as_means, model, {*fields, *COORDINATES})
    period = reader.forcing_period()
    return Statement(
        model, dimension, linear, reactions, dirichlet, influx, constraints, columns, period
    )


def _check_attributes(model: Model) -> None:
    title = type(model).__name__
    for name in dir(model):
        meant = difflib.get_close_matches(name, _KEYWORDS, n=1, cutoff=0.85)
        if meant and name not in _KEYWORDS and not name.startswith("_"):
            raise InputError(f"{title} has '{name}', which has no effect; rename it '{meant[0]}'")
    if not isinstance(model.fields, tuple | list):
        raise InputError(f"{title}.fields must be a tuple of names, such as ('u',)")
    if not isinstance(model.parameters, Mapping) or not _are_numbers(model.parameters.values()):
        raise InputError(f"{title}.parameters must give each name a number, as in {{'lam': 0.5}}")
    if model.mass is not None and not (
        isinstance(model.mass, tuple | list) and _are_numbers(model.mass) and any(model.mass)
    ):
        raise InputError(f"{title}.mass needs one number a field, not all of them zero")
    check_names(model)
    if hasattr(model, "rates") == hasattr(model, "weak_form"):
        raise InputError(f"{title} needs one of the methods 'rates' and 'weak_form', not both")
    if hasattr(model, "weak_form"):
        taken = {*_WEAK_ARGUMENTS, *(f"test_{field}" for field in model.fields)}
        for name in taken & {*model.fields, *model.parameters}:
            raise InputError(f"{title}: a weak form needs the name '{name}' for itself")
    if not isinstance(model.domains, Mapping):
        raise InputError(f"{title}.domains must be like {{'u': 'surface'}}")
    vars(model)["domains"] = {spelt_as(str(k), model.fields): v for k, v in model.domains.items()}
    for name in set(model.domains) - set(model.fields):
        raise InputError(f"{title}.domains: {unknown_name('field', name, model.fields)}")


def _are_numbers(values: Any) -> bool:
    return all(isinstance(value, Real) and math.isfinite(value) for value in values)


class _Reader:
    """Calls methods with symbols, and checks the shape of what they return."""

    def __init__(self, model: Model, dimension: int) -> None:
        self._model, self._title = model, type(model).__name__
        self._symbols = {name: symbol(name) for name in (*model.fields, *model.parameters, *"xyzt")}
        self._offered = {**self._symbols, "dimension": dimension}

    def _call(self, method: str) -> Any:
        return call_by_name(getattr(self._model, method), self._offered)

    def _expression(self, method: str, value: Any) -> Expr:
        where = f"{self._title}.{method}"
        if not isinstance(value, Real | sympy.Expr):
            raise InputError(f"{where} returns {value!r} where an expression is needed")
        expression = sympy.S(value)
        for name in expression.free_symbols - set(self._symbols.values()):
            raise InputError(f"{where}: the symbol '{name}' is none of the method's arguments")
        if expression.has(sympy.I, sympy.nan, sympy.zoo, sympy.oo):
            raise InputError(f"{where}: {expression} is not finite and real")
        if expression.has(sympy.Derivative):
            raise InputError(f"{where}: write derivatives with lap, d_dx, d_dy and d_dz")
        return expression

    def _mapping(self, method: str, value: Any) -> Mapping[str, Any]:
        if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
            raise InputError(
                f"{self._title}.{method} returns {value!r} where a dictionary is needed, "
                "with names in quotes for its keys"
            )
        return value

    def rates(self) -> list[Expr]:
        found, count = self._call("rates"), len(self._model.fields)
        listed = found if isinstance(found, tuple | list) else [found]
        rates = [self._expression("rates", rate) for rate in listed]
        if len(rates) != count:
            raise InputError(f"{self._title}.rates returns {len(rates)} rates for {count} fields")
        return rates

    def table(self, method: str) -> dict[str, Expr]:
        found = self._mapping(method, self._call(method) if hasattr(self._model, method) else {})
        return {name: self._expression(method, value) for name, value in found.items()}

    def on_boundaries(self, method: str) -> OnBoundaries:
        where, fields = f"{self._title}.{method}", self._model.fields
        found = self._mapping(method, self._call(method) if hasattr(self._model, method) else {})
        conditions: OnBoundaries = {boundary: {} for boundary in found}
        for boundary, values in found.items():
            if not isinstance(values, Mapping):
                raise InputError(f"{where} must return {{boundary: {{field: expression}}}}")
            for field, value in self._mapping(method, values).items():
                field = spelt_as(field, fields)
                if field not in fields:
                    raise InputError(f"{where}: {unknown_name('field', field, fields)}")
                expression = conditions[boundary][field] = self._expression(method, value)
                if expression.has(lap, integral, *REDUCTIONS, *PARTIALS):
                    raise InputError(f"{where}: {expression} is not pointwise")
                if method == "dirichlet" and expression.has(symbol(field)):
                    raise InputError(f"{where}: the value of '{field}' depends on itself")
        return conditions

    def forcing_period(self) -> Expr | None:
        if not hasattr(self._model, "forcing_period"):
            return None
        period = self._expression("forcing_period", self._call("forcing_period"))
        if period.free_symbols - set(map(symbol, self._model.parameters)):
            raise InputError(f"{self._title}.forcing_period may depend on parameters only")
        return period


def _check_first_order(where: str, expression: Expr) -> None:
    if expression.has(lap, integral, *REDUCTIONS):
        raise InputError(f"{where}: {expression} is not pointwise; state it as a weak form")
    if any(term.args[0].has(*PARTIALS) for term in expression.atoms(*PARTIALS)):
        raise InputError(f"{where}: second derivatives other than lap(...) need a weak form")


def _check_constraint(where: str, constraint: Expr, varying: set[Expr]) -> None:
    stand_ins = {term: sympy.Dummy() for term in constraint.atoms(mean, integral)}
    outer = constraint.xreplace(stand_ins)
    nonlinear = any(outer.diff(one).has(*stand_ins.values()) for one in stand_ins.values())
    if not stand_ins or nonlinear or outer.has(*varying):
        raise InputError(
            f"{where}: {constraint} must be linear in mean(...) or integral(...) terms"
        )
    for term in stand_ins:
        _check_first_order(where, term.args[0])
