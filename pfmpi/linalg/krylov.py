"""Right-preconditioned GMRES on a whole bordered system, with a PCFIELDSPLIT of the Schur kind.

    [ A  B ] [ x ]   [ f ]        preconditioned by   [ P  B ]        S = D - C P^-1 B
    [ C  D ] [ y ] = [ g ]                            [ 0  S ]

P is the block's own preconditioner, unless the user's PETSc options name another. Iterating on the
whole system stays accurate at folds, where eliminating the singular block would not.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Operator
from pfmpi.core.stack import Comm, PETSc
from pfmpi.core.tolerances import ROUGH_TOLERANCE
from pfmpi.core.vectors import holds_tail, norm, split_tail
from pfmpi.core.workspace import workspace
from pfmpi.linalg.algebra import weighted
from pfmpi.linalg.field_split import FieldSplit
from pfmpi.linalg.shells import (
    Callback,
    borrowed,
    callback_errors,
    called_back,
    default_options,
    reason_name,
    shell_matrix,
)

POLISH_TOLERANCE = 1e-3
"""This relative residual suffices for one more correction of an error that is already small."""

LINEAR_TOLERANCE = 1e-10
"""The default relative residual is a tenth of Newton's default tolerance."""

_BASIS_BYTES = 2**31  # over all ranks; but never fewer vectors than _SHORTEST_RESTART
_SHORTEST_RESTART, _LONGEST_RESTART = 40, 300
_MAX_ITERATIONS = 1500
_PREFIX = "linear_"
_HARMLESS = {"ksp_view", "ksp_monitor", "ksp_converged_reason", "ksp_rtol", "ksp_max_it"}
"""These options leave the order of GMRES's products as it is."""


