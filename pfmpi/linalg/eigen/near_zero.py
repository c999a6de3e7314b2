"""The rates of `J v = mu M v` next to zero and their modes, by SLEPc's shift and invert.

Subspace iteration with `(J + s M)^-1 M` begins from modes that are nearly right. Their images under
`J + s M` are known, and so is most of each solve: the field-split solver gets only the rest.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Operator
from pfmpi.core.stack import SLEPc
from pfmpi.core.tolerances.rates import OSCILLATING, REGULARISATION
from pfmpi.core.vectors import norm, orthonormal, total
from pfmpi.linalg.eigen.spectrum import Spectrum
from pfmpi.linalg.krylov import solve
from pfmpi.linalg.shells import (
    Callback,
    DeferredFailure,
    precondition_with,
    shell_matrix,
    solve_eigenproblem,
    wrap,
)

_ITERATIONS = 30


def with_exact_kernel(
    jacobian: Operator,
    mass: Callable[[Array], Array],
    spectrum: Spectrum,
    radius: float,
    tolerance: float,
) -> Spectrum:
    """With its real modes within `radius` of zero good to this tolerance. Collective."""
    comm, values = jacobian.comm, spectrum.values
    chosen = np.flatnonzero(np.abs(values) <= radius)
    if not len(chosen) or np.abs(values.imag[chosen]).max() > OSCILLATING:
        return spectrum
    if not all(comm.allgather(jacobian.size)):
        return spectrum  # SLEPc cannot normalise a basis of which a rank has no rows
    known = spectrum.vectors[chosen]
    start = orthonormal(comm, np.vstack([known.real, known.imag]), len(chosen))
    # Away from every rate, since a neighbour of the kernel may lie at the usual shift.
    shifts = REGULARISATION * np.array([1.0, -1.0, 2.0, -2.0])
    shifts = shifts[2 * np.abs(shifts) <= radius]
    shift = float(shifts[np.abs(values[chosen, None] + shifts).min(axis=0).argmax()])
    inverse = DeferredFailure(_Recycled(jacobian.shifted(shift), start, tolerance))
    operators = [shell_matrix(comm, jacobian.size, Callback(one)) for one in (jacobian.apply, mass)]
    eps = SLEPc.EPS().create(comm)
    eps.setOptionsPrefix("kernel_")
    eps.setOperators(*operators)
    eps.setProblemType(SLEPc.EPS.ProblemType.GNHEP)
    eps.setType("subspace")
    eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
    eps.setTarget(-shift)
    eps.setDimensions(len(start), len(start))
    eps.setTolerances(tolerance, _ITERATIONS)
    transform = eps.getST()
    transform.setType("sinvert")
    transform.setMatMode(SLEPc.ST.MatMode.SHELL)
    precondition_with(transform.getKSP(), Callback(inverse))
    eps.setInitialSpace([wrap(comm, row) for row in start])
    solve_eigenproblem(eps, inverse, "shift and invert found no kernel")
    rates, modes = _eigenpairs(eps, operators[0], len(start))
    values, vectors = values.astype(np.result_type(values, rates)), spectrum.vectors
    vectors = vectors.astype(np.result_type(vectors, modes))
    values[chosen], vectors[chosen] = rates, modes
    return replace(spectrum, values=values, vectors=vectors)


def _eigenpairs(eps: Any, matrix: Any, count: int) -> tuple[Array, Array]:
    """In ascending order. A pair, which round-off made of a repeated rate, gives its real span."""
    rates, modes, parts = [], [], matrix.createVecs()
    for index in range(count):
        value = eps.getEigenpair(index, *parts)
        rates.append(value.real)
        modes.append(parts[int(value.imag < 0)].array_r / parts[int(value.imag < 0)].norm())
    order = np.argsort(rates, kind="stable")
    return np.array(rates)[order], np.array(modes)[order]


class _Recycled:
    """Solves with an operator, each from the best mixture of all earlier solutions."""

    def __init__(self, operator: Operator, solutions: Array, tolerance: float) -> None:
        self._operator, self._comm, self._tolerance = operator, operator.comm, tolerance
        self._solutions = self._images = solutions[:0]
        """The images are orthonormal."""
        for solution in solutions:
            self._remember(solution)

    def _remember(self, solution: Array) -> None:
        image = self._operator.apply(solution)
        for _ in range(2):
            parts = total(self._comm, self._images @ image)
            image, solution = image - parts @ self._images, solution - parts @ self._solutions
        length = norm(self._comm, image)
        self._images = np.vstack([self._images, image / length])
        self._solutions = np.vstack([self._solutions, solution / length])

    def __call__(self, rhs: Array) -> Array:
        parts, allowed = (
            total(self._comm, self._images @ rhs),
            self._tolerance * norm(self._comm, rhs),
        )
        rest = rhs - parts @ self._images
        if (left := norm(self._comm, rest)) > allowed:
            # Beyond the need, so that the next iteration finds its solve done.
            self._remember(solve(self._operator, rest, tolerance=0.3 * allowed / left))
            parts = total(self._comm, self._images @ rhs)
        return parts @ self._solutions
