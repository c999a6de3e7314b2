"""The least stable eigenvalues of `J v = mu M v`. A mode is unstable when Re mu < 0."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Operator
from pfmpi.core.tolerances.rates import NEUTRAL
from pfmpi.core.vectors import total


@dataclass(frozen=True)
class Spectrum:
    values: Array
    """Decay rates mu by ascending real part, repeated by multiplicity. Complex if any is."""
    vectors: Array
    """One distributed unit eigenvector a row."""
    complete: bool = True
    """False when the search stopped at its limit, so that `unstable` is a lower bound."""

    undamped: bool = False
    """The spectrum runs up the imaginary axis, and these are the rates nearest zero."""

    krylov_size: int = 0
    """That the search needed, which spares the next one its failures."""

    dense: bool = False
    """The problem is small, and a dense matrix proved quicker than a Krylov space."""

    wave_number: float = 0.0
    """Up to which its modes had to be resolved, on a box."""

    @property
    def unstable(self) -> int:
        return int((self.values.real < -NEUTRAL).sum())

    def real_rows(self, chosen: Array | bool = True) -> Array:
        """That span the vectors, or those that a mask chooses."""
        turns, vectors = self.values.imag, self.vectors
        if not np.iscomplexobj(vectors) and np.all(chosen):
            return vectors
        return np.vstack([vectors[chosen & (turns >= 0)].real, vectors[chosen & (turns > 0)].imag])


@dataclass(frozen=True)
class Eigenproblem:
    """What is wanted: every rate up to `near`, and `guard` more."""

    jacobian: Operator
    mass: Callable[[Array], Array]
    near: float
    guard: int
    limit: int
    """The most modes to compute."""
    tolerance: float
    previous: Spectrum | None = None
    """Of a nearby state, to start from."""
    symmetric: bool = False
    """The Jacobian is, and the mass is the identity."""
    throughout: bool = False
    """Every rate is wanted to the tolerance, and not only those near zero."""

    def wanted(self, values: Array) -> int:
        return int((values.real <= self.near).sum()) + self.guard

    def first_guess(self) -> int:
        return min(self.wanted(self.previous.values if self.previous else np.zeros(0)), self.limit)

    def noise(self, count: int, seed: int) -> Array:
        """Random rows, each of about unit norm."""
        comm, size = self.jacobian.comm, self.jacobian.size
        draws = np.random.default_rng([seed, comm.rank]).standard_normal((count, size))
        return draws / np.sqrt(comm.allreduce(size))

    def spectrum(self, values: Array, vectors: Array) -> Spectrum:
        """Sort what was found and keep what was wanted, never half of a complex pair."""
        order = np.lexsort((values.imag, values.real))
        values, count = values[order], self.wanted(values)
        if count < len(values) and values[count - 1].imag < 0:
            count = int(np.searchsorted(values.real, values[count - 1].real, side="right"))
        complete = bool(values[-1].real > self.near)
        return Spectrum(values[:count], vectors[order[:count]], complete)

    def paired(self, values: Array, vectors: Array, least: Array | float) -> Spectrum:
        """From one member of each pair, with unit vectors. A pair of less than the `least`
        frequency is a repeated real rate, which errors have split."""
        found = []
        for value, vector, turns in zip(values, vectors, values.imag > least, strict=True):
            if turns:
                found += [(value.conjugate(), vector.conj()), (value, vector)]
            else:
                parts = (vector.real, vector.imag)[: 1 + (value.imag > 0)]
                found += [(value.real, part) for part in parts]
        found.sort(key=lambda pair: pair[0].real)
        vectors = np.array([vector for _, vector in found])
        squares = total(self.jacobian.comm, np.einsum("ij,ij->i", vectors.conj(), vectors).real)
        return Spectrum(
            np.array([value for value, _ in found]), vectors / np.sqrt(squares)[:, None]
        )
