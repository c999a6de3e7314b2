"""Fourth-order equations, by a mixed method with static condensation.

A hidden field w solves `M w = K u`, so the biharmonic operator is the Schur complement `K M^-1 K`.
No vector outside this discretisation holds w.
"""

from collections.abc import Callable

import numpy as np

from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.operators import Inverse, Operator
from pfmpi.core.system import Direction
from pfmpi.fem.constrained import FieldSystem
from pfmpi.fem.forms.wrapped import Wrapped, splits
from pfmpi.fem.lagrange.matrices import Gram
from pfmpi.fem.lagrange.space import FormSpace


class Condensed(Wrapped):
    """The inner residual is linear in w, and its rows for w are `K(p) u - gram w`."""

    def __init__(self, inner: FieldSystem, space: FormSpace, gram: Gram) -> None:
        super().__init__(inner, space)
        self._gram = gram.trailing(space.size)

    def _hidden(self, rows: Array, rough: bool = False) -> Array:
        """The w that cancels its rows of an inner residual, with zeros for the other fields."""
        return np.concatenate([np.zeros(self.size), self._gram.solve(rows[self.size :], rough)])

    def derivative(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        bare, along = self.space.padded(u), self.padded(directions)
        state = bare + self._hidden(self.inner.residual(bare, p))
        result = self.inner.derivative(state, p, *along)
        for of_hidden, rest in splits(along):
            names = [one for one in of_hidden if isinstance(one, str)]
            moves = len(of_hidden) - len(names) <= 1 and set(names) <= set(
                self.space.moving_mesh.reference
            )
            if moves and all(isinstance(one, str) for one in rest):
                change = self._hidden(self.inner.derivative(bare, p, *of_hidden))
                result += self.inner.derivative(state, p, *rest, change)
        return result[: self.size]

    def jacobian(self, u: Array, p: Parameters) -> Operator:
        return _Complement(self.inner.jacobian(self.space.padded(u), p), self.space, self._hidden)


class _Complement(Operator):
    """The Schur complement, whose inverse is a corner of the whole matrix's."""

    def __init__(
        self, whole: Operator, space: FormSpace, hidden: Callable[[Array, bool], Array]
    ) -> None:
        self.comm, self.size = space.comm, space.size
        self._whole, self._space, self._hidden = whole, space, hidden

    def apply(self, vector: Array) -> Array:
        return self._image(vector, rough=False)

    def apply_roughly(self, vector: Array) -> Array:
        return self._image(vector, rough=True)

    def _image(self, vector: Array, rough: bool) -> Array:
        bare = self._space.padded(vector)
        return self._whole.apply(bare + self._hidden(self._whole.apply(bare), rough))[: self.size]

    def build_inverse(self) -> Inverse:
        return _Corner(self._whole.inverse, self._space)

    def shifted(self, shift: float) -> Operator:
        return _Complement(self._whole.shifted(shift), self._space, self._hidden)

    def transposed(self) -> Operator:
        return _Complement(self._whole.transposed(), self._space, self._hidden)


class _Corner(Inverse):
    def __init__(self, whole: Inverse, space: FormSpace) -> None:
        self._whole, self._space, self.exact = whole, space, whole.exact

    def solve(self, rhs: Array) -> Array:
        return self._whole.solve(self._space.padded(rhs))[: len(rhs)]
