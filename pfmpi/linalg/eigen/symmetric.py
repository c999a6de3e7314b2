"""A self-adjoint pencil with borders, as a symmetric matrix with a positive definite mass.

Scalars without mass are eliminated where their corner is regular, as global means are. The other
borders are constraints, which are projected out. Scalars with a mass stay, at the vector's end.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Bordered, SymmetricForm
from pfmpi.core.system import LinearMap
from pfmpi.core.vectors import allreduce, holds_tail, orthonormal
from pfmpi.linalg.eigen.pencil import SINGULAR_CORNER, SMALLEST_SHIFT, Pencil, border_scales


class NodalForm(SymmetricForm):
    """A pencil's symmetric PDE block in its own unknowns, of which those on walls are zero."""

    def __init__(self, pencil: Pencil, definite: LinearMap, tolerance: float) -> None:
        self._tolerance = tolerance
        self._block, self._definite = pencil.jacobian.pde_block, definite
        self._pencil, self.size = pencil, self._block.size
        self._free = pencil.dynamic[: self.size]

    def apply(self, vector: Array) -> Array:
        return self._block.apply_roughly(vector, self._tolerance) * self._free

    def mass(self, rows: Array) -> Array:
        padded = np.pad(rows, ((0, 0), (0, self._pencil.jacobian.size - self.size)))
        images = [self._pencil.mass(row)[: self.size] for row in padded]
        return np.reshape(images, rows.shape)

    def precondition(self, rows: Array) -> Array:
        return np.reshape([*map(self._definite, rows)], rows.shape) * self._free

    def coordinates(self, vector: Array) -> Array:
        return vector * self._free

    def extend(self, vector: Array) -> Array:
        return vector


def symmetric_form(
    pencil: Pencil, shift: Callable[[], float] = lambda: SMALLEST_SHIFT, tolerance: float = 0.0
) -> SymmetricForm | None:
    """Return a self-adjoint pencil's PDE block, if it has a positive definite preconditioner.

    `J + shift M` is expected to be definite, and rates are sought to the `tolerance`.
    """
    if form := pencil.jacobian.pde_block.symmetric_form:
        return form
    definite = pencil.shifted(shift()).pde_block.inverse.definite
    return NodalForm(pencil, definite, tolerance) if definite else None


