"""The form that a model's `weak_form` returns: its measures, and the check that it is valid."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import ufl
from ufl.algorithms import extract_coefficients, extract_type
from ufl.algorithms.analysis import extract_constants
from ufl.algorithms.map_integrands import map_integrands
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction

from pfmpi.core.errors import InputError
from pfmpi.fem.lagrange.regions import Regions
from pfmpi.fem.lagrange.symbols import Symbols
from pfmpi.symbolic.nesting import refuse_deep_nesting

_REFUSED = {
    ufl.classes.Imag: "a weak form must be real; complex fields need `rates`",
    ufl.classes.ComplexValue: "a weak form must be real; complex fields need `rates`",
    ufl.classes.Restricted: "fields are continuous, so avg, jump and ('+') have no use",
    ufl.classes.Argument: "each term must be linear in a test function that it was offered",
}


@dataclass(frozen=True)
class NamedMeasure:
    """`f * dx` integrates over the whole, and `f * dx("name")` over a part."""

    regions: Regions
    name: str
    is_boundary: bool

    def __call__(self, name: str | None = None, **quadrature: Any) -> Any:
        """Return UFL's own measure, which also takes a `degree`, a `scheme` or `metadata`."""
        where = "ds" if self.is_boundary else "dx"
        chosen = self.name if name is None else name
        measure = self.regions.measure(
            self.regions.find(chosen, where, is_boundary=self.is_boundary)
        )
        return measure(**quadrature) if quadrature else measure

    def __rmul__(self, integrand: Any) -> Any:
        return integrand * self()


def checked_form(where: str, form: Any, symbols: Symbols) -> Any:
    """Return what a weak form gave, with its integrands checked. Raises InputError."""
    if not isinstance(form, ufl.Form):
        raise InputError(f"{where} must return one sum of integrals, such as (...) * dx")
    form = map_integrands(lambda one: checked_integrand(where, one, symbols), form)
    for field, test in symbols.tests.items():
        if test not in extract_coefficients(form):
            raise InputError(f"{where} has no equation for '{field}': test_{field} is unused")
    for part in form.integrals():
        if part.integral_type() == "cell" and extract_type(
            part, ufl.classes.GeometricFacetQuantity
        ):
            raise InputError(
                f"{where}: the normal exists only in integrals with ds, as a facet's size does"
            )
    return form


def checked_integrand(where: str, integrand: Any, symbols: Symbols) -> Any:
    """Return it with its long sums regrouped. Raises InputError."""
    integrand = _regrouped(map_expr_dag(_Terms(), ufl.as_ufl(integrand), compress=False))
    fields = {*symbols.fields.values(), *symbols.tests.values()}
    refuse_deep_nesting(where, integrand, attrgetter("ufl_operands"), fields)
    for kind, cause in _REFUSED.items():
        if extract_type(integrand, kind):
            raise InputError(f"{where}: {cause}")
    offered = fields | set(symbols.parameters.values())
    if not offered >= {*extract_coefficients(integrand), *extract_constants(integrand)}:
        raise InputError(
            f"{where}: a Coefficient or a Constant of its own has no value; make it a field, a "
            "parameter or a number"
        )
    return integrand


class _Terms(MultiFunction):
    """Maps each node to the terms of its sum. Python's `sum` of n terms is nested n deep."""

    def expr(self, node: Any, *operands: tuple[Any, ...]) -> tuple[Any, ...]:
        return (self.reuse_if_untouched(node, *map(_regrouped, operands)),)

    def sum(self, _: Any, first: tuple[Any, ...], second: tuple[Any, ...]) -> tuple[Any, ...]:
        return first + second


def _regrouped(terms: tuple[Any, ...]) -> Any:
    """Add the terms in pairs, which nests n of them only log2(n) deep."""
    half = len(terms) // 2
    return ufl.classes.Sum(_regrouped(terms[:half]), _regrouped(terms[half:])) if half else terms[0]
