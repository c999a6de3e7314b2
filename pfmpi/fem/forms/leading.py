"""The inverses of a Jacobian's leading terms, and the ways to join them with a coarse solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.system import LinearMap
from pfmpi.fem.forms.resonance import CoarseJacobians, Factors
from pfmpi.fem.lagrange.matrices import Product
from pfmpi.linalg.preconditioners.coarse import CoarseSpace
from pfmpi.linalg.preconditioners.multigrid import HelmholtzCycles, diagonal_unmixing, rounded


@dataclass(frozen=True)
class Group:
    """Fields that have the same free nodes. Their coupling to other groups is left out."""

    fields: list[int]
    unknowns: Array
    """The free unknowns, with a row for each field."""
    cycles: HelmholtzCycles
    gram: Product
    volume: float
    smallest_shift: float
    coarse: Callable[[], CoarseSpace]

    def power_inverse(self, order: int, shift: float, rhs: Array, precise: bool = False) -> Array:
        """Invert `(A + shift)^order` roughly."""
        for repeat in range(order):
            source = self.gram(rhs) if repeat else rhs
            rhs = self.cycles.solve(shift, source, order, precise and repeat > 0)
        return rhs


class Block:
    """It inverts `leading @ diag((A + shifts[j]) ** orders[j])`, where A is minus the Laplacian."""

    def __init__(self, group: Group, powers: Array) -> None:
        self.group, count = group, len(group.fields)
        present = np.abs(powers).max(axis=1) > 0
        self._orders = [int(np.flatnonzero(column).max(initial=0)) for column in present.T]
        leading = np.array([powers[order, :, j] for j, order in enumerate(self._orders)]).T
        if np.linalg.matrix_rank(leading) < count:
            sizes = np.abs(leading).max(axis=0)
            leading = np.diag(np.where(sizes > 0, sizes, 1.0))
        self._leading, self._unmix = leading, np.linalg.inv(leading)
        relative = np.abs((self._unmix @ powers[0]).diagonal())
        self.shifts = np.maximum(
            relative ** (1 / np.maximum(self._orders, 1)), group.smallest_shift
        )

    def solve(self, rhs: Array, precise: bool = False, definite: bool = False) -> Array:
        unmix = diagonal_unmixing(self._leading) if definite else self._unmix
        fields = unmix @ rhs
        for field, order, shift in zip(fields, self._orders, self.shifts, strict=True):
            field[:] = self.group.power_inverse(order, shift, field, precise)
        return fields

    def fields(self) -> "list[_Halves]":
        group, weights = self.group, diagonal_unmixing(self._leading).diagonal()
        each = zip(group.fields, group.unknowns, self._orders, self.shifts, weights, strict=True)
        return [_Halves(group, *one) for one in each]

    def apply_coarsely(self, parts: Sequence[Array]) -> Array:
        """Apply the operator that it inverts to its own fields' parts of a coarse vector."""
        space, images = self.group.coarse(), []
        for number, order, shift in zip(self.group.fields, self._orders, self.shifts, strict=True):
            image = (
                space.helmholtz(rounded(shift), parts[number])
                if order
                else space.mass(parts[number])
            )
            for _ in range(order - 1):
                image = space.helmholtz(rounded(shift), space.mass_inverse.solve(image))
            images.append(image)
        return self._leading @ np.array(images)

    def lifted(self, products: Array) -> Array:
        """Turn a coarse function's products with the coarse basis into those with the fine one."""
        space = self.group.coarse()
        return self.group.gram(space.extend(space.mass_inverse.solve(products)))


@dataclass(frozen=True)
class MixedBlock:
    """It inverts `leading @ (A + lower)` for a group's fields and then its hidden ones, by block
    substitution. Shifts take the place of the diagonal, so each field needs one cycle."""

    group: Group
    unknowns: Array
    unmix: Array
    """The inverse of `leading`."""
    lower: Array
    shifts: Array

    def solve(self, rhs: Array) -> Array:
        fields, own, cycles = self.unmix @ rhs, len(self.group.fields), self.group.cycles
        for number in range(own, len(fields)):
            fields[number] = cycles.solve(self.shifts[number], fields[number], 1)
            fields[:own] -= np.outer(self.lower[:own, number], self.group.gram(fields[number]))
        for number in range(own):
            fields[number] = cycles.solve(self.shifts[number], fields[number], 1)
        return fields


