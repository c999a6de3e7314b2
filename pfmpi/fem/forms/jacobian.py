"""An assembled Jacobian `J + s M`, and its sparse factorisation by MUMPS."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse, Operator, Solver
from pfmpi.core.stack import PETSc
from pfmpi.core.tolerances import REGULARISATION
from pfmpi.fem.forms.levels import Levelled, Levels
from pfmpi.fem.lagrange.blocks import Blocks
from pfmpi.fem.lagrange.matrices import Product
from pfmpi.fem.lagrange.space import FormSpace
from pfmpi.linalg.direct import Factorisers
from pfmpi.linalg.preconditioners.coarse import diagonal
from pfmpi.linalg.shells import wrap


@dataclass(frozen=True, eq=False)
class FormJacobian(Operator):
    space: FormSpace
    varying: Any
    """The PETSc matrix that was assembled for it. All its shifts share that."""
    constant: Blocks
    """The rest of J. A direct solver's Jacobians have none."""
    mass: Blocks
    coefficients: Callable[[], Array]
    """The `Waves.integrals` of the Jacobian before any shift or transposition."""
    solver: Solver["FormJacobian"]
    advection: Callable[[str], Any] | None
    """This gives the matrix `M T` of a generator T, if the solver can make use of it."""
    levels: Levels | None
    """The term of rank one for each pressure that the walls leave open, which no matrix holds."""
    constraints: Array | None
    """A mask of the rows of constraints such as `div u = 0`, if there are any."""
    shift: float = 0.0
    is_transposed: bool = False

    def __post_init__(self) -> None:
        self.__dict__.update(
            comm=self.space.comm, size=self.space.size, is_factored=self.solver.factors
        )
        if self.constraints is not None and self.shift > 1:
            # Under a large shift u is small, so a small residual would leave div u as large as u.
            self.__dict__["row_weights"] = np.where(self.constraints, self.shift, 1.0)

    @cached_property
    def _product(self) -> Product:
        return Product(self.varying)

    @cached_property
    def blocks(self) -> Blocks:
        """All but the `varying` matrix and the `levels`."""
        return self.constant.plus(self.shift, self.mass) if self.shift else self.constant

    def apply(self, vector: Array) -> Array:
        image = self._product(vector)
        if self.blocks.factors:
            image += self.blocks(vector)
        return image + self.levels(vector) if self.levels else image

    def build_inverse(self) -> Inverse:
        return self.solver(self)

    @property
    def matrix(self) -> Any:
        """The PETSc matrix `J + s M`, with a node pinned for each level. It is made at each use."""
        if not self.solver.factors:
            matrix = self.blocks.added_to(self.varying)
        elif self.shift or self.levels:  # the pattern then holds that of the mass
            matrix = self.varying.duplicate(copy=True)
            matrix.axpy(self.shift, self.mass.matrix, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        else:
            return self.varying
        if self.levels:
            matrix.setDiagonal(wrap(self.comm, self.levels.pins.sum(axis=0)), PETSc.InsertMode.ADD)
        return matrix

    def assembled(self) -> Any:
        return self.matrix

    def entries(self) -> tuple[Array, Array, Array] | None:
        if self.levels:
            return None
        starts, columns, values = self.matrix.getValuesCSR()
        rows = np.repeat(np.arange(*self.varying.getOwnershipRange()), np.diff(starts))
        return rows, columns, values

    def shifted(self, shift: float) -> "FormJacobian":
        return replace(self, shift=self.shift + shift)

    def moving(self, velocity: Mapping[str, float]) -> "FormJacobian | None":
        if self.advection is None or self.is_transposed:
            return None
        matrix = self.varying.duplicate(copy=True)
        for name, speed in velocity.items():
            matrix.axpy(-speed, self.advection(name), PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        return replace(self, varying=matrix)

    def transposed(self) -> "FormJacobian":
        return replace(
            self,
            varying=self.varying.transpose(PETSc.Mat()),
            constant=self.constant.transposed,
            mass=self.mass.transposed,
            is_transposed=not self.is_transposed,
        )


class Direct:
    """It factors each Jacobian with MUMPS, after a slight shift if it has none."""

    factors = True

    def __init__(self, space: FormSpace) -> None:
        self._factorisers = Factorisers(space.comm, diagonal(space.comm, space.scale))

    def __call__(self, jacobian: FormJacobian) -> Inverse:
        exact = jacobian.shift != 0.0
        matrix = (jacobian if exact else jacobian.shifted(REGULARISATION)).matrix
        factors = self._factorisers.factor(matrix, exact=exact)
        return Levelled(factors, jacobian.levels) if jacobian.levels else factors
