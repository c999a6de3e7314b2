"""The three ways to invert a box's Jacobian, `sum_k C_k A^k + B(x)`.

Fast diagonalisation replaces B by its mean, shifted so that every wave decays. Multigrid keeps only
`(A + a)^k` for each field. MUMPS factors all of it, as a system of second order.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse
from pfmpi.core.stack import PETSc
from pfmpi.core.tolerances.rates import REGULARISATION, SMALLEST_MARGIN
from pfmpi.fem.box.jacobian import BoxJacobian
from pfmpi.fem.box.space import BoxSpace
from pfmpi.fem.dispersion import decay_rates
from pfmpi.linalg.direct import Factoriser
from pfmpi.linalg.preconditioners.fast_diagonal import FastDiagonal, Splitting
from pfmpi.linalg.preconditioners.multigrid import HelmholtzCycles, LeadingTermInverse


def box_solver(method: str, space: BoxSpace, symmetric: bool) -> Callable[[BoxJacobian], Inverse]:
    if method == "direct":
        return Direct(space, symmetric, _second_order)
    return _Multigrid(space) if method == "multigrid" else _fast_diagonal


def _definite_mean(jacobian: BoxJacobian) -> Array:
    """The mean block, shifted so that every wave decays, the faster the more the blocks vary."""
    mean, deviation = jacobian.moments
    dynamic = jacobian.masses > 0
    variation = (deviation.diagonal()[dynamic] / jacobian.masses[dynamic]).min()
    slowest = decay_rates(jacobian.waves(mean), jacobian.masses).real.min()
    # Measured: one field hardly minds a larger shift, but a system pays for it in iterations.
    share = 0.7 if len(mean) == 1 else 0.15
    margin = max(share * variation, -0.5 * slowest, SMALLEST_MARGIN)
    return mean + max(margin - slowest, 0.0) * np.diag(jacobian.masses)


def _fast_diagonal(jacobian: BoxJacobian) -> Inverse:
    coefficients = jacobian.coefficients.copy()
    coefficients[0] = _definite_mean(jacobian)
    remainder = jacobian.blocks - coefficients[0][..., None]
    return FastDiagonal(Splitting(jacobian.space.modes, coefficients, remainder))


class _Multigrid:
    def __init__(self, space: BoxSpace) -> None:
        self._cycles = HelmholtzCycles(space.stiffness, None, space.scale)

    def __call__(self, jacobian: BoxJacobian) -> Inverse:
        coefficients = jacobian.coefficients.copy()
        coefficients[0] = _definite_mean(jacobian)
        count = len(jacobian.masses)
        orders = [int(np.flatnonzero(coefficients[:, :, j].any(axis=1))[-1]) for j in range(count)]
        leading = np.array([coefficients[order, :, j] for j, order in enumerate(orders)]).T
        if np.linalg.matrix_rank(leading) < count:
            leading = np.diag(np.abs(leading).max(axis=0))
        relative = np.abs(np.linalg.solve(leading, coefficients[0]).diagonal())
        shifts = np.nan_to_num(relative, nan=1.0, posinf=1.0) ** (1 / np.maximum(orders, 1))
        floor = jacobian.space.wave_numbers[1] ** 2
        return LeadingTermInverse(self._cycles, leading, orders, np.maximum(shifts, floor))


class Direct:
    """Factors the second-order system. `A^2 u` becomes `A w` with `w = A u`, which fills less."""

    def __init__(
        self, space: BoxSpace, symmetric: bool, reduce: Callable[[BoxJacobian], tuple[Array, Array]]
    ) -> None:
        self._reduce = reduce
        self._space, self._symmetric, self._triplets = space, symmetric, space.triplets
        self._patterns: dict[bytes, tuple[Any, Factoriser]] = {}

    def __call__(self, jacobian: BoxJacobian) -> Inverse:
        exact = jacobian.shift != 0.0
        if not exact:
            jacobian = jacobian.shifted(REGULARISATION)
        diffusion, pointwise = self._reduce(jacobian)
        rows, columns, values = self._triplets(diffusion, pointwise)
        key = (diffusion != 0).tobytes()
        if key not in self._patterns:
            sizes = (len(diffusion) * self._space.pencils.size, PETSc.DETERMINE)
            matrix = PETSc.Mat().create(self._space.comm)
            matrix.setSizes((sizes, sizes))
            matrix.setType("aij")
            matrix.setPreallocationCOO(rows.copy(), columns.copy())  # it overwrites them
            self._patterns[key] = matrix, Factoriser(self._space.comm, symmetric=self._symmetric)
        matrix, factoriser = self._patterns[key]
        matrix.setValuesCOO(values)
        return factoriser.factor(matrix, exact=exact)


def _second_order(jacobian: BoxJacobian) -> tuple[Array, Array]:
    """The multiples of A, and the pointwise blocks, with a further field for each `A^2 u`."""
    count = len(jacobian.masses)
    padding = np.zeros((3 - len(jacobian.coefficients), count, count))
    _, second, fourth = np.concatenate([jacobian.coefficients, padding])
    left, values, right = np.linalg.svd(fourth)
    rank = np.linalg.matrix_rank(fourth)
    if np.array_equal(fourth, fourth.T):  # keep the matrix symmetric, whatever the signs
        values = values * np.sign((left.T * right).sum(axis=1))
        left = right.T
    diffusion = np.zeros((count + rank, count + rank))
    diffusion[:count, :count] = second
    roots = np.sqrt(np.abs(values[:rank]))  # so that no unit of length unbalances the matrix
    diffusion[:count, count:] = left[:, :rank] * roots
    diffusion[count:, :count] = roots[:, None] * right[:rank]
    pointwise = np.zeros((*diffusion.shape, jacobian.blocks.shape[2]))
    pointwise[:count, :count] = jacobian.blocks
    pointwise[count:, count:] = np.diag(-np.sign(values[:rank]))[..., None]
    return diffusion, pointwise