class Reduced:
    """The reduced pencil. Its vectors are rows in the precision `kind`, which may be complex if
    it has no borders. Collective."""

    def __init__(self, pencil: Pencil, form: SymmetricForm, kind: type[np.inexact]) -> None:
        self.comm, self.kind, self._form, self._pencil = pencil.comm, kind, form, pencil
        self._bordered = pencil.jacobian.bordered
        self.size = self._form_size = form.size
        self._tail_masses = self._tail_gains = np.zeros(0)
        self._constraints = self._left = self._right = np.zeros((0, self.size), kind)
        if self._bordered:
            self._take_borders(self._bordered)

    def _take_borders(self, bordered: Bordered) -> None:
        """Write their part as `left^T mixing right`, where the rows of `right` give the borders'
        products and then the scalars that stay."""
        comm, form, corner, count = self.comm, self._form, bordered.corner, len(bordered.corner)
        columns = np.array([*map(form.coordinates, bordered.columns)])
        rows = np.array([*map(form.functional, bordered.rows)])
        # A phase condition only picks one of a family of modes, so any row will do for it.
        rows[count - self._pencil.pins :] = columns[count - self._pencil.pins :]
        masses = self._pencil.border_masses
        self._stay, gone = np.flatnonzero(masses), np.flatnonzero(masses == 0)
        scales = border_scales(comm, columns, rows)[self._stay]
        scales = np.where(scales > 0, scales, 1.0)
        tail = len(self._stay) * holds_tail(comm)
        self.size += tail
        self._tail_masses = (scales * masses[self._stay])[:tail]
        stiffness = np.maximum(np.abs(corner.diagonal()), masses)[self._stay]
        self._tail_gains = 1 / (scales * stiffness)[:tail]
        ends = np.eye(len(self._stay), self.size, form.size)
        left, right = (
            np.vstack([np.pad(one, ((0, 0), (0, tail))), ends]) for one in (columns, rows)
        )

        axes, values, others = np.linalg.svd(corner[np.ix_(gone, gone)])
        regular, picks = values > SINGULAR_CORNER, np.eye(len(right))
        self._scalars = np.zeros((count, len(right)))
        self._scalars[self._stay] = picks[count:]
        defects = picks[gone] + corner[gone] @ self._scalars
        self._scalars[gone] = -others[regular].T / values[regular] @ axes.T[regular] @ defects
        forces = scales[:, None] * (picks[self._stay] + corner[self._stay] @ self._scalars)
        self._mixing = np.vstack([self._scalars, forces])
        self._multipliers = others[~regular] @ np.eye(count)[gone]
        pushes = np.hstack([self._multipliers, scales * (self._multipliers @ corner[self._stay].T)])
        self._pushes = pushes @ left
        self._constraints = orthonormal(comm, axes.T[~regular] @ defects @ right).astype(self.kind)
        self._left, self._right = left.astype(self.kind), right.astype(self.kind)
        self._is_coupled = bool(self._mixing.any())

    def project(self, rows: Array) -> Array:
        """Project rows onto the vectors that meet the constraints, in place."""
        if len(self._constraints):
            parts = allreduce(self.comm, rows @ self._constraints.T).astype(self.kind)
            rows -= parts @ self._constraints
        return rows

    def apply(self, rows: Array, images: Array) -> None:
        """Write the products into `images`. They are not projected."""
        size = self._form_size
        for row, image in zip(rows, images, strict=True):
            image[:size], image[size:] = self._form.apply(row[:size]), 0.0
        if self._bordered and self._is_coupled:
            parts = allreduce(self.comm, rows @ self._right.T) @ self._mixing.T
            images += parts.astype(self.kind) @ self._left

    def mass(self, rows: Array) -> Array:
        """Multiply rows by the mass. This may return `rows` itself."""
        return self._blockwise(self._form.mass, self._tail_masses, rows)

    def precondition(self, rows: Array) -> Array:
        return self.project(self._blockwise(self._form.precondition, self._tail_gains, rows))

    def _blockwise(self, function: LinearMap, diagonal: Array, rows: Array) -> Array:
        head = function(rows[:, : self._form_size])
        if not len(diagonal):
            return head
        return np.hstack([head, diagonal * rows[:, self._form_size :]], dtype=self.kind)

    def noise(self, draws: Array) -> Array:
        """Remove from rows of noise any part on walls or against the constraints."""
        rows = draws.astype(self.kind)
        return self.project(np.where(self.mass(np.abs(rows)) != 0, rows, 0))

    def coordinates(self, vectors: Array) -> Array:
        """Convert the pencil's own vectors to rows."""
        size = self._pencil.jacobian.pde_block.size
        rows = np.empty((len(vectors), self.size), self.kind)
        for row, vector in zip(rows, vectors, strict=True):
            fields = vector[:size].astype(self.kind, copy=False)
            row[: self._form_size] = self._form.coordinates(fields)
            if len(self._tail_masses):
                row[self._form_size :] = vector[size:][self._stay]
        return self.project(rows)

    def vectors(self, rows: Array, rates: Array) -> Array:
        """Convert modes back to the pencil's own, with their scalars."""
        size, whole = self._pencil.jacobian.pde_block.size, self._bordered
        vectors = np.empty((len(rows), self._pencil.jacobian.size), self.kind)
        for row, vector in zip(rows, vectors, strict=True):
            vector[:size] = self._form.extend(row[: self._form_size])
        if not whole:
            return vectors
        scalars = allreduce(self.comm, rows @ self._right.T) @ self._scalars.T
        if len(self._constraints):
            stiff, weighed, pushed = self._against_constraints
            excess = allreduce(self.comm, rows @ stiff.T - rates[:, None] * (rows @ weighed.T))
            scalars -= np.linalg.lstsq(pushed, excess.T)[0].T @ self._multipliers
        if pins := self._pencil.pins:  # back to the pencil's own phase conditions
            tests, drifts = whole.rows[-pins:], whole.columns[-pins:]
            offsets = allreduce(self.comm, tests @ vectors[:, :size].T)
            shifts = np.linalg.solve(allreduce(self.comm, tests @ drifts.T), offsets).T
            vectors[:, :size] -= shifts @ drifts
            scalars[:, -pins:] -= rates[:, None] * shifts
        vectors[:, size:] = scalars[:, : vectors.shape[1] - size]
        return vectors

    @cached_property
    def _against_constraints(self) -> tuple[Array, Array, Array]:
        """The constraints' images under J and M, and their products with the multipliers'
        columns."""
        images = np.empty_like(self._constraints)
        self.apply(self._constraints, images)
        pushed = allreduce(self.comm, self._constraints @ self._pushes.T)
        return images, self.mass(self._constraints), pushed