def two_level(
    blocks: list[MixedBlock],
    coarse: CoarseJacobians,
    factors: Factors,
    apply: LinearMap,
    rhs: Array,
) -> Array:
    """Solve in the coarse space, and invert the leading terms on the residual of that."""
    solution, pairs = np.zeros_like(rhs), list(zip(coarse.spaces, coarse.rows, strict=True))
    parts = coarse.solve(factors.inverse, [one.restrict(rhs[rows]) for one, rows in pairs])
    for (space, rows), part in zip(pairs, parts, strict=True):
        solution[rows] = space.extend(part)
    rest = rhs - apply(solution)
    for block in blocks:
        rest[block.unknowns] = block.solve(rest[block.unknowns])
    return solution + rest


def by_blocks(blocks: list[Block], rhs: Array, definite: bool = False) -> Array:
    """Invert the leading terms of each group of fields."""
    solution = rhs.copy()
    for block in blocks:
        unknowns = block.group.unknowns
        solution[unknowns] = block.solve(rhs[unknowns], definite=definite)
    return solution


def corrected(blocks: list[Block], coarse: CoarseJacobians, factors: Factors, rhs: Array) -> Array:
    """Invert the leading terms after the coarse correction that `resonance` describes."""
    solution = rhs.copy()
    given = [one.restrict(rhs[rows]) for one, rows in zip(coarse.spaces, coarse.rows, strict=True)]
    parts = coarse.solve(factors.inverse, given)
    for block in blocks:
        group = block.group
        extra = block.apply_coarsely(parts) - [given[number] for number in group.fields]
        amplified = rhs[group.unknowns] + [block.lifted(one) for one in extra]
        solution[group.unknowns] = block.solve(amplified, precise=True)
    return solution


def positive(blocks: list[Block], coarse: CoarseJacobians, factors: Factors, rhs: Array) -> Array:
    """Apply a symmetric and positive definite inverse, with a coarse correction if `J_c` is such.

    A field of second order just adds the coarse solution. For one of fourth order, with the
    Helmholtz matrix H, the correction stands between the two factors:

        H^-1 M (M^-1 - Z M_c^-1 Z^T + Z D J_c^-1 D^T Z^T) M H^-1,        D = M_c^-1 H_c

    The first two terms in the bracket are what the coarse space leaves of `M^-1`.
    """
    if not factors.is_definite:
        return by_blocks(blocks, rhs, definite=True)
    solution, given = rhs.copy(), [np.zeros(one.size) for one in coarse.spaces]
    fields = [one for block in blocks for one in block.fields()]
    for one in fields:
        solution[one.rows], given[one.number] = one.inwards(rhs[one.rows])
    parts = coarse.solve(factors.inverse, given)
    for one in fields:
        solution[one.rows] = one.outwards(solution[one.rows], parts[one.number])
    return solution


@dataclass(frozen=True)
class _Halves:
    """What `positive` does to one field before the coarse solve, and after it."""

    group: Group
    number: int
    rows: Array
    order: int
    shift: float
    weight: float

    def inwards(self, rhs: Array) -> tuple[Array, Array]:
        """Return the fine solution so far, and the coarse right-hand side."""
        group, space = self.group, self.group.coarse()
        if self.order != 2:
            fine = group.power_inverse(self.order, self.shift, rhs)
            return self.weight * fine, space.restrict(rhs)
        fine = group.cycles.solve(self.shift, rhs, 2, precise=True)
        held = space.mass_inverse.solve(space.restrict(group.gram(fine)))
        return self.weight * (fine - space.extend(held)), space.helmholtz(rounded(self.shift), held)

    def outwards(self, fine: Array, part: Array) -> Array:
        group, space = self.group, self.group.coarse()
        if self.order != 2:
            return fine + space.extend(part)
        part = space.mass_inverse.solve(space.helmholtz(rounded(self.shift), part))
        return group.cycles.solve(
            self.shift, group.gram(fine + space.extend(part)), 2, precise=True
        )