def restart_length(unknowns: int) -> int:
    """Choose the most vectors that GMRES keeps. It allocates them only as it needs them."""
    return min(max(_BASIS_BYTES // (8 * max(unknowns, 1)), _SHORTEST_RESTART), _LONGEST_RESTART)


def solve(operator: Operator, rhs: Array, *, tolerance: float = LINEAR_TOLERANCE) -> Array:
    """Solve to a relative residual, or raise NumericalError. Collective."""
    comm = operator.comm
    if operator.inverse.exact:
        solution = operator.inverse.solve(rhs)
        if not np.isfinite(norm(comm, solution)):
            raise NumericalError("a direct solve gave values that are not finite")
        return solution
    borders = len(operator.bordered.corner) if operator.bordered else 0
    block_size = operator.size - (borders if holds_tail(comm) else 0)
    # One Gram-Schmidt pass stalls at tight tolerances and on nearly singular factorisations. The
    # second is worth saving only where the preconditioner is as cheap as the pass.
    twice = tolerance < ROUGH_TOLERANCE or not operator.pde_block.inverse.cheap
    create, options = partial(_Gmres, comm, block_size, borders, twice), _users_options()
    if any(name.endswith("pc_type") for name in options):
        assembled = workspace(comm).kept(
            ("gmres", borders, options),
            lambda: create(operator.pde_block.assembled()),
            operator.pde_block,
        )
        with callback_errors():
            return assembled.solve(operator, rhs, tolerance)
    if whole := operator.uncondensed:
        hidden = whole.size - operator.size
        solution = solve(whole, np.insert(rhs, block_size, np.zeros(hidden)), tolerance=tolerance)
        return np.delete(solution, slice(block_size, block_size + hidden))
    if (weights := operator.pde_block.row_weights) is not None:
        operator = weighted(operator, weights)
        rhs = np.append(weights * rhs[:block_size], rhs[block_size:])
    with borrowed(comm, block_size, ("gmres", borders, twice, options), create) as gmres:
        return gmres.solve(operator, rhs, tolerance)


def _users_options() -> tuple[str, ...]:
    return tuple(sorted(PETSc.Options(_PREFIX).getAll()))


class _BlockInverse:
    """The context of the PDE block's PC.

    GMRES multiplies each result by the block. The inverse can give that image too, and skip the
    work that cancels in `A P^-1`; it does so while `expects_product` says that the product will
    follow.
    """

    def __init__(self) -> None:
        self.block: Operator | None = None
        self.rough, self.name = False, ""
        self.expects_product: Callable[[], bool] = bool
        self.allowed_error: Callable[[], float] = float
        self._image: Array | None = None

    @called_back
    def apply(self, _pc: Any, source: Any, target: Any) -> None:
        assert self.block is not None
        inverse, rhs = self.block.inverse, source.array_r
        if self.expects_product():
            error = self.allowed_error() * self.rough
            target.array_w[:], self._image = inverse.solve_and_apply(self.block, rhs, error)
        else:
            target.array_w[:] = (inverse.solve_roughly if self.rough else inverse.solve)(rhs)

    def image(self, head: Array) -> Array:
        assert self.block is not None
        image, self._image = self._image, None
        return self.block.apply(head) if image is None else image

    def view(self, _pc: Any, viewer: Any) -> None:
        viewer.printfASCII(f"  the PDE block's own preconditioner: {self.name}\n")


class _Gmres:
    """With an `assembled` block, PETSc builds the preconditioner that the user's options name."""

    def __init__(
        self, comm: Comm, block_size: int, borders: int, twice: bool, assembled: Any = None
    ) -> None:
        self._product, self._inverse = Callback(), _BlockInverse()
        matrix = shell_matrix(comm, block_size + borders * holds_tail(comm), self._product)
        self._solution, self._rhs = matrix.createVecs()
        self._ksp = ksp = PETSc.KSP().create(comm)
        self._restart, options = restart_length(self._rhs.getSize()), set(_users_options())
        self._order_is_known, self._keeps_tolerance = options <= _HARMLESS, "ksp_rtol" in options
        ksp.setOptionsPrefix(_PREFIX)
        ksp.setType("gmres")
        ksp.setPCSide(PETSc.PC.Side.RIGHT)
        ksp.setGMRESRestart(self._restart)
        ksp.setTolerances(atol=0.0, max_it=_MAX_ITERATIONS)
        defaults = {"ksp_gmres_cgs_refinement_type": "refine_always" if twice else "refine_never"}
        if borders:
            block = assembled or shell_matrix(comm, block_size, Callback(self._inverse.image))
            self._split = FieldSplit(comm, block, borders)
            ksp.setOperators(matrix, self._split.matrix)
            self._split.configure(ksp.getPC())
            with default_options(_PREFIX, defaults | FieldSplit.OPTIONS):
                ksp.setFromOptions()
                ksp.setUp()
            pc = ksp.getPC().getFieldSplitSchurGetSubKSP()[0].getPC()
        else:
            ksp.setOperators(matrix, assembled)
            with default_options(_PREFIX, defaults | {"pc_type": "none"}):
                ksp.setFromOptions()
            pc = ksp.getPC()
        if not PETSc.Options(pc.getOptionsPrefix()).hasName("pc_type"):
            pc.setType("python")
            pc.setPythonContext(self._inverse)

    def solve(self, operator: Operator, rhs: Array, tolerance: float) -> Array:
        ksp, inverse, bordered, comm = self._ksp, self._inverse, operator.bordered, operator.comm
        if self._keeps_tolerance:
            tolerance = ksp.getTolerances()[0]
        ksp.setTolerances(rtol=tolerance)

        def product(vector: Array) -> Array:
            if bordered is None:
                return inverse.image(vector)
            head, scalars = split_tail(comm, vector, len(bordered.corner))
            return bordered.add_borders(head, inverse.image(head), scalars)

        def is_iterating() -> bool:
            """Say no while GMRES builds a solution, at its end or for a restart."""
            count = ksp.getIterationNumber()
            return not ksp.getConvergedReason() and not (count and count % self._restart == 0)

        def allowed_error() -> float:
            """Products may grow rougher as the residual falls (Simoncini and Szyld)."""
            left = ksp.getResidualNorm() if ksp.getIterationNumber() else first
            return tolerance * first / left if left else 0.0

        if bordered:
            self._split.load(bordered)
        inverse.block, inverse.rough = operator.pde_block, tolerance >= ROUGH_TOLERANCE
        inverse.name = operator.pde_block.inverse.name
        inverse.expects_product = is_iterating if self._order_is_known else bool
        self._product.function = product
        self._rhs.array_w[:] = rhs
        first, inverse.allowed_error = self._rhs.norm(), allowed_error
        try:
            ksp.solve(self._rhs, self._solution)
        finally:
            self._product.function, inverse.block, inverse.expects_product = None, None, bool
            inverse.allowed_error = float
            if bordered:
                self._split.unload()
        tally = workspace(comm).tally
        tally.solves += 1
        tally.iterations += ksp.getIterationNumber()
        tally.longest = max(tally.longest, ksp.getIterationNumber())
        if (reason := ksp.getConvergedReason()) < 0:
            raise NumericalError(
                f"GMRES stopped after {ksp.getIterationNumber()} iterations: "
                + reason_name(PETSc.KSP.ConvergedReason, reason)
            )
        return self._solution.array_r.copy()
