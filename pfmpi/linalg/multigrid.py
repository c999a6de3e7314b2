"""Algebraic multigrid for `(A + a)^k`, the part of a Jacobian that refinement makes stiff."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pfmpi.arrays import Array
from pfmpi.linalg.operators import Inverse
from pfmpi.linalg.shells import wrap
from pfmpi.stack import PETSc

_DEFAULTS = {
    "pc_gamg_threshold": "0.02",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": "1",
    "mg_levels_pc_type": "sor",
}
_KEPT_HIERARCHIES = 4


class HelmholtzCycles:
    """GAMG cycles for `stiffness + a mass`, kept across Jacobians. Collective.

    `constant` is this rank's part of the constant function; `mass` is None for the identity.
    """

    def __init__(self, stiffness: Any, mass: Any | None, constant: Array) -> None:
        self._stiffness, self._mass, self._constant = stiffness, mass, constant
        self._hierarchies: dict[int, Any] = {}
        self._solution, self._rhs = stiffness.createVecs()

    def solve(self, shift: float, rhs: Array) -> Array:
        """One cycle, with the positive shift rounded to a power of two."""
        exponent = round(math.log2(shift))
        if exponent not in self._hierarchies:
            if len(self._hierarchies) == _KEPT_HIERARCHIES:
                del self._hierarchies[next(iter(self._hierarchies))]
            self._hierarchies[exponent] = self._build(2.0**exponent)
        self._rhs.array_w[:] = rhs
        self._hierarchies[exponent].apply(self._rhs, self._solution)
        return self._solution.array_r.copy()

    def _build(self, shift: float) -> Any:
        matrix = self._stiffness.copy()
        if self._mass is None:
            matrix.shift(shift)
        else:
            matrix.axpy(shift, self._mass)
        comm = matrix.getComm()
        constant = wrap(comm.tompi4py(), self._constant).copy()
        constant.normalize()
        matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=[constant], comm=comm))
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        options = PETSc.Options("multigrid_")
        for name, value in _DEFAULTS.items():
            if not options.hasName(name):
                options[name] = value
        pc = PETSc.PC().create(comm)
        pc.setOptionsPrefix("multigrid_")
        pc.setOperators(matrix)
        pc.setType("gamg")
        pc.setFromOptions()
        pc.setUp()
        return pc


class LeadingTermInverse(Inverse):
    """Inverts `leading @ diag((A + shifts[j]) ** orders[j])` on fields that share their nodes."""

    def __init__(
        self, cycles: HelmholtzCycles, leading: Array, orders: Sequence[int], shifts: Array
    ) -> None:
        self._cycles, self._orders, self._shifts = cycles, orders, shifts
        self._unmix = np.linalg.inv(leading)

    def solve(self, rhs: Array) -> Array:
        fields = self._unmix @ rhs.reshape(len(self._orders), -1)
        for field, order, shift in zip(fields, self._orders, self._shifts, strict=True):
            for _ in range(order):
                field[:] = self._cycles.solve(shift, field)
        return fields.ravel()
