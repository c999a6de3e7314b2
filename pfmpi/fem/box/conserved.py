"""The Jacobian of one field's conserved gradient flow on a box, `J = A K + decay`.

K is the symmetric Jacobian of the chemical potential, and A is minus the Laplacian. With
`W = A^1/2`, which is diagonal in the box's modes, J is similar to the symmetric `W K W + decay`.
The uniform mode, which A takes to zero, has the rate `decay` in both.
"""

from functools import cached_property

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse, Operator, Restriction, Similarity, SlowModes
from pfmpi.core.tolerances.round_off import EQUAL_EIGENVALUES
from pfmpi.fem.box.jacobian import BoxJacobian
from pfmpi.linalg.preconditioners.fast_diagonal import FastDiagonal
from pfmpi.linalg.preconditioners.modes import Modes
from pfmpi.linalg.preconditioners.splitting import polynomial


class ConservedFlow(Similarity):
    """A counts in units of one over `area`, and `potential` is K in the units that this leaves."""

    def __init__(self, potential: BoxJacobian, area: float, decay: float) -> None:
        self.potential, self.area, self.decay = potential, area, decay

    @cached_property
    def modes(self) -> Modes:
        return self.preconditioner.splitting.modes

    @property
    def preconditioner(self) -> FastDiagonal:
        """Of K."""
        inverse = self.potential.inverse
        assert isinstance(inverse, FastDiagonal)
        return inverse

    def mobilities(self, modes: Modes, uniform: float) -> Array:
        """The eigenvalues of A, with another for the uniform mode."""
        varies = modes.eigenvalues > EQUAL_EIGENVALUES * self.modes.highest
        return np.where(varies, self.area * modes.eigenvalues, uniform)

    @cached_property
    def _regular(self) -> Array:
        return self.mobilities(self.modes, 1.0)

    def weighed(self, vector: Array, power: float) -> Array:
        return self.modes.backward(self._regular ** (power / 2) * self.modes.forward(vector))

    def symmetric(self) -> Operator:
        return _Symmetric(self)

    def inverse(self) -> Inverse:
        """Of J, if `decay` is zero."""
        return _Factored(self)


class _Factored(Inverse):
    """`K^-1 A^-1`, so that a solve takes as many iterations as one with K."""

    cheap = True

    def __init__(self, flow: ConservedFlow) -> None:
        self._flow = flow

    def solve(self, rhs: Array) -> Array:
        return self._flow.preconditioner.solve(self._flow.weighed(rhs, -2))

    def solve_and_apply(self, operator: Operator, rhs: Array, error: float) -> tuple[Array, Array]:
        flow, potential = self._flow, self._flow.potential
        force = flow.weighed(rhs, -2)
        solution, image = flow.preconditioner.solve_and_apply(potential, force, 0.0)
        return solution, flow.area * potential.minus_laplacian(image[None])[0]


class _OnModes(Restriction):
    """`W K W + decay` on the amplitudes of some modes."""

    def __init__(self, flow: ConservedFlow, modes: Modes, rough: bool) -> None:
        self.comm, self.size, self.count = modes.comm, len(modes.eigenvalues), modes.count
        self.whole, self._modes = modes is flow.modes, modes
        splitting, mobilities = flow.preconditioner.splitting, flow.mobilities(modes, 0.0)
        symbols = polynomial(splitting.coefficients, modes.eigenvalues)[0, 0]
        self._diagonal, self._roots = mobilities * symbols + flow.decay, np.sqrt(mobilities)
        self.regular_diagonal = flow.mobilities(modes, 1.0) * symbols + flow.decay
        self._remainder = splitting.remainder.cast(np.dtype(np.float32 if rough else float))[0, 0]

    def restrict(self, vector: Array) -> Array:
        return self._modes.forward(vector)

    def extend(self, amplitudes: Array) -> Array:
        return self._modes.backward(amplitudes)

    def apply(self, vector: Array) -> Array:
        field = self.extend((self._roots * vector).astype(self._remainder.dtype, copy=False))
        return self._diagonal * vector + self._roots * self.restrict(self._remainder * field)

    def build_inverse(self) -> Inverse:
        return _Diagonal(self.regular_diagonal)


class _Diagonal(Inverse):
    def __init__(self, diagonal: Array) -> None:
        self._diagonal = diagonal

    def solve(self, rhs: Array) -> Array:
        return rhs / self._diagonal


class _Symmetric(Operator):
    """`W K W + decay` on fields."""

    def __init__(self, flow: ConservedFlow) -> None:
        self.comm, self.size = flow.potential.comm, flow.potential.size
        self._flow, self._whole = flow, _OnModes(flow, flow.modes, rough=False)

    def apply(self, vector: Array) -> Array:
        return self._whole.extend(self._whole.apply(self._whole.restrict(vector)))

    def build_inverse(self) -> Inverse:
        return _ConstantPart(self._flow, self._whole)


class _ConstantPart(Inverse):
    """Its slow modes are those of K, since W changes the sign of no rate."""

    def __init__(self, flow: ConservedFlow, whole: _OnModes) -> None:
        self._flow, self._whole = flow, whole

    def solve(self, rhs: Array) -> Array:
        return self._whole.extend(self._whole.restrict(rhs) / self._whole.regular_diagonal)

    solve_constant_part = solve

    @property
    def slow_modes(self) -> SlowModes:
        return self

    @property
    def scale(self) -> float:
        return self._flow.preconditioner.scale

    def below(self, level: float, rough: bool) -> Restriction:
        return _OnModes(self._flow, self._flow.preconditioner.splitting.slow_modes(level), rough)
