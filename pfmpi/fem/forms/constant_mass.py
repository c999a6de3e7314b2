"""A domain that depends on parameters, with a mass matrix that does not.

The algorithms know one mass matrix, so `M(p) du/dt = -G` is multiplied by `M(p0) M(p)^-1`.
That changes no solution and no eigenvalue.
"""

import numpy as np

from pfmpi.config.options.domain import Shape
from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Inverse, Operator
from pfmpi.core.system import Direction
from pfmpi.fem.forms.system import FormSystem
from pfmpi.fem.forms.wrapped import Wrapped, splits
from pfmpi.fem.lagrange.derivatives import Derivatives
from pfmpi.fem.lagrange.gram import Gram
from pfmpi.linalg.algebra import Sandwiched, Shell


class ConstantMass(Wrapped):
    inner: FormSystem

    def __init__(self, inner: FormSystem, shape: Shape) -> None:
        super().__init__(inner, inner.space)
        self._shape, self._moving_mesh, space = shape, inner.space.moving_mesh, inner.space
        self._gram_action = Derivatives(
            space.gram_form, space.symbols, self._moving_mesh, linear=True
        )
        self._resting = inner.free_gram({})
        if inner.solver.factors:  # every solve with the Jacobian needs one with this
            self._resting.factor()

    def _gram(self, p: Parameters) -> Gram:
        try:
            self._shape.sizes(self._moving_mesh.reference | dict(p))
        except ValueError as error:
            raise NumericalError(f"the domain has degenerated: {error}") from error
        return self.inner.free_gram(p)

    def derivative(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        if self._gram(p) is self._resting and not any(map(self._moves, directions)):
            return self.inner.derivative(u, p, *directions)
        return self._resting(self._rate(u, p, list(directions)))

    def _moves(self, direction: Direction) -> bool:
        return isinstance(direction, str) and direction in self._moving_mesh.reference

    def _rate(self, u: Array, p: Parameters, directions: list[Direction]) -> Array:
        """Return a derivative of `M(p)^-1 G`, by Leibniz's rule."""
        result, free = self.inner.derivative(u, p, *directions), ~self.inner.dirichlet.held
        for of_mass, rest in splits(directions):
            if all(map(self._moves, of_mass)):
                nodal = self._rate(u, p, rest) * free / self.space.scale
                with self._moving_mesh.moved(p):
                    result -= free * self.space.row_factors * self._gram_action([nodal, *of_mass])
        return self._gram(p).solve(result)

    def jacobian(self, u: Array, p: Parameters) -> Operator:
        moved, jacobian = self._gram(p), self.inner.jacobian(u, p)
        return jacobian if moved is self._resting else _rescaled(jacobian, self._resting, moved)


def _rescaled(inner: Operator, resting: Gram, moved: Gram, on_right: bool = False) -> Operator:
    """Return `resting moved^-1 inner`, or if `on_right`, `inner moved^-1 resting`."""

    def product(vector: Array) -> Array:
        if on_right:
            return inner.apply(moved.solve(resting(vector)))
        return resting(moved.solve(inner.apply(vector)))

    def invert() -> Inverse:
        if on_right:
            return Sandwiched(inner.inverse, after=lambda vector: resting.solve(moved(vector)))
        return Sandwiched(
            inner.inverse,
            lambda rhs: moved(resting.solve(rhs)),
            before_each=lambda rows: np.array([*map(moved, resting.solve_each(rows))]),
        )

    return Shell(
        inner.comm,
        inner.size,
        product,
        invert,
        lambda shift: _rescaled(inner.shifted(shift), resting, moved, on_right),
        lambda: _rescaled(inner.transposed(), resting, moved, not on_right),
        inner.is_factored,
    )
