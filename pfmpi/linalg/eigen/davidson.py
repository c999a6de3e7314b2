"""Generalised Davidson iterations for `J v = mu M v`, where J is unsymmetric or M is singular.

With a preconditioner K of `J + s M`, the pencil `(K J, K M)` is projected onto a search space. That
is nearly a projection of the resolvent, so stiff modes and constraints give no false Ritz values.
Each iteration adds the residuals `K (J - mu M) v`, and solves no linear system.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Operator
from pfmpi.core.tolerances.round_off import DEPENDENT, TINY
from pfmpi.core.vectors import total


@dataclass(frozen=True)
class Pencil:
    shifted: Operator
    """`J + shift M`."""
    mass: Callable[[Array], Array]
    shift: float
    reach: float
    """No true mode grows or turns much faster."""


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

    def __init__(self, pencil: Pencil, room: int) -> None:
        self._pencil, self.comm, self.room = pencil, pencil.shifted.comm, room
        self._pole = 1.5 * max(pencil.reach, pencil.shift)
        self._rows = np.empty((3, room, pencil.shifted.size))
        """The basis, and its images under `K (J + pole M)` and `K M`."""
        self._projected = np.empty((2, room, room))
        self.size = self.locked = 0

    def extend(self, rows: Array) -> int:
        """By what is new in real rows, as far as there is room; and by how many."""
        first, basis, pencil = self.size, self._rows[0], self._pencil
        lengths = np.sqrt(total(self.comm, np.einsum("ij,ij->i", rows, rows)))
        if not np.isfinite(lengths).all():
            raise NumericalError("the Jacobian has entries that are not finite")
        rows = rows[lengths > 0] / lengths[lengths > 0, None]
        for _ in range(2):
            rows = rows - total(self.comm, rows @ basis[:first].T) @ basis[:first]
            squares, mixtures = self._agreed(np.linalg.eigh, total(self.comm, rows @ rows.T))
            kept = np.flatnonzero(squares > DEPENDENT**2)[::-1][: self.room - first]
            rows = (mixtures[:, kept] / np.sqrt(squares[kept])).T @ rows
            if not len(kept) or squares[kept].min() > 0.01:
                break
        self.size = last = first + len(rows)
        solve = pencil.shifted.inverse.solve
        for number, row in enumerate(rows, start=first):
            weighed = solve(pencil.mass(row))
            image = solve(pencil.shifted.apply(row)) + (self._pole - pencil.shift) * weighed
            self._rows[:, number] = row, image, weighed
        for projected, images in zip(self._projected, self._rows[1:], strict=True):
            projected[:last, first:last] = total(self.comm, basis[:last] @ images[first:last].T)
            projected[first:last, :first] = total(self.comm, rows @ images[:first].T)
        return len(rows)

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
        mixtures = np.pad(columns.T, ((0, 0), (locked, 0)))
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

    def vectors(self, ritz: Ritz) -> Array:
        return self._combined(0, ritz.mixtures)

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
