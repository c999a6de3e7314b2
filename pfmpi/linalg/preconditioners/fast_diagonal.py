"""Fast diagonalisation (Lynch, Rice and Thomas) of a constant-coefficient operator on a box.

    P = sum_k C_k A^k        A = V diag(l) V^T        P^-1 = V (sum_k C_k l^k)^-1 V^T

A is minus the Laplacian, V is the Kronecker product of the axes' eigenvectors, and the small
matrices C_k couple the fields. It preconditions `P + R`, where R varies from node to node.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse, Operator
from pfmpi.linalg.preconditioners.modal import ModalForm
from pfmpi.linalg.preconditioners.slow_solver import SlowSolver, slow_solver
from pfmpi.linalg.preconditioners.splitting import (
    Splitting,
    each_field,
)


class FastDiagonal(Inverse):
    """It inverts the P of a splitting, after a slow solver has dealt with R where it matters.

    It matters only to the few modes on which P is small. With
    z the solution on them, `(P + R)^-1 r` is nearly `P^-1 (r - R z)`.
    """

    cheap = knows_product = True

    def __init__(self, splitting: Splitting, like: "FastDiagonal | None" = None) -> None:
        """It shares the slow solver of one that it is `like`, which has the same P."""
        self.splitting, self._like = splitting, like

    def symmetric_form(self, masses: Array) -> ModalForm:
        return ModalForm(self.splitting, masses, self._slow)

    @property
    def definite(self) -> Callable[[Array], Array]:
        modes, divide = self.splitting.constant.modes, self.splitting.constant.definite_inverse
        return lambda rhs: each_field(
            modes.backward, divide(each_field(modes.forward, self._fields(rhs, False)))
        ).ravel()

    @cached_property
    def _slow(self) -> SlowSolver | None:
        return self._like._slow if self._like else slow_solver(self.splitting)

    def _fields(self, vector: Array, rough: bool) -> Array:
        fields = vector.reshape(self.splitting.fields, -1)
        return fields.astype(np.float32, copy=False) if rough else fields

    def _slow_part(self, slow: SlowSolver, fields: Array) -> Array:
        """Compute `R z`, where z is the solution among the slow modes."""
        solution = slow.solve(fields[0])
        solution *= self.splitting.remainder.cast(fields.dtype)[0, 0]
        return solution

    def _divided(self, fields: Array) -> Array:
        """Multiply the fields by `P^-1`."""
        modes, divide = self.splitting.constant.modes, self.splitting.constant.inverse_symbols
        return each_field(modes.backward, divide([*map(modes.forward, fields)]))

    def solve(self, rhs: Array) -> Array:
        return self._solve(self._fields(rhs, False), rough=False)

    def solve_roughly(self, rhs: Array) -> Array:
        # P is inverted in double precision all the same: the operator would amplify the round-off.
        return self._solve(self._fields(rhs, False), rough=True)

    def estimate(self, rhs: Array) -> Array:
        return self._solve(self._fields(rhs, True), rough=True).astype(float)

    def _solve(self, fields: Array, rough: bool) -> Array:
        if self._slow:
            fields = fields - self._slow_part(self._slow, self._fields(fields, rough))
        return self._divided(fields).ravel()

    def solve_and_apply(self, operator: Operator, rhs: Array, error: float) -> tuple[Array, Array]:
        # (P + R) P^-1 y = y + R P^-1 y: no Laplacian is applied, so none amplifies the round-off.
        fields = self._fields(rhs, error > 0)
        slow_part = self._slow_part(self._slow, fields) if self._slow else None
        solution = self._divided(fields if slow_part is None else fields - slow_part)
        change = self.splitting.remainder(solution)
        if slow_part is not None:
            change -= slow_part
        return solution.astype(rhs.dtype, copy=False).ravel(), rhs + change.ravel()
