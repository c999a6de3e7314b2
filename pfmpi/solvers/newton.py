"""`G(u, p) = 0` by an inexact Newton method, through SNES.

    J(u) d = G(u)        u <- u - t d

t is 1, or comes from a backtracking line search. Each d is solved for only as well as it is needed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import NumericalError
from pfmpi.core.stack import Comm, PETSc
from pfmpi.core.system import NonlinearProblem
from pfmpi.core.tolerances import NEWTON_TOLERANCE, ROUGH_TOLERANCE
from pfmpi.core.vectors import norm
from pfmpi.linalg.krylov import solve
from pfmpi.linalg.shells import (
    Callback,
    borrowed,
    called_back,
    precondition_with,
    reason_name,
    shell_matrix,
)

NEARLY_SOLVED = 1e3
"""Within this multiple of Newton's tolerance, round-off may rule the residual and the updates."""

LOOSEST_UPDATE = 1e-2
"""An update is solved for to this relative residual at least, and so still gains two digits."""

UPDATE_SHARE = 0.3
"""The last linear solve may leave this share of Newton's tolerance."""

STALLED = 0.1
"""Newton's method leaves less than this share of the residual, until round-off stops it."""

RESIDUAL_SLACK = 1e5
"""Once updates are below the tolerance, the residual may be this many times above it, since fourth
derivatives amplify round-off."""

_Reason = PETSc.SNES.ConvergedReason


def newton(
    equations: NonlinearProblem,
    guess: Array,
    p: Parameters,
    *,
    tolerance: float = NEWTON_TOLERANCE,
    damped: bool = False,
    max_iterations: int | None = None,
    project: Callable[[Array], Array] | None = None,
) -> Array:
    """Solve `G(u, p) = 0`, or raise NumericalError. Collective.

    `damped` adds a line search for a poor guess; without it the updates must shrink at once.
    `project` maps each update into a subspace that holds the solution.
    """
    comm, size = equations.comm, equations.size
    limit = max_iterations or (60 if damped else 8)
    with borrowed(comm, size, ("snes", damped), lambda: _Snes(comm, size, damped)) as snes:
        return snes.solve(_Iteration(equations, p, tolerance, damped, project), guess, limit)


