"""Equations of higher order, by a mixed method with static condensation.

Each hidden field solves `M w = F(u, w)`, where F holds only the hidden fields before it. So the
Jacobian is a Schur complement, such as `K M^-1 K` for the biharmonic operator, and its derivatives
follow from Faa di Bruno's formula. No vector outside this discretisation holds w.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from sympy.utilities.iterables import multiset_partitions

from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.operators import Inverse, Operator
from pfmpi.core.system import Direction, RateBounds
from pfmpi.core.vectors import norm
from pfmpi.fem.constrained import FieldSystem
from pfmpi.fem.forms.wrapped import Wrapped
from pfmpi.fem.lagrange.matrices import Gram
from pfmpi.fem.lagrange.space import FormSpace

type _Completion = Callable[[Callable[[Array], Array], Array, bool], Array]


class Condensed(Wrapped):
    """The inner residual's rows for w are `F - gram w`. `depth` is the longest chain among them."""

    def __init__(self, inner: FieldSystem, space: FormSpace, gram: Gram, depth: int) -> None:
        super().__init__(inner, space)
        self._gram, self._depth = gram.trailing(space.size), depth

    def _completed(self, rows: Callable[[Array], Array], vector: Array, rough: bool) -> Array:
        """With the w that cancels its `rows`. Each pass settles one more link of the chain."""
        whole = self.space.padded(vector)
        for _ in range(self._depth):
            whole[self.size :] += self._gram.solve(rows(whole)[self.size :], rough)
        return whole

    def _state(self, u: Array, p: Parameters) -> Array:
        return self._completed(lambda whole: self.inner.residual(whole, p), u, False)

    def derivative(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        state = self._state(u, p)

        def at(*along: Direction) -> Array:
            return self.inner.derivative(state, p, *along)

        @cache
        def moves(block: tuple[int, ...]) -> list[Direction]:
            """The terms of the derivative of all unknowns and parameters along some directions."""
            first = directions[block[0]]
            if len(block) == 1 and not isinstance(first, str):
                return [self._completed(at, first, False)]
            force = at(first) if len(block) == 1 else products(block, least=2)
            own = [first] if len(block) == 1 else []
            if norm(self.comm, force[self.size :]) == 0:
                return own
            pushed = self._completed(lambda whole: force + at(whole), np.zeros(self.size), False)
            return [*own, pushed]

        def products(block: Sequence[int], least: int) -> Array:
            result = np.zeros(self.inner.size)
            for partition in multiset_partitions(list(block)):
                if len(partition) >= least:
                    for along in itertools.product(*(moves(tuple(one)) for one in partition)):
                        result += at(*along)
            return result

        return (products(range(len(directions)), least=1) if directions else at())[: self.size]

    def jacobian(self, u: Array, p: Parameters) -> Operator:
        return _Complement(self.inner.jacobian(self._state(u, p), p), self.space, self._completed)

    def rate_bounds(self, u: Array, p: Parameters) -> RateBounds:
        return self.inner.rate_bounds(self._state(u, p), p)


class _Complement(Operator):
    """The Schur complement, whose inverse is a corner of the whole matrix's."""

    def __init__(self, whole: Operator, space: FormSpace, completed: _Completion) -> None:
        self.comm, self.size = space.comm, space.size
        self._whole, self._space, self._completed = whole, space, completed

    def apply(self, vector: Array) -> Array:
        return self._image(vector, rough=False)

    def apply_roughly(self, vector: Array) -> Array:
        return self._image(vector, rough=True)

    def _image(self, vector: Array, rough: bool) -> Array:
        return self._whole.apply(self._completed(self._whole.apply, vector, rough))[: self.size]

    def build_inverse(self) -> Inverse:
        return _Corner(self._whole.inverse, self._space)

    def shifted(self, shift: float) -> Operator:
        return _Complement(self._whole.shifted(shift), self._space, self._completed)

    def transposed(self) -> Operator:
        return _Complement(self._whole.transposed(), self._space, self._completed)


class _Corner(Inverse):
    def __init__(self, whole: Inverse, space: FormSpace) -> None:
        self._whole, self._space, self.exact = whole, space, whole.exact

    def solve(self, rhs: Array) -> Array:
        return self._whole.solve(self._space.padded(rhs))[: len(rhs)]
