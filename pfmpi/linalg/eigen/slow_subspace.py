"""`J v = mu M v` among a box's slow modes, with `J = P + R` and P diagonal in the modes.

An eigenvector is `x + f`, where x is slow and f is the small rest. Davidson iterations work on the
few amplitudes of x, with rough products. Defect correction makes chosen modes exact. A sweep takes

    f <- -P^-1 (R (x + f) - mu M f)        outside the slow modes

and tells the search space the exact slow part of `J (x + f)`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Operator
from pfmpi.core.tolerances.directions import SAME_SUBSPACE
from pfmpi.core.tolerances.round_off import DEPENDENT, SINGLE_PRECISION
from pfmpi.core.tolerances.solves import COUNTING_TOLERANCE
from pfmpi.core.vectors import norm, orthonormal_mixtures, split_tail, total
from pfmpi.linalg.eigen.davidson import Pencil, Ritz, SearchSpace, converged, real_span
from pfmpi.linalg.eigen.restricted import around
from pfmpi.linalg.eigen.spectrum import Spectrum
from pfmpi.linalg.preconditioners.fast_diagonal import FastDiagonal

WIDENING = 1.6  # of the squared wave number
_SWEEPS = 30
_INNER_SHARE = 0.3  # of what a sweep changed; the next would undo any closer convergence


def has_slow_modes(jacobian: Operator) -> bool:
    """They vanish on walls, so no scalar unknown may move a wall's value. Collective."""
    inverse, bordered = jacobian.pde_block.inverse, jacobian.bordered
    if bordered and inverse.on_walls is not None:
        moved = np.count_nonzero(bordered.columns[:, inverse.on_walls])
        if jacobian.comm.allreduce(int(moved)):
            return False
    return isinstance(inverse.slow_modes, FastDiagonal)


