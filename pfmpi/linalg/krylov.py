"""Right-preconditioned GMRES on a whole bordered system, with PCFIELDSPLIT for the borders.

    [ A  B ] [ x ]   [ f ]        preconditioned by   [ P  B ]        S = D - C P^-1 B
    [ C  D ] [ y ] = [ g ]                            [ 0  S ]

The unknown is `P x`, with P the block's preconditioner. That lets the block skip work that
cancels in `A P^-1`, and leaves the field split a block near the identity. Iterating on the whole
system stays accurate at folds, where eliminating the singular block would not.
"""

from functools import partial

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Bordered, Operator
from pfmpi.core.stack import Comm, PETSc
from pfmpi.core.tolerances.solves import LINEAR_TOLERANCE, ROUGH_TOLERANCE
from pfmpi.core.vectors import holds_tail, join_tail, norm, split_tail
from pfmpi.core.workspace import workspace
from pfmpi.linalg.shells import Callback, borrowed, reason_name, set_from_options, shell_matrix

_BASIS_BYTES = 2**31  # over all ranks; but never fewer vectors than _SHORTEST_RESTART
_SHORTEST_RESTART, _LONGEST_RESTART = 40, 300
_MAX_ITERATIONS = 1500


def restart_length(unknowns: int) -> int:
    """The most vectors that GMRES keeps. It allocates them only as it needs them."""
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
    create = partial(_Gmres, comm, block_size, borders, twice)
    with borrowed(comm, block_size, ("gmres", borders, twice), create) as gmres:
        return gmres.solve(operator, rhs, tolerance)


class _Gmres:
    def __init__(
        self, comm: Comm, block_size: int, borders: int, orthogonalise_twice: bool
    ) -> None:
        self._product = Callback()
        size = block_size + (borders if holds_tail(comm) else 0)
        matrix = shell_matrix(comm, size, self._product)
        self._solution, self._rhs = matrix.createVecs()
        self._ksp = ksp = PETSc.KSP().create(comm)
        ksp.setOptionsPrefix("linear_")
        ksp.setType("gmres")
        ksp.setPCSide(PETSc.PC.Side.RIGHT)
        ksp.setGMRESRestart(restart_length(self._rhs.getSize()))
        ksp.setTolerances(atol=0.0, max_it=_MAX_ITERATIONS)
        if borders:
            self._split = _FieldSplit(comm, block_size, borders)
            ksp.setOperators(matrix, self._split.matrix)
            self._split.configure(ksp.getPC())
        else:
            ksp.setOperators(matrix)
            ksp.getPC().setType("none")
        refinement = "refine_always" if orthogonalise_twice else "refine_never"
        set_from_options(ksp, {"ksp_gmres_cgs_refinement_type": refinement})

    def solve(self, operator: Operator, rhs: Array, tolerance: float) -> Array:
        rough = tolerance >= ROUGH_TOLERANCE
        bordered = operator.bordered
        block, borders = (bordered.block, len(bordered.corner)) if bordered else (operator, 0)
        comm, inverse = operator.comm, block.inverse

        def product(vector: Array) -> Array:
            head, scalars = split_tail(comm, vector, borders)
            head, image = inverse.solve_and_apply(block, head, rough)
            return bordered.add_borders(head, image, scalars) if bordered else image

        if bordered:
            self._split.load(bordered)
        self._product.function = product
        self._rhs.array_w[:] = rhs
        self._ksp.setTolerances(rtol=tolerance)
        self._ksp.solve(self._rhs, self._solution)
        self._product.function = None
        tally = workspace(comm).tally
        tally.solves += 1
        tally.iterations += self._ksp.getIterationNumber()
        tally.longest = max(tally.longest, self._ksp.getIterationNumber())
        if (reason := self._ksp.getConvergedReason()) < 0:
            raise NumericalError(
                f"GMRES stopped after {self._ksp.getIterationNumber()} iterations: "
                + reason_name(PETSc.KSP.ConvergedReason, reason)
            )
        head, scalars = split_tail(comm, self._solution.array_r, borders)
        return join_tail(comm, (inverse.solve_roughly if rough else inverse.solve)(head), scalars)


class _FieldSplit:
    """The upper block factor `[[I, B], [0, S]]`, with S the borders' Schur complement."""

    def __init__(self, comm: Comm, block_size: int, borders: int) -> None:
        block = (block_size, PETSc.DETERMINE)
        border = (borders if holds_tail(comm) else 0, borders)
        self._columns = PETSc.Mat().createDense((block, border), comm=comm)
        self._schur_inverse = PETSc.Mat().createDense((border, border), comm=comm)
        for dense in (self._columns, self._schur_inverse):
            dense.setUp()
            dense.assemble()
        identity = PETSc.Mat().createConstantDiagonal((block, block), 1.0, comm=comm)
        blocks = [[identity, self._columns], [None, self._schur_inverse]]
        self.matrix = PETSc.Mat().createNest(blocks, comm=comm)

    def configure(self, pc: PETSc.PC) -> None:
        pde, border = self.matrix.getNestISs()[0]
        pc.setType("fieldsplit")
        pc.setFieldSplitType(PETSc.PC.CompositeType.MULTIPLICATIVE)
        pc.setFieldSplitIS(("border", border), ("pde", pde))
        for ksp, kind in zip(pc.getFieldSplitSubKSP(), ("mat", "none"), strict=True):
            ksp.setType("preonly")
            ksp.getPC().setType(kind)

    def load(self, operator: Bordered) -> None:
        """In place: the field split refers to these blocks, so it needs no new set-up."""
        if operator.block.size:
            self._columns.getDenseArray()[:] = operator.columns.T
        schur_inverse = operator.schur_estimate
        if holds_tail(operator.comm):
            self._schur_inverse.getDenseArray()[:] = schur_inverse
        self._columns.assemble()
        self._schur_inverse.assemble()
