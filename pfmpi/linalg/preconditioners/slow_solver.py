"""A Chebyshev polynomial for one field of `P + R` on its slow modes, evaluated on a coarse grid.

R matters only to the few modes on which P is smaller than it, and those are cheap to iterate on.
"""

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.linalg.preconditioners.chebyshev import fit_chebyshev
from pfmpi.linalg.preconditioners.splitting import Splitting, polynomial


class SlowSolver:
    """Collective."""

    def __init__(self, splitting: Splitting) -> None:
        self.modes = modes = splitting.slow_modes(splitting.remainder_bound)
        self._coarse, remainder = modes.coarsened(splitting.remainder.entries[0, 0])
        scale = polynomial(splitting.coefficients, modes.eigenvalues)[0, 0] ** -0.5
        self._factors = {
            np.dtype(kind): (scale.astype(kind), remainder.astype(kind))
            for kind in (np.float32, np.float64)
        }
        noise = scale * np.random.default_rng(modes.comm.rank).standard_normal(len(scale))
        self.polynomial = fit_chebyshev(modes.comm, self._excess, noise.astype(np.float32))

    def _excess(self, amplitudes: Array) -> Array:
        """`P^-1/2 R P^-1/2`."""
        scale, remainder = self._factors[amplitudes.dtype]
        field = self._coarse.backward(scale * amplitudes)
        field *= remainder
        image = self._coarse.forward(field)
        image *= scale
        return image

    def solve(self, field: Array) -> Array:
        return self.modes.backward(self.solve_modes(self.modes.forward(field)))

    def solve_modes(self, amplitudes: Array) -> Array:
        """This map is symmetric and positive definite, since the polynomial's degree is odd."""
        assert self.polynomial is not None
        scale, _ = self._factors[amplitudes.dtype]
        return np.asarray(scale * self.polynomial.solve(self._excess, scale * amplitudes))
