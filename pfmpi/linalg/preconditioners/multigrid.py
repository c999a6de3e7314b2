"""Multigrid for `(A + a)^k`, the part of a Jacobian that refinement makes stiff.

A is minus the Laplacian. Each of the k factors is a Helmholtz problem `(K + a M) x = b`, which gets
one cycle if k is 1, and else a fixed number of cycles with Chebyshev acceleration.

A cycle first lowers the elements' degree to 1 (p-multigrid), where algebraic multigrid (GAMG) takes
over. Each coarser matrix is the Galerkin product of the one above.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Inverse, ShellInverse
from pfmpi.core.stack import PETSc
from pfmpi.linalg.preconditioners.chebyshev import Chebyshev
from pfmpi.linalg.preconditioners.coarse import galerkin
from pfmpi.linalg.set_up import set_up
from pfmpi.linalg.shells import default_options, wrap

RITZ_TOLERANCE = 1e-10
"""This relative residual is so tight that a solve for its Ritz values does not end early."""

_DEFAULTS = {
    "pc_gamg_threshold": "0.02",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": "1",
    "mg_levels_pc_type": "sor",
}
_DEGREE_DEFAULTS = {
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": "2",
    "mg_levels_ksp_chebyshev_esteig": "0,0.2,0,1.1",
    "mg_levels_pc_type": "jacobi",
}
_KEPT_HIERARCHIES = 4
_SQUARE_ERROR = 0.6  # measured: a smaller one saves no more iterations than it adds cycles
_PRECISE_SQUARE_ERROR = 0.05  # the same, after a coarse correction has amplified some waves


def rounded(shift: float) -> float:
    """Round a shift to a power of two, so that few hierarchies are needed."""
    return float(2.0 ** round(math.log2(shift)))


class HelmholtzCycles:
    """Cycles for `stiffness + a mass`, kept across Jacobians. Collective.

    `constant` is this rank's part of the constant function; `mass` is None for the identity.
    `prolongations` lead from the nodal values of each lower degree to those of the one before.
    """

    def __init__(
        self, stiffness: Any, mass: Any | None, constant: Array, prolongations: Sequence[Any] = ()
    ) -> None:
        self._prolongations = prolongations
        self._stiffness, self._mass, self._constant = stiffness, mass, constant
        self._hierarchies: dict[int, _Hierarchy] = {}

    def solve(self, shift: float, rhs: Array, power: int, precise: bool = False) -> Array:
        """Apply one of the `power` factors of an inverse, with the shift `rounded`."""
        exponent = round(math.log2(shift))
        if exponent not in self._hierarchies:
            if len(self._hierarchies) == _KEPT_HIERARCHIES:
                del self._hierarchies[next(iter(self._hierarchies))]
            self._hierarchies[exponent] = self._build(2.0**exponent)
        hierarchy = self._hierarchies[exponent]
        return hierarchy.cycle(rhs) if power == 1 else hierarchy.cycles(rhs, precise)

    def _build(self, shift: float) -> "_Hierarchy":
        matrix = self._stiffness.copy()
        if self._mass is None:
            matrix.shift(shift)
        else:
            matrix.axpy(shift, self._mass)
        ratios = matrix.getDiagonal()
        if self._mass is not None:
            ratios.pointwiseDivide(ratios, self._mass.getDiagonal())
        condition = ratios.sum() / ratios.getSize() / shift
        return _Hierarchy(matrix, _cycle(matrix, self._constant, self._prolongations), condition)


def _cycle(matrix: Any, constant: Array, prolongations: Sequence[Any]) -> Any:
    """Make a PETSc preconditioner. The options of each kind of level have their own prefix."""
    pc = PETSc.PC().create(matrix.getComm())
    pc.setOperators(matrix)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    if not prolongations:
        smooth = wrap(matrix.getComm().tompi4py(), constant).copy()
        smooth.normalize()
        matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=[smooth], comm=matrix.getComm()))
        pc.setType("gamg")
        return _set_up(pc, "multigrid_", _DEFAULTS)
    prolongation, *lower = prolongations
    coarse = galerkin(matrix, prolongation)
    pc.setOptionsPrefix("multigrid_degree_")
    pc.setType("mg")
    pc.setMGLevels(2)
    pc.setMGInterpolation(1, prolongation)
    pc.getMGSmootherUp(1)  # with one of its own, the first smoother knows that it starts from zero
    below = _cycle(coarse, np.ones(coarse.getLocalSize()[0]), lower)
    pc.getMGCoarseSolve().setPC(below)
    return _set_up(pc, "multigrid_degree_", _DEGREE_DEFAULTS)


def _set_up(pc: Any, prefix: str, defaults: dict[str, str]) -> Any:
    pc.setOptionsPrefix(prefix)
    with default_options(prefix, defaults):
        pc.setFromOptions()
        set_up(pc)
    return pc


class _Hierarchy:
    """`condition` is about that of the matrix, relative to the mass."""

    def __init__(self, matrix: Any, pc: Any, condition: float) -> None:
        self._matrix, self._pc, self._condition = matrix, pc, condition
        self._solution, self._rhs = matrix.createVecs()

    def cycle(self, rhs: Array) -> Array:
        self._rhs.array_w[:] = rhs
        self._pc.apply(self._rhs, self._solution)
        return self._solution.array_r.copy()

    def cycles(self, rhs: Array, precise: bool) -> Array:
        """Apply enough cycles for a square, whose second factor amplifies the first's error by
        1/h."""

        def excess(vector: Array) -> Array:
            self._solution.array_w[:] = vector
            self._matrix.mult(self._solution, self._rhs)
            self._pc.apply(self._rhs, self._solution)
            return self._solution.array_r - vector

        return self._polynomials[precise].solve(excess, self.cycle(rhs))

    @cached_property
    def _polynomials(self) -> list[Chebyshev]:
        lanczos = PETSc.KSP().create(self._matrix.getComm())
        lanczos.setPC(self._pc)
        lanczos.setType("cg")
        lanczos.setComputeEigenvalues(True)
        lanczos.setTolerances(rtol=RITZ_TOLERANCE, max_it=15)  # it is run for its Ritz values alone
        self._rhs.setRandom()
        lanczos.solve(self._rhs, self._solution)
        values = lanczos.computeEigenvalues().real
        if not (len(values) and values.min() > 0):
            raise NumericalError("the multigrid cycle is not positive definite")
        polynomials = []
        for error in (_SQUARE_ERROR, _PRECISE_SQUARE_ERROR):
            wanted, degrees = error / math.sqrt(self._condition), itertools.count(1)
            trials = (Chebyshev(0.9 * values.min(), 1.03 * values.max(), one) for one in degrees)
            polynomials.append(next(one for one in trials if one.residual(one.lower) <= wanted))
        return polynomials


def leading_term_inverse(
    cycles: HelmholtzCycles, leading: Array, orders: Sequence[int], shifts: Array
) -> Inverse:
    """Invert `leading @ diag((A + shifts[j]) ** orders[j])` on fields that share their nodes."""

    def solve(unmix: Array, rhs: Array) -> Array:
        fields = unmix @ rhs.reshape(len(orders), -1)
        for field, order, shift in zip(fields, orders, shifts, strict=True):
            for _ in range(order):
                field[:] = cycles.solve(shift, field, order)
        return fields.ravel()

    unmixings = np.linalg.inv(leading), diagonal_unmixing(leading)
    return ShellInverse(*(partial(solve, one) for one in unmixings))


def diagonal_unmixing(leading: Array) -> Array:
    """Return a positive diagonal for the inverse of `leading`, which keeps the cycles definite."""
    return np.diag(1 / np.abs(leading).max(axis=0))