class _Iteration:
    """The callbacks of one solve."""

    def __init__(
        self,
        equations: NonlinearProblem,
        p: Parameters,
        tolerance: float,
        damped: bool,
        project: Callable[[Array], Array] | None,
    ) -> None:
        self._equations, self._p, self._tolerance = equations, p, tolerance
        self._damped, self._project = damped, project
        self._updates: list[float] = []
        self._residuals: list[float] = []

    def residual(self, _snes: Any, u: Any, result: Any) -> None:
        result.array_w[:] = self._equations.residual(u.array_r, self._p)

    def linearise(self, _snes: Any, u: Any, _matrix: Any, _preconditioner: Any) -> None:
        self.__dict__.pop("jacobian", None)  # frees its factorisation for the next
        self.jacobian = self._equations.jacobian(u.array_r.copy(), self._p)

    def update(self, rhs: Array) -> Array:
        # Solve no better than Newton's own quadratic error or the tolerance can use.
        size = self._residuals[-1]
        wanted = max(size, UPDATE_SHARE * self._tolerance / size)
        accuracy = float(np.clip(wanted, ROUGH_TOLERANCE, LOOSEST_UPDATE))
        change = solve(self.jacobian, rhs, tolerance=ROUGH_TOLERANCE if self._damped else accuracy)
        if self._project is not None:
            change = self._project(change)
        self._updates.append(norm(self._equations.comm, change))
        return change

    def _round_off(self, snes: Any) -> float:
        """Measure what the solution's last bits do to the residual. No update can get below
        that."""
        u = snes.getSolution().array_r
        nudged = np.nextafter(u, np.random.default_rng(0).choice([-np.inf, np.inf], len(u)))
        change = self._equations.residual(nudged, self._p) - snes.getFunction()[0].array_r
        return norm(self._equations.comm, change)

    def verdict(self, snes: Any, iteration: int, norms: tuple[float, float, float]) -> int:
        residual, updates = norms[2], self._updates
        self._residuals.append(residual)
        if not np.isfinite(residual):
            return int(_Reason.DIVERGED_LOCAL_MIN)
        if residual <= self._tolerance:
            return int(_Reason.CONVERGED_FNORM_ABS)
        stalled = len(self._residuals) == 1 or residual > STALLED * self._residuals[-2]
        if (
            stalled
            and residual <= NEARLY_SOLVED * self._tolerance
            and residual <= 2 * self._round_off(snes)
        ):
            return int(_Reason.CONVERGED_FNORM_ABS)
        # On fine meshes round-off keeps the residual of a fourth-order equation above tolerance.
        if (
            updates
            and updates[-1] <= self._tolerance
            and residual <= RESIDUAL_SLACK * self._tolerance
        ):
            return int(_Reason.CONVERGED_SNORM_RELATIVE)
        # At sixth and eighth order it may be any size, and only the updates tell.
        if (
            updates
            and stalled
            and updates[-1] <= self._tolerance
            and residual <= 2 * self._round_off(snes)
        ):
            return int(_Reason.CONVERGED_SNORM_RELATIVE)
        if (
            not self._damped
            and len(updates) > 1
            and updates[-1] > updates[-2] > NEARLY_SOLVED * self._tolerance
        ):
            return int(_Reason.DIVERGED_DTOL)
        return int(
            _Reason.DIVERGED_MAX_IT if iteration >= snes.max_it else _Reason.CONVERGED_ITERATING
        )


class _Snes:
    def __init__(self, comm: Comm, size: int, damped: bool) -> None:
        self._product, self._update = Callback(), Callback()
        self._matrix = shell_matrix(comm, size, self._product)
        self._solution, self._residual = self._matrix.createVecs()
        self._snes = snes = PETSc.SNES().create(comm)
        snes.setOptionsPrefix("newton_")
        snes.getLineSearch().setType("bt" if damped else "basic")
        precondition_with(snes.getKSP(), self._update)
        # SNES keeps these callbacks, so they must not keep it, or a solve's vectors, alive.
        self._current: list[_Iteration] = []
        current = self._current
        snes.setFunction(called_back(lambda *args: current[0].residual(*args)), self._residual)
        snes.setJacobian(called_back(lambda *args: current[0].linearise(*args)), self._matrix)
        snes.setConvergenceTest(called_back(lambda *args: current[0].verdict(*args)))
        self._product.function = lambda vector: current[0].jacobian.apply(vector)
        self._update.function = lambda rhs: current[0].update(rhs)
        snes.setFromOptions()

    def solve(self, iteration: _Iteration, guess: Array, limit: int) -> Array:
        self._current.append(iteration)
        self._solution.array_w[:] = guess
        self._snes.setTolerances(max_it=limit, stol=0.0)
        try:
            self._snes.solve(None, self._solution)
        finally:
            self._current.clear()
        reason, residual = self._snes.getConvergedReason(), self._residual.norm()
        # No step lowers a residual that is round-off, and SNES then stops without asking the test.
        has_stalled = reason == _Reason.DIVERGED_LINE_SEARCH
        if has_stalled and iteration.verdict(self._snes, 0, (0.0, 0.0, residual)) > 0:
            reason = _Reason.CONVERGED_SNORM_RELATIVE
        if reason <= 0:
            cause = reason_name(_Reason, reason) if np.isfinite(residual) else "values not finite"
            raise NumericalError(
                f"Newton's method stopped after {self._snes.getIterationNumber()} iterations "
                f"at a residual of {residual:.2g} ({cause})"
            )
        return self._solution.array_r.copy()
