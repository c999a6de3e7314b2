"""Branch measures on a box."""

from typing import Any

import numpy as np
import sympy

from pfmpi.core.arrays import Array
from pfmpi.core.vectors import extremes
from pfmpi.fem.box.closure import Closure
from pfmpi.fem.box.space import BoxSpace
from pfmpi.fem.box.walls import Walls
from pfmpi.fem.pointwise import Pointwise, Values
from pfmpi.models import Expr
from pfmpi.models.calculus import OPERATORS, PARTIALS, lap, maximum, mean, minimum
from pfmpi.symbolic.analysis import COORDINATES, standard_measures
from pfmpi.symbolic.reaction_diffusion import ReactionDiffusion


class BoxMeasures:
    """Evaluates expressions from the inside out, one operator at a time. Collective.

    A Laplacian is zero where its field has a Dirichlet condition.
    """

    def __init__(
        self,
        space: BoxSpace,
        model: ReactionDiffusion,
        walls: Walls | None,
        closure: Closure | None,
    ) -> None:
        self._space, self._closure = closure.space if closure else space, closure
        self._fields = model.fields
        measures = standard_measures(model.shown, space.volume) | model.measures
        if any(axis.boundary == "dirichlet" for axis in space.axes):  # whose zeros are not stored
            measures |= {"min": sympy.Min(measures["min"], 0), "max": sympy.Max(measures["max"], 0)}
        self.symbols = set().union(*(one.free_symbols for one in measures.values()))
        self._stages: list[tuple[Expr, Expr, Pointwise, Array | float]] = []
        results: dict[Expr, Expr] = {}
        for expression in measures.values():
            for term in sympy.postorder_traversal(expression):
                if term.func in OPERATORS.values() and term not in results:
                    argument = Pointwise([term.args[0].xreplace(results)])
                    results[term] = sympy.Dummy(real=True)
                    first = next((i for i, one in enumerate(model.fields) if term.has(one)), 0)
                    inside = walls.free[first] if walls else closure.inside if closure else 1.0
                    free = inside if term.func == lap else 1.0
                    self._stages.append((results[term], term.func, argument, free))
        self._names = list(measures)
        self._final = Pointwise([one.xreplace(results) for one in measures.values()])

    def __call__(self, values: Values) -> dict[str, float]:
        known = dict(values)
        if closure := self._closure:
            known |= {field: closure.extended(values[field]) for field in self._fields}
            used = [(n, name) for n, name in enumerate(COORDINATES) if name in self.symbols]
            known |= {name: closure.space.coordinate(n) for n, name in used}
        for result, operator, argument, free in self._stages:
            known[result] = free * self._apply(operator, argument(known)[0])
        return dict(zip(self._names, map(float, self._final(known)), strict=True))

    def _apply(self, operator: Expr, values: Any) -> Any:
        space = self._space
        if self._closure and np.ndim(values):  # a pole on a wall adds nothing
            values = np.where(self._closure.inside | np.isfinite(values), values, 0.0)
        if operator == mean:
            return space.means([values])[0]
        if operator in (minimum, maximum):
            return np.float64(extremes(space.comm, np.asarray(values))[operator == maximum])
        field = (values * space.scale)[None]
        if operator == lap:
            return -space.minus_laplacian(field)[0] / space.scale
        return space.differentiate(PARTIALS.index(operator), field)[0] / space.scale
