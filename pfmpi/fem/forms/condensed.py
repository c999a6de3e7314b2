"""Equations of higher order, by a mixed method with static condensation.

Each hidden field solves `M w = F(u, w)`, where F holds only the hidden fields before it. So the
Jacobian is a Schur complement, such as `K M^-1 K` for the biharmonic operator, and its derivatives
follow from Faa di Bruno's formula. No vector outside this discretisation holds w.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, partial

import numpy as np
from sympy.utilities.iterables import multiset_partitions

from pfmpi.constraints.constrained import FieldSystem
from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.operators import Inverse, Operator, ShellInverse
from pfmpi.core.system import Direction, RateBounds
from pfmpi.core.vectors import norm
from pfmpi.fem.forms.wrapped import Wrapped
from pfmpi.fem.lagrange.gram import MASS_TOLERANCE, Gram
from pfmpi.fem.lagrange.space import FormSpace
from pfmpi.linalg.algebra import Sandwiched, Shell
from pfmpi.linalg.eigen.spectrum import gaussian

MASS_SHARE = 1e-2
"""A mass solve may leave this share of the error allowed in a product; derivatives amplify it."""

_SHORT_WAVE_GAIN = 2  # of `M^-1` on the shortest waves, over that on noise

type _Completion = Callable[[Callable[[Array], Array], Array, float], Array]


class Condensed(Wrapped):
    """A system without its hidden fields w.

    The inner residual's rows for them are `F - gram w`, and `depth` is the length of the longest
    chain among them.
    """

    def __init__(self, inner: FieldSystem, space: FormSpace, gram: Gram, depth: int) -> None:
        super().__init__(inner, space)
        self._gram, self._depth = Gram(gram.blocks[len(space.fields) :]), depth
        self._last: tuple[Array, Parameters] | None = None

    def _completed(
        self, rows: Callable[[Array], Array], vector: Array, tolerance: float = MASS_TOLERANCE
    ) -> Array:
        """Append to a vector the w that cancels its `rows`.

        Each pass settles one link of the chain.
        """
        whole = self.space.padded(vector)
        for _ in range(self._depth):
            whole[self.size :] += self._gram.solve(rows(whole)[self.size :], tolerance)
        return whole

    def _state(self, u: Array, p: Parameters) -> Array:
        """Return a state with its w. The last is kept, since Newton's method asks for it often."""
        last = self._last
        same = last is not None and last[1] == p and np.array_equal(last[0][: self.size], u)
        if last is None or self.comm.allreduce(int(not same)):
            last = self._completed(lambda whole: self.inner.residual(whole, p), u), dict(p)
        self._last = last
        return last[0]

    def derivative(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        state = self._state(u, p)

        in_parameters = cache(partial(self.inner.derivative, state, p))

        def at(*along: Direction) -> Array:
            if len(names := [one for one in along if isinstance(one, str)]) == len(along):
                return in_parameters(*names)
            return self.inner.derivative(state, p, *along)

        @cache
        def moves(block: tuple[int, ...]) -> list[Direction]:
            """Return the terms of the derivative of all unknowns and parameters along some
            directions."""
            first = directions[block[0]]
            if len(block) == 1 and not isinstance(first, str):
                return [self._completed(at, first)]
            force = at(first) if len(block) == 1 else products(block, least=2)
            own = [first] if len(block) == 1 else []
            if norm(self.comm, force[self.size :]) == 0:
                return own
            pushed = self._completed(lambda whole: force + at(whole), np.zeros(self.size))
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
        self.comm, self.size, self.is_factored = space.comm, space.size, whole.is_factored
        self._whole, self._space, self._completed = whole, space, completed

    def apply(self, vector: Array) -> Array:
        return self._image(vector, MASS_TOLERANCE)

    def apply_roughly(self, vector: Array, error: float) -> Array:
        return self._image(vector, max(MASS_SHARE * error, MASS_TOLERANCE))

    def _image(self, vector: Array, tolerance: float) -> Array:
        return self._whole.apply(self._completed(self._whole.apply, vector, tolerance))[: self.size]

    def build_inverse(self) -> Inverse:
        size = self.size
        maps = self._space.padded, lambda whole: whole[:size]
        return Sandwiched(self._whole.inverse, *maps, congruence=maps)

    @cached_property
    def uncondensed(self) -> Operator | None:
        """Keep the hidden fields as unknowns, so that no product needs a solve with the mass.

        A residual r in their rows leaves `B M^-1 r` in the complement's, where B is their columns.
        So those rows are weighted by the size of that on short waves, where it is greatest.
        """
        whole, size, comm = self._whole, self.size, self.comm
        if (precondition := whole.inverse.with_hidden) is None:
            return None
        noise = gaussian(comm, whole.size, 0)
        noise[:size] = 0.0
        image, weights = whole.apply(noise), np.ones(whole.size)
        weights[size:] = _SHORT_WAVE_GAIN * norm(comm, image[:size]) / norm(comm, image[size:]) or 1
        invert = partial(ShellInverse, precondition)
        return Shell(comm, whole.size, whole.apply, invert, row_weights=weights)

    def shifted(self, shift: float) -> Operator:
        return _Complement(self._whole.shifted(shift), self._space, self._completed)

    def moving(self, velocity: Mapping[str, float]) -> Operator | None:
        whole = self._whole.moving(velocity)
        return whole and _Complement(whole, self._space, self._completed)

    def transposed(self) -> Operator:
        return _Complement(self._whole.transposed(), self._space, self._completed)
