"""The integrands of a weak form, translated from UFL to SymPy."""

from functools import cache
from typing import Any

import sympy
import ufl
from ufl.algorithms import expand_derivatives, expand_indices
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

from pfmpi.fem.forms.equations import WeakForms
from pfmpi.fem.lagrange.symbols import Symbols
from pfmpi.fem.scaling.integrands import Integrand, Integrands
from pfmpi.models import Expr
from pfmpi.models.calculus import symbol
from pfmpi.symbolic.analysis import COORDINATES

_UNKNOWN = symbol("?")
"""Stands for what has no counterpart. A term that holds it has no size, and is passed over."""
_SAME_NAME = ("Sin", "Cos", "Tan", "Sinh", "Cosh", "Tanh", "Asin", "Acos", "Atan", "Atan2")
_OPERATORS: dict[str, Any] = {
    **{name: getattr(sympy, name.lower()) for name in (*_SAME_NAME, "Exp", "Erf", "Sqrt")},
    **{name: getattr(sympy, name.title()) for name in ("LT", "LE", "GT", "GE", "EQ", "NE")},
    "Sum": sympy.Add,
    "Product": sympy.Mul,
    "Division": lambda top, bottom: top / bottom,
    "Power": sympy.Pow,
    "Ln": sympy.log,
    "Abs": sympy.Abs,
    "MinValue": sympy.Min,
    "MaxValue": sympy.Max,
    "AndCondition": sympy.And,
    "OrCondition": sympy.Or,
    "NotCondition": sympy.Not,
    "Conditional": lambda test, first, second: sympy.Piecewise((first, test), (second, True)),
}


def add_weak_form(found: Integrands, forms: WeakForms, symbols: Symbols) -> None:
    """Add the model's weak form, and the global means in it, to its other integrands."""
    tests: dict[Expr, tuple[str, int]] = {}
    names = {one: symbol(name) for name, one in (symbols.fields | symbols.parameters).items()}
    fields = {one: name for name, one in symbols.fields.items()}
    tested = {one: name for name, one in symbols.tests.items()}

    def test(name: str, order: int, axis: int = 0) -> Expr:
        stand_in = symbol(f"test'{name}'{order}'{axis}")
        tests[stand_in] = name, order
        return stand_in

    def component(whole: Any, axis: int) -> Expr:
        if isinstance(whole, ufl.SpatialCoordinate):
            return COORDINATES[axis]
        if not isinstance(whole, ufl.classes.Grad):
            return sympy.S.One if isinstance(whole, ufl.FacetNormal) else _UNKNOWN
        (inner,) = whole.ufl_operands
        if inner in tested:
            return test(tested[inner], 1, axis)
        return found.derivative(fields[inner], 1, axis) if inner in fields else _UNKNOWN

    @cache
    def translated(node: Any) -> Expr:
        if isinstance(node, ufl.classes.Zero | ufl.classes.ScalarValue):
            value = float(node)
            return sympy.S(int(value) if value.is_integer() else value)
        if isinstance(node, ufl.classes.Indexed):
            return component(node.ufl_operands[0], int(node.ufl_operands[1][-1]))
        if node in tested:
            return test(tested[node], 0)
        if operator := _OPERATORS.get(type(node).__name__):
            return operator(*map(translated, node.ufl_operands))
        return names.get(node, _UNKNOWN)

    def scalar(expression: Any) -> Expr:
        plain = remove_complex_nodes(expand_derivatives(ufl.as_ufl(expression)))
        return translated(expand_indices(plain))

    for part in forms.stated.integrals():
        expression, on_boundary = scalar(part.integrand()), part.integral_type() != "cell"
        for stand_in, (name, order) in list(tests.items()):
            flux = on_boundary and not symbols.layout.domains[name].is_boundary
            found.parts.append(Integrand(name, expression.diff(stand_in), order + flux))
    for name, integrand in forms.means.items():
        found.unknowns.append(name)
        found.parts.append(Integrand(name, symbol(name) - scalar(integrand)))
