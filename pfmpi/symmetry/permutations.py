"""A finite group acts by signed permutations of the nodes: `(g u)(x) = sign * u(g x)`.

A vector is turned as well: `(g u)(x) = sign * R^T u(g x)`, where R is the rotation or mirror in g.
"""

import itertools
import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy
from numpy.typing import ArrayLike

from pfmpi.core.arrays import Array
from pfmpi.core.group import Group, GroupAction
from pfmpi.core.stack import Comm, PETSc
from pfmpi.core.system import Space
from pfmpi.core.vectors import allreduce
from pfmpi.linalg.shells import wrap, wrapped

TINY_PIVOT = 1e-200
"""A smaller squared length is no pivot, since dividing by it risks overflow."""

_SPARE_NODES = 8
_KEPT_ENTRIES = 3e7
"""The cached permutations have about this many entries together, but at least 8 are kept."""
_MOST_FREE_SIGNS = 4
"""Up to so many scalars and vectors change sign independently, and more only all together."""
_MOST_SHIFTS = 256

type Values = dict[str, Array]


class _Permutation:
    """This gives each of this rank's nodes the value at its source. Collective."""

    def __init__(self, comm: Comm, sources: Array) -> None:
        self._comm, self._sources = comm, sources.astype(PETSc.IntType)
        if comm.size > 1:  # a scatter takes seven times the memory of its indices
            layout = wrap(comm, np.empty(len(sources)))
            origins = PETSc.IS().createGeneral(self._sources, comm=comm)
            own = PETSc.IS().createStride(len(sources), layout.owner_range[0], 1, comm=comm)
            self._scatter = PETSc.Scatter().create(layout, origins, layout, own)

    def __call__(self, values: Array) -> Array:
        if self._comm.size == 1:
            return values[self._sources]
        moved = np.empty(len(values))
        with wrapped(self._comm, np.require(values, float, ["C", "W"]), moved) as ends:
            self._scatter.scatter(*ends)
        return moved


class NodePermutations(GroupAction):
    """This applies a group's elements as cached permutations. Subclasses find the group, and where
    it takes nodes."""

    def __init__(self, space: Space) -> None:
        self.space, self.comm = space, space.comm
        self._permutations: dict[tuple[int, str], _Permutation] = {}

    @abstractmethod
    def geometry(self) -> tuple[Array, Sequence[int]]:
        """Return the `rotations` and `periods` of the Group."""

    @abstractmethod
    def sources(self, element: int, field: str) -> Array:
        """Return the image of each of this rank's nodes, as an index into the nodes of all ranks
        laid end to end."""

    @abstractmethod
    def images(self, elements: Array, field: str, point: Array) -> Array:
        """Return the index on this rank of each image of a node, or -1. Not collective."""

    @cached_property
    def group(self) -> Group:
        leaders = {name: one[0] for one in self.space.vectors.values() for name in one}
        wholes = [leaders.get(field, field) for field in self.space.fields]
        distinct = list(dict.fromkeys(wholes))
        count = len(distinct)
        signs = list(itertools.product((1, -1), repeat=min(count, _MOST_FREE_SIGNS)))
        if count > _MOST_FREE_SIGNS:
            signs = [(1,) * count, (-1,) * count]
        return Group(*self.geometry(), np.array(signs)[:, [*map(distinct.index, wholes)]])

    def act(self, element: int, vector: Array) -> Array:
        return self.space.vector(self._moved(element, self.space.values(vector)))

    def average(self, chain: Sequence[Array], vector: Array) -> Array:
        values = self.space.values(vector)
        for elements in chain:
            sums = values
            for element in elements:
                moved = self._moved(int(element), values)
                sums = {field: sums[field] + moved[field] for field in values}
            values = {field: one / (len(elements) + 1) for field, one in sums.items()}
        return self.space.vector(values)

    def _moved(self, element: int, values: Values) -> Values:
        choice = element % len(self.group.signs)
        moved = {
            field: sign * self._permuted(element - choice, self.layout(field), values[field])
            for field, sign in zip(self.space.fields, self.group.signs[choice], strict=True)
        }
        for names in self.space.vectors.values():
            turned = self._turns(element, len(names)).T @ [moved[name] for name in names]
            moved.update(zip(names, turned, strict=True))
        return moved

    def _turns(self, elements: ArrayLike, dimension: int) -> Array:
        return self.group.rotations[self.group.parts(elements)[0], :dimension, :dimension]

    def _permuted(self, element: int, field: str, values: Array) -> Array:
        if element == 0:
            return values
        permutation = self._permutations.pop((element, field), None)
        if permutation is None:
            if len(self._permutations) >= np.clip(_KEPT_ENTRIES / self.space.nodes, 8, 200):
                del self._permutations[next(iter(self._permutations))]
            permutation = _Permutation(self.comm, self.sources(element, field))
        self._permutations[element, field] = permutation
        return permutation(values)

    def sample(self, vectors: Sequence[Array]) -> Array:
        group, nodal = self.group, [self.space.values(vector) for vector in vectors]
        unsigned = np.arange(0, group.order, len(group.signs))
        samples = []
        for number, field in enumerate(self.space.fields):
            names = next((one for one in self.space.vectors.values() if field in one), (field,))
            own, shares = names.index(field), np.ones((len(unsigned), 1))
            if any(field in one for one in self.space.vectors.values()):
                shares = self._turns(unsigned, len(names))[..., own]
            rows = np.array([[values[name] for values in nodal] for name in names])
            for point in self._sample_points(field, rows[own]):
                where = self.images(unsigned, field, point)
                found, is_here = np.zeros((len(unsigned), 1, len(nodal))), where >= 0
                parts = rows[..., where[is_here]]
                found[is_here, 0] = np.einsum("ec,cve->ev", shares[is_here], parts)
                signed = allreduce(self.comm, found) * group.signs[:, number, None]
                samples.append(signed.reshape(group.order, len(nodal)))
        return np.stack(samples, axis=1)

    def _sample_points(self, field: str, rows: Array) -> list[Array]:
        """Choose nodes that tell the rows apart: the pivots of a QR factorisation, then scattered
        nodes where the rows are not small."""
        points, sizes = self.space.points(field), (rows**2).sum(axis=0)
        draws = np.random.default_rng(self.comm.rank)
        remainder, chosen = rows.copy(), []
        for number in range(len(rows) + _SPARE_NODES):
            if number < len(rows):
                scores = np.einsum("ij,ij->j", remainder, remainder)
            else:
                scores = np.minimum(sizes, 0.1 * sizes.max(initial=0)) * draws.random(len(sizes))
            offer = None
            if len(scores):
                best = scores.argmax()
                offer = (scores[best], points[:, best], remainder[:, best])
            offers = [one for one in self.comm.allgather(offer) if one is not None]
            score, point, column = max(offers, key=lambda one: one[0])
            if number < len(rows) and score > TINY_PIVOT:
                remainder -= np.outer(column / score, column @ remainder)
            chosen.append(point)
        return chosen


def thinned(periods: list[int]) -> list[int]:
    """Return the number of shifts along each of three axes, or those of a subgroup if they are very
    many."""
    while math.prod(periods) > _MOST_SHIFTS:
        most = max(periods)
        factor = max(sympy.primefactors(most))
        periods = [most // factor if period == most else period for period in periods]
    return periods + [1] * (3 - len(periods))
