"""A preconditioner for `J + i w M` from two solves with `J + |w| M` (PRESB, by Axelsson).

It is within a factor of two of the inverse on every mode that decays without turning.
"""

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse
from pfmpi.core.system import LinearMap


class TwoRealSolves(Inverse):
    """On a vector's real part and then its imaginary part."""

    def __init__(self, shifted: Inverse, mass: LinearMap, shift: float, sign: float) -> None:
        """`shifted` inverts `J + shift M`, and w is about `sign * shift`."""
        self._shifted, self._mass, self._shift, self._sign = shifted, mass, shift, sign

    def solve(self, rhs: Array) -> Array:
        first, second = rhs.reshape(2, -1)
        both = self._shifted.solve(first + self._sign * second)
        real = self._shifted.solve(first + self._shift * self._mass(both))
        return np.concatenate([real, self._sign * (both - real)])
