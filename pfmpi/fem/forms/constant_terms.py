"""The terms `c u_j v_i` and `c grad(u_j) . grad(v_i)` of a form, where c is constant in space.

Between fields that have the same nodes, their matrices are multiples of one field's mass and
stiffness. An iterative solver takes them as such, so only the rest is assembled for each Jacobian.
"""

from collections.abc import Iterator
from dataclasses import replace

import sympy

from pfmpi.core.arrays import Array, Parameters
from pfmpi.equations.form import Form, Term, geometry_of
from pfmpi.equations.jets import slope
from pfmpi.equations.pointwise import Pointwise
from pfmpi.fem.lagrange.blocks import Block
from pfmpi.fem.lagrange.space import FormSpace
from pfmpi.models import Expr
from pfmpi.models.calculus import COORDINATES, symbol


class ConstantTerms:
    """Those of a form of first order, on a mesh that does not move. Collective.

    The `scales` make each block dimensionless.
    """

    def __init__(self, form: Form, space: FormSpace, scales: Array) -> None:
        self._form, self._space = form, space
        factors: dict[Block, Expr] = {}
        terms = [one for one in form.terms if not self._is_plain(one)]
        for i, field in enumerate(space.fields):
            own = [one for one in form.terms if one.field == field and self._is_plain(one)]
            values, *fluxes = (
                self._summands([one.integrand for one in own if one.test == test])
                for test in (None, *range(space.dimension))
            )
            for j, other in enumerate(space.fields):
                if space.home(other) != space.home(field):
                    continue
                # Beside a term that varies it needs no room, and so no product of its own.
                if [one for one in values if one.has(symbol(other))] == [symbol(other)]:
                    factors[i, space.gram.blocks[i], j] = values.pop(symbol(other))
                slopes = [(flux, slope(other, axis)) for axis, flux in enumerate(fluxes)]
                if len(found := {flux.get(one) for flux, one in slopes}) == 1 and found != {None}:
                    factors[i, space.stiffness[i], j] = found.pop()
                    for flux, one in slopes:
                        del flux[one]
            for test, rest in ((None, values), *enumerate(fluxes)):
                if rest:
                    integrand = sympy.Add(*(factor * one for one, factor in rest.items()))
                    terms.append(replace(own[0], test=test, integrand=integrand))
        self.rest = replace(form, terms=tuple(terms), constraints={})
        self._scales = {block: scales[block[0], block[2]] for block in factors}
        self._factors = Pointwise([*factors.values()])

    def at(self, p: Parameters, *names: str) -> dict[Block, float]:
        """Return each block's factor, or its derivative in some parameters."""
        pairs = zip(self._scales.items(), self._factors.at(p, {}, *names), strict=True)
        return {block: float(scale * factor) for (block, scale), factor in pairs}

    def _is_plain(self, term: Term) -> bool:
        """Whether a term is integrated as the mass is."""
        layout = self._space.layout
        part = layout.regions.find(term.region, self._form.title)
        return not term.quadrature and part is layout.domains[term.field]

    def _summands(self, integrands: list[Expr]) -> dict[Expr, Expr]:
        """Write a sum as expressions that vary in space, each with a factor that does not."""
        total = sympy.Add(*integrands)
        geometric = (one for one in total.free_symbols if geometry_of(one))
        varying = [*self._form.jets.used(total), *COORDINATES, *geometric]

        def split(expression: Expr) -> Iterator[tuple[Expr, Expr]]:
            for term in sympy.Add.make_args(expression):
                factor, rest = term.as_independent(*varying, as_Add=False)
                if rest.is_Add:
                    yield from ((one, factor * inner) for one, inner in split(rest))
                else:
                    yield rest, factor

        summands: dict[Expr, Expr] = {}
        for one, factor in split(total):
            summands[one] = summands.get(one, 0) + factor
        return {one: factor for one, factor in summands.items() if one * factor != 0}
