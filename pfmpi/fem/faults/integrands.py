"""A bound form's integrands in SymPy, where they are easier to look into."""

from functools import cache
from typing import Any

import sympy
import ufl
from ufl.algorithms import expand_indices
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

from pfmpi.fem.lagrange.regions import Region
from pfmpi.fem.lagrange.symbols import Symbols
from pfmpi.models import Expr
from pfmpi.models.calculus import symbol
from pfmpi.symbolic.analysis import COORDINATES

_SAME_NAME = "Sin Cos Tan Sinh Cosh Tanh Asin Acos Atan Atan2 Exp Erf Sqrt"
_OPERATORS: dict[str, Any] = {
    **{name: getattr(sympy, name.lower()) for name in _SAME_NAME.split()},
    **{name: getattr(sympy, name.title()) for name in ("LT", "LE", "GT", "GE", "EQ", "NE")},
    "Sum": sympy.Add,
    "Product": sympy.Mul,
    "Division": lambda top, bottom: top * _reciprocal(bottom),
    "Power": sympy.Pow,
    "Ln": sympy.log,
    "Abs": sympy.Abs,
    "BesselJ": sympy.besselj,
    "BesselY": sympy.bessely,
    "MinValue": sympy.Min,
    "MaxValue": sympy.Max,
    "AndCondition": sympy.And,
    "OrCondition": sympy.Or,
    "NotCondition": sympy.Not,
    "Conditional": lambda test, first, second: sympy.Piecewise((first, test), (second, True)),
}


def _reciprocal(term: Expr) -> Expr:
    """The compiled form does not cancel x/x, so SymPy must not."""
    return sympy.UnevaluatedExpr(1 / term) if term.has(*COORDINATES) else 1 / term


def unknown(field: str, axis: int | None = None, *, test: bool = False) -> Expr:
    """The symbol of a field or its test function, or of their derivative along an axis."""
    return symbol(f"{'test ' * test}{field}{'' if axis is None else ' ' + 'xyz'[axis]}")


def integrands(form: Any, symbols: Symbols) -> dict[Region, Expr]:
    """What has no counterpart, such as the normal, becomes a positive symbol of its own."""
    fields = symbols.layout.fields
    parameters = {constant: symbol(name) for name, constant in symbols.parameters.items()}

    def component(whole: Any, indices: list[int]) -> Expr | None:
        if isinstance(whole, ufl.SpatialCoordinate):
            return COORDINATES[indices[0]]
        function = whole.ufl_operands[0] if isinstance(whole, ufl.classes.Grad) else whole
        if function is symbols.state or function is symbols.test:
            return unknown(fields[indices[0]], *indices[1:], test=function is symbols.test)
        return None

    @cache
    def translated(node: Any) -> Expr:
        found = parameters.get(node)
        if isinstance(node, ufl.classes.Zero | ufl.classes.ScalarValue):
            found = sympy.S(int(node) if float(node).is_integer() else float(node))
        elif isinstance(node, ufl.classes.Indexed):
            found = component(node.ufl_operands[0], list(map(int, node.ufl_operands[1])))
        elif operator := _OPERATORS.get(type(node).__name__):
            try:
                found = operator(*map(translated, node.ufl_operands))
            except (TypeError, ValueError):  # SymPy compares only what it knows to be real
                found = None
        if found is None and isinstance(node, ufl.classes.Condition):
            return sympy.Dummy(real=True) > 0
        return sympy.Dummy(positive=True) if found is None else found

    result: dict[Region, Expr] = {}
    for part in form.integrals():
        region = symbols.layout.regions.of_integral(part, "a form")
        plain = expand_indices(remove_complex_nodes(apply_algebra_lowering(part.integrand())))
        result[region] = result.get(region, sympy.S.Zero) + translated(plain)
    return result
