"""The UFL stand-ins that equations are written with, and their binding to the unknowns."""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any

import dolfinx
import sympy
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.algorithms.transformer import strip_variables

from pfmpi.core.arrays import Parameters
from pfmpi.core.errors import InputError
from pfmpi.fem.lagrange.layout import Layout
from pfmpi.fem.lagrange.powers import with_limits
from pfmpi.fem.lagrange.regions import Region
from pfmpi.fem.lagrange.stand_ins import FieldStandIn, ParameterStandIn
from pfmpi.models import Expr
from pfmpi.models.calculus import PARTIALS


def _folded(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *arguments: functools.reduce(function, arguments)


def _piecewise(*pieces: tuple[Any, Any]) -> Any:
    (value, condition), *rest = pieces
    if condition is True:
        return value
    return ufl.conditional(condition, value, _piecewise(*rest) if rest else 0.0)


_SAME_NAME = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "atan2")
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{getattr(sympy, name): getattr(ufl, name) for name in (*_SAME_NAME, "exp", "erf", "sign")},
    sympy.Add: _folded(operator.add),
    sympy.Mul: _folded(operator.mul),
    sympy.Pow: operator.pow,
    sympy.log: ufl.ln,
    sympy.Abs: abs,
    sympy.cot: lambda argument: ufl.cos(argument) / ufl.sin(argument),
    sympy.sec: lambda argument: 1 / ufl.cos(argument),
    sympy.csc: lambda argument: 1 / ufl.sin(argument),
    sympy.coth: lambda argument: 1 / ufl.tanh(argument),
    sympy.sech: lambda argument: 1 / ufl.cosh(argument),
    sympy.csch: lambda argument: 1 / ufl.sinh(argument),
    sympy.erfc: lambda argument: 1 - ufl.erf(argument),
    sympy.besselj: ufl.bessel_J,
    sympy.bessely: ufl.bessel_Y,
    sympy.Min: _folded(ufl.min_value),
    sympy.Max: _folded(ufl.max_value),
    sympy.Heaviside: lambda argument, at_zero: ufl.conditional(
        ufl.eq(argument, 0), at_zero, (1 + ufl.sign(argument)) / 2
    ),
    sympy.Piecewise: _piecewise,
    sympy.functions.elementary.piecewise.ExprCondPair: lambda *pair: pair,
    sympy.Lt: ufl.lt,
    sympy.Le: ufl.le,
    sympy.Gt: ufl.gt,
    sympy.Ge: ufl.ge,
    sympy.Eq: ufl.eq,
    sympy.Ne: ufl.ne,
    sympy.Not: ufl.Not,
    sympy.And: _folded(ufl.And),
    sympy.Or: _folded(ufl.Or),
}


class Symbols:
    """A scalar stand-in for each field and test function shows which of them an integral uses."""

    def __init__(self, layout: Layout) -> None:
        self.layout, mesh = layout, layout.mesh
        self.state = dolfinx.fem.Function(layout.functions)
        self.test = ufl.TestFunction(layout.functions)
        self.trial = ufl.TrialFunction(layout.functions)
        scalars = ufl.FunctionSpace(
            mesh.ufl_domain(), layout.functions.ufl_element().sub_elements[0]
        )
        self.fields = {field: FieldStandIn(scalars) for field in layout.fields}
        self.tests = {field: FieldStandIn(scalars) for field in layout.fields}
        self.coordinates = dict(zip("xyz", [*ufl.SpatialCoordinate(mesh), 0.0, 0.0], strict=False))
        self.parameters: dict[str, Any] = {}

    def parameter(self, name: str) -> Any:
        if name not in self.parameters:
            self.parameters[name] = ParameterStandIn(self.layout.mesh, 0.0)
        return self.parameters[name]

    def constant(self, value: Any) -> Any:
        """A number that stays out of the compiled code, which other meshes can then reuse."""
        return dolfinx.fem.Constant(self.layout.mesh, value)

    def set_parameters(self, p: Parameters) -> None:
        for name, constant in self.parameters.items():
            constant.value = p.get(name, 0.0)

    def translate(self, expression: Expr, where: str) -> Any:
        """From SymPy to UFL."""
        if expression is sympy.true:
            return True
        if isinstance(expression, sympy.ITE | sympy.Xor):
            return self.translate(expression.to_nnf(), where)
        if expression.is_Symbol:
            known = self.fields | self.coordinates
            name = expression.name
            return known[name] if name in known else self.parameter(name)
        if expression.is_number:
            return int(expression) if expression.is_Integer else float(expression)
        arguments = [self.translate(argument, where) for argument in expression.args]
        if expression.func in PARTIALS:
            axis, argument = PARTIALS.index(expression.func), ufl.as_ufl(arguments[0])
            varies = ufl.domain.extract_domains(argument) and axis < self.layout.mesh.geometry.dim
            return argument.dx(axis) if varies else 0.0
        if expression.func not in _FUNCTIONS:
            raise InputError(
                f"{where}: UFL has no function '{expression.func.__name__}', and this model or "
                "domain is assembled; write it with elementary functions"
            )
        if expression.func in (sympy.besselj, sympy.bessely) and not expression.order.is_number:
            raise InputError(
                f"{where}: assembly needs a whole number for the order of {expression}"
            )
        return _FUNCTIONS[expression.func](*arguments)

    def fields_in(self, expression: Any) -> list[str]:
        used = set(extract_coefficients(ufl.as_ufl(expression)))
        return [field for field in self.fields if {self.fields[field], self.tests[field]} & used]

    def bind(self, form: Any, where: str) -> Any:
        """The form in the unknowns and their test function. Collective."""
        layout, form = self.layout, differentiated(form)
        for integral in form.integrals():
            region = layout.regions.of_integral(integral, where)
            require_fields(layout, self.fields_in(integral.integrand()), region, where)
        for gradient in extract_type(form, ufl.classes.Grad):
            if isinstance(gradient.ufl_operands[0], ufl.classes.Grad):
                raise InputError(
                    f"{where} has second derivatives; integrate by parts, or add a field"
                )
        normal = ufl.FacetNormal(layout.mesh)
        bound: dict[Any, Any] = {}
        for stand_ins, functions in ((self.fields, self.state), (self.tests, self.test)):
            for number, (field, stand_in) in enumerate(stand_ins.items()):
                gradient = ufl.grad(functions)[number, :]
                if layout.domains[field].is_boundary:
                    gradient -= ufl.dot(gradient, normal) * normal
                bound |= {stand_in: functions[number], ufl.grad(stand_in): gradient}
        return ufl.replace(with_limits(form), bound)


def differentiated(form: Any) -> Any:
    """Carry out the derivatives in a form or an expression, and drop `ufl.variable`'s marks."""
    return strip_variables(expand_derivatives(form))


def require_fields(layout: Layout, fields: Iterable[str], region: Region, where: str) -> None:
    """Raise InputError unless each field has values throughout the region. Collective."""
    for field in fields:
        if not layout.contains(layout.domains[field], region):
            raise InputError(
                f"{where}: '{field}' lives on {layout.domains[field].name}, "
                f"so it has no values throughout {region.name}"
            )


def innermost(layout: Layout, fields: list[str], where: str) -> str:
    """The field at whose nodes all of these have values; for none, the first. Collective."""
    domains = layout.domains
    for field in fields or layout.fields:
        if all(layout.contains(domains[other], domains[field]) for other in fields):
            return field
    raise InputError(f"{where}: {' and '.join(fields)} live on different domains")