class SlowSubspace:
    """The modes up to the squared wave number `cut`, or more if they are `fewest`. Collective.

    Its vectors are amplitudes, followed by any scalar unknowns.
    """

    def __init__(self, whole: Pencil, cut: float, fewest: int) -> None:
        self._whole, self._comm = whole, whole.shifted.comm
        slow, self._size = whole.shifted.pde_block.inverse.slow_modes, whole.shifted.pde_block.size
        assert isinstance(slow, FastDiagonal)
        modes = slow.splitting.modes
        while (count := modes.below(cut).count) < min(fewest, modes.count):
            cut = WIDENING * max(cut, modes.highest / modes.count**2)
        self.cut, self.is_whole = cut, count == modes.count
        self._block = block = slow.within(cut, SINGLE_PRECISION * slow.scale <= COUNTING_TOLERANCE)
        ones = np.append(np.ones(block.size), np.zeros(whole.shifted.size - self._size))
        self._masses = self.restrict(whole.mass(self.extend(ones[None])[0])[None])[0]
        self.pencil = self.shifted(whole.shift)
        self._corrected, self._rest = np.empty((0, len(ones))), np.empty((0, self._size))
        """Orthonormal x, and the f of each."""

    def shifted(self, shift: float) -> Pencil:
        added = (shift - self._whole.shift) * self._masses[: self._block.size]
        operator, masses = around(self._block.plus(added), self._whole.shifted), self._masses
        return replace(self._whole, shifted=operator, mass=lambda one: masses * one, shift=shift)

    def restrict(self, rows: Array) -> Array:
        return _mapped(self._block.restrict, rows, self._size, self._block.size)

    def extend(self, rows: Array) -> Array:
        return _mapped(self._block.extend, rows, self._block.size, self._size)

    def excess(self, rows: Array) -> Array:
        """By how much the rates of these modes may err, for all that the subspace leaves out."""
        if self.is_whole:
            return np.zeros(len(rows))
        spans = [real_span(row[None, : self._block.size]) for row in rows]
        lost = [
            sum(self._block.omitted(part) for part in span if norm(self._comm, part))
            for span in spans
        ]
        return lost / total(self._comm, (np.abs(self._masses * rows) ** 2).sum(axis=1))

    def expanded(self, spectrum: Spectrum) -> Spectrum:
        """With whole vectors, of which the corrected ones are exact."""
        vectors = self.extend(spectrum.vectors)
        shares = total(self._comm, spectrum.vectors @ self._corrected.T)
        for index in np.flatnonzero((np.abs(shares) ** 2).sum(axis=1) > SAME_SUBSPACE):
            vectors[index, : self._size] += shares[index] @ self._rest
            vectors[index] /= norm(self._comm, np.abs(vectors[index]))
        return replace(spectrum, vectors=vectors, wave_number=float(np.sqrt(self.cut)))

    def begin_from(self, modes: Array) -> None:
        """Take the first f from whole modes of a nearby state."""
        slow = self.restrict(modes)
        mixtures = orthonormal_mixtures(self._comm, slow, least=DEPENDENT)
        self._corrected = mixtures @ slow
        self._rest = (mixtures @ modes - self.extend(self._corrected))[:, : self._size]

    def corrected(
        self,
        space: SearchSpace,
        choose: Callable[[Ritz], Ritz],
        allowed: Callable[[Array], Array],
        kept: int,
    ) -> Ritz:
        """As `converged`, but for the whole Jacobian."""
        found = choose(space.ritz())
        for _ in range(_SWEEPS):
            if not len(found.values):
                break
            self._sweep(space, found)
            values = choose(space.ritz()).values
            same = len(values) == len(found.values)
            changes = np.abs(values - found.values) if same else np.array([COUNTING_TOLERANCE])
            settled = same and bool((changes <= allowed(values)).all())
            slack = 0.0 if settled else _INNER_SHARE * changes.max()
            found = converged(space, choose, _at_least(slack, allowed), kept)
            if settled and len(found.values) == len(values):
                return found
        raise NumericalError("the modes depend too much on short waves")

    def _sweep(self, space: SearchSpace, found: Ritz) -> None:
        mixtures, gains = real_span(found.mixtures), found.values[:, None] + self._whole.shift
        left, lengths, axes = self._comm.bcast(np.linalg.svd(mixtures, full_matrices=False))
        kept = lengths > DEPENDENT
        rates = (left[:, kept] / lengths[kept]).T @ real_span(gains * found.mixtures) @ axes[kept].T
        rows = space.vectors(axes[kept])
        rest = total(self._comm, rows @ self._corrected.T) @ self._rest
        padding = np.zeros(self._whole.shifted.size - self._size)
        inertia = [self._whole.mass(np.append(one, padding))[: self._size] for one in rates @ rest]
        images = [self._image(*three) for three in zip(rows, rest, inertia, strict=True)]
        self._corrected, self._rest = rows, rest
        space.impose(axes[kept], np.array(images))

    def _image(self, row: Array, rest: Array, inertia: Array) -> Array:
        """It improves `rest` in place."""
        whole, slow = self._whole.shifted.bordered, self.pencil.shifted.bordered
        if not (whole and slow):
            return self._block.exact_image(row, rest, inertia)
        head, scalars = split_tail(self._comm, row, len(whole.corner))
        image = self._block.exact_image(head, rest, inertia - scalars @ whole.columns)
        image = slow.add_borders(head, image, scalars)
        image[len(head) :] += total(self._comm, whole.rows @ rest)[: len(image) - len(head)]
        return image


def _at_least(slack: float, allowed: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda values: np.maximum(allowed(values), slack)


def _mapped(function: Callable[[Array], Array], rows: Array, old: int, new: int) -> Array:
    """A real linear map of the first `old` entries of each row to `new` ones."""
    result = np.empty((len(rows), new + rows.shape[1] - old), rows.dtype)
    result[:, new:] = rows[:, old:]
    for row, image in zip(rows[:, :old], result[:, :new], strict=True):
        image[:] = function(np.ascontiguousarray(row.real))
        if np.iscomplexobj(rows):
            image.imag = function(np.ascontiguousarray(row.imag))
    return result
