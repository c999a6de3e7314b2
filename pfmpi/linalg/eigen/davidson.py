"""Generalised Davidson iterations for `J v = mu M v`.

With a preconditioner K of `J + s M`, the pencil `(K J, K M)` is projected onto a search space. That
is nearly a projection of the resolvent, so stiff modes and constraints give no false Ritz values.
Each iteration adds the residuals `K (J - mu M) v`, and solves no linear system.

If J is symmetric and M the identity, J itself is projected, and a rate's error is then of second
order in its residual.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Operator
from pfmpi.core.tolerances.round_off import DEPENDENT, TINY
from pfmpi.core.vectors import dot, total

_ITERATIONS = 400
_ONE = np.ones((1, 1))


@dataclass(frozen=True)
class Pencil:
    shifted: Operator
    """`J + shift M`."""
    mass: Callable[[Array], Array]
    shift: float
    reach: float
    """No true mode grows or turns much faster."""
    symmetric: bool = False
    """J is, and M is the identity."""


@dataclass(frozen=True)
class Ritz:
    """By ascending real part, with one member of each complex pair."""

    values: Array
    mixtures: Array
    """Their vectors, as rows of coordinates in the search space."""
    images: Array
    """Of those, under the projected resolvent."""

    def __getitem__(self, chosen: Array | slice) -> "Ritz":
        return Ritz(self.values[chosen], self.mixtures[chosen], self.images[chosen])

    @property
    def widths(self) -> Array:
        """The real dimensions that each spans."""
        return 1 + (self.values.imag != 0)

    def leading(self, count: int) -> "Ritz":
        """The fewest that span so many real dimensions."""
        return self[: int(np.searchsorted(np.cumsum(self.widths), count)) + 1]


def real_span(rows: Array) -> Array:
    """Real rows that span these and their conjugates. Some may be zero."""
    return np.vstack([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows


class SearchSpace:
    """Orthonormal rows, of which the first `locked` span an invariant subspace. Collective."""

    _PARTS = 3

    def __init__(self, pencil: Pencil, room: int) -> None:
        self._pencil, self.comm, self.room = pencil, pencil.shifted.comm, room
        self._pole = 1.5 * max(pencil.reach, pencil.shift)
        self._rows = np.empty((self._PARTS, room, pencil.shifted.size))
        """The basis, and its images under `K (J + pole M)` and `K M`."""
        self._projected = np.empty((self._PARTS - 1, room, room))
        self.size = self.locked = 0
        self.edge = -np.inf
        """If it is known: every mode with a lower rate is nearly in the space."""

    def extend(self, rows: Array) -> int:
        """By what is new in real rows, as far as there is room; and by how many."""
        first, basis = self.size, self._rows[0]
        lengths = np.sqrt(total(self.comm, np.einsum("ij,ij->i", rows, rows)))
        if not np.isfinite(lengths).all():
            raise NumericalError("the Jacobian has entries that are not finite")
        rows = rows[lengths > 0] / lengths[lengths > 0, None]
        for _ in range(2):
            rows = rows - total(self.comm, rows @ basis[:first].T) @ basis[:first]
            gram = total(self.comm, rows @ rows.T)
            squares, mixtures = (
                (gram[0], _ONE) if len(rows) == 1 else self._agreed(np.linalg.eigh, gram)
            )
            kept = np.flatnonzero(squares > DEPENDENT**2)[::-1][: self.room - first]
            rows = (mixtures[:, kept] / np.sqrt(squares[kept])).T @ rows
            if not len(kept) or squares[kept].min() > 0.01:
                break
        self.size = last = first + len(rows)
        self._rows[0, first:last] = rows
        if len(rows):
            self._add_images(*self._rows[:, first:last])
        self._project(first, last)
        return len(rows)

    def _add_images(self, rows: Array, *images: Array) -> None:
        pencil, inverse, (known, weighed) = self._pencil, self._pencil.shifted.inverse, images
        if inverse.exact:  # and a factorisation is several times quicker on many rows at once
            known[:], weighed[:] = rows, inverse.solve_each(np.array([*map(pencil.mass, rows)]))
        else:
            for number, row in enumerate(rows):
                weighed[number] = inverse.solve(pencil.mass(row))
                known[number] = inverse.solve(pencil.shifted.apply(row))
        for image, one in zip(known, weighed, strict=True):
            image += (self._pole - pencil.shift) * one

    def _project(self, first: int, last: int) -> None:
        basis, rows = self._rows[0, :last], self._rows[0, first:last]
        for projected, images in zip(self._projected, self._rows[1:], strict=True):
            projected[:last, first:last] = total(self.comm, basis @ images[first:last].T)
            projected[first:last, :first] = total(self.comm, rows @ images[:first].T)

    def _agreed[T](self, function: Callable[[Array], T], matrix: Array) -> T:
        """Eigenvectors of repeated values must be the same on every rank."""
        if not np.isfinite(matrix).all():
            raise NumericalError("the Jacobian has entries that are not finite")
        found = function(matrix)
        return found if self.comm.size == 1 else self.comm.bcast(found)

    def ritz(self) -> Ritz:
        """Of all but the locked subspace."""
        size, locked = self.size, self.locked
        try:
            resolvent = np.linalg.solve(*self._projected[:, :size, :size])
        except np.linalg.LinAlgError as error:
            raise NumericalError("the projected Jacobian is singular") from error
        gains, columns = self._agreed(np.linalg.eig, resolvent[locked:, locked:])
        values = 1 / np.where(gains == 0, TINY, gains) - self._pole
        mixtures = np.hstack([np.zeros((size - locked, locked)), columns.T])
        limit = 2 * self._pole
        plausible = (values.real > -limit) & (values.imag < limit + 2 * np.abs(values.real))
        kept = np.flatnonzero(plausible & (values.imag >= 0))
        kept = kept[np.argsort(values.real[kept], kind="stable")]
        return Ritz(values[kept], mixtures[kept], mixtures[kept] @ resolvent.T)

    def _combined(self, which: int, mixtures: Array) -> Array:
        rows = self._rows[which, : self.size]
        result = np.ascontiguousarray(mixtures.real) @ rows
        turning = np.flatnonzero(mixtures.imag.any(axis=1))
        if len(turning):
            result = result.astype(complex)
            result.imag[turning] = mixtures.imag[turning] @ rows
        return result

    def vectors(self, mixtures: Array) -> Array:
        return self._combined(0, mixtures)

    def impose(self, mixtures: Array, images: Array) -> None:
        """From now on, orthonormal combinations have these images under `J + shift M`."""
        pencil, (basis, known, weighed) = self._pencil, self._rows[:, : self.size]
        change = np.array([*map(pencil.shifted.inverse.solve, images)]) - mixtures @ known
        change += (self._pole - pencil.shift) * (mixtures @ weighed)
        known += mixtures.T @ change
        self._projected[0, : self.size, : self.size] += (
            total(self.comm, basis @ change.T) @ mixtures
        )

    def residuals(self, ritz: Ritz) -> tuple[Array, Array]:
        """Preconditioned ones, and the error of each rate that they suggest."""
        weighed = self._combined(2, ritz.mixtures)
        residuals = weighed - self._combined(1, ritz.images)
        squares = [np.einsum("ij,ij->i", one.conj(), one).real for one in (residuals, weighed)]
        excess, size = np.sqrt(total(self.comm, np.array(squares)))
        return residuals, excess * np.abs(ritz.values + self._pole) / np.maximum(size, TINY)

    def restart(self, mixtures: Array, *, lock: bool = False) -> None:
        """Keep the locked subspace and these combinations, which may be complex or shorter."""
        size, locked = self.size, self.locked
        rows = np.pad(real_span(mixtures), ((0, 0), (0, size - mixtures.shape[1])))[:, locked:]
        _, lengths, axes = self._agreed(np.linalg.svd, rows)
        axes = axes[: int((lengths > DEPENDENT).sum())]
        turn = np.zeros((locked + len(axes), size))
        turn[:locked, :locked], turn[locked:, locked:] = np.eye(locked), axes
        self.size = len(turn)
        for part in self._rows:
            part[locked : self.size] = axes @ part[locked:size]
        self._projected[:, : self.size, : self.size] = (
            turn @ self._projected[:, :size, :size] @ turn.T
        )
        self.locked = self.size if lock else locked

    def step_from_last(self) -> Array:
        """`K J` times the newest row: the next direction of a semi-implicit time integration."""
        _, image, weighed = self._rows[:, self.size - 1]
        return (image - self._pole * weighed)[None]


class _SymmetricSpace(SearchSpace):
    """It holds the basis and its images under `J + shift`."""

    _PARTS = 2

    def __init__(self, pencil: Pencil, room: int) -> None:
        super().__init__(pencil, room)
        self._left = self._right = np.empty((0, pencil.shifted.size))
        """`impose` adds `left^T right`, which is symmetric, to the operator."""

    def _add_images(self, rows: Array, *images: Array) -> None:
        for row, image in zip(rows, *images, strict=True):
            image[:] = self._pencil.shifted.apply(row)
            if len(self._left):
                image += total(self.comm, self._right @ row) @ self._left

    def impose(self, mixtures: Array, images: Array) -> None:
        (basis, known), (projected,) = self._rows[:, : self.size], self._projected
        chosen, change = mixtures @ basis, images - mixtures @ known
        change -= total(self.comm, change @ chosen.T) @ chosen / 2
        left, right = np.vstack([chosen, change]), np.vstack([change, chosen])
        self._left, self._right = np.vstack([self._left, left]), np.vstack([self._right, right])
        known += total(self.comm, basis @ right.T) @ left
        matrix = total(self.comm, basis @ known.T)  # anew, as rough products are not symmetric
        projected[: self.size, : self.size] = (matrix + matrix.T) / 2

    def _project(self, first: int, last: int) -> None:
        (basis, images), (projected,) = self._rows, self._projected
        projected[:last, first:last] = total(self.comm, basis[:last] @ images[first:last].T)
        projected[first:last, :first] = projected[:first, first:last].T

    def ritz(self) -> Ritz:
        size, locked = self.size, self.locked
        matrix = self._projected[0, :size, :size]
        values, columns = self._agreed(np.linalg.eigh, matrix[locked:, locked:])
        mixtures = np.zeros((size - locked, size))
        mixtures[:, locked:] = columns.T
        return Ritz(values - self._pencil.shift, mixtures, mixtures @ matrix)

    def residuals(self, ritz: Ritz) -> tuple[Array, Array]:
        (basis, images), solve = self._rows[:, : self.size], self._pencil.shifted.inverse.solve
        residuals = ritz.mixtures @ images - ritz.images @ basis
        if len(self._left):  # what is not symmetric in imposed images, no iteration can remove
            residuals -= total(self.comm, residuals @ basis.T) @ basis
        smoothed = np.array([*map(solve, residuals)])
        energies = np.abs(total(self.comm, np.einsum("ij,ij->i", residuals, smoothed)))
        lengths = np.sqrt(energies / self._gain)
        gaps = max(self.edge, ritz.values.max()) - ritz.values
        return smoothed, energies + lengths**2 / np.maximum(gaps, np.maximum(lengths, TINY))

    @cached_property
    def _gain(self) -> float:
        """Of the preconditioner, on a slow mode."""
        row = self._rows[0, 0]
        return abs(dot(self.comm, row, self._pencil.shifted.inverse.solve(row)))

    def step_from_last(self) -> Array:
        row, image = self._rows[:, self.size - 1]
        return self._pencil.shifted.inverse.solve(image - self._pencil.shift * row)[None]


def search_space(pencil: Pencil, room: int) -> SearchSpace:
    return (_SymmetricSpace if pencil.symmetric else SearchSpace)(pencil, room)


def converged(
    space: SearchSpace,
    choose: Callable[[Ritz], Ritz],
    allowed: Callable[[Array], Array],
    kept: int = 0,
) -> Ritz:
    """Iterate until the chosen pairs have errors within what their rates allow.

    A restart keeps so many of the least stable too.
    """
    before = np.empty((0, 0))
    for _ in range(_ITERATIONS):
        every = space.ritz()
        if not len((chosen := choose(every)).values):
            raise NumericalError("the Davidson iteration lost its modes")
        residuals, errors = space.residuals(chosen)
        if not (open_ := errors > allowed(chosen.values)).any():
            return chosen
        needed, present = int(chosen.widths[open_].sum()), chosen.mixtures[open_]
        if space.size + needed > space.room:
            free = space.room - space.locked
            spare = every.leading(max(int(chosen.widths.sum()), free // 3, kept)).mixtures
            earlier = np.pad(before[: free // 8], ((0, 0), (0, space.size - before.shape[1])))
            space.restart(np.vstack([chosen.mixtures, spare, earlier]))
            present = np.empty((0, 0))
        before = present
        if not space.extend(real_span(residuals[open_])):
            break
    raise NumericalError("the Davidson iteration does not converge")
