"""The linearised collocation equations of one time interval are a step of the Radau IIA method.

    sum_j D_ij M v_j / h + J_i v_i = b_i        for the five stages i

Small systems are factored whole. Large ones are preconditioned with a triangular matrix for D.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy.linalg

from pfmpi.core.arrays import Array
from pfmpi.core.operators import Inverse, Operator
from pfmpi.core.system import System
from pfmpi.core.vectors import allreduce
from pfmpi.core.workspace import workspace
from pfmpi.linalg.algebra import Sandwiched
from pfmpi.linalg.direct import Factoriser
from pfmpi.linalg.eigen.dense import whole_space
from pfmpi.linalg.krylov import solve
from pfmpi.linalg.shells import coordinate_matrix
from pfmpi.orbits.collocation.time_mesh import DERIVATIVE, INFLOW, STAGES

_FACTORED_UP_TO = {0: np.inf, 1: np.inf, 2: 4000, 3: 1500}
"""In each dimension, an interval is factored whole for up to so many unknowns. Its five stages fill
25 times as much as one Jacobian."""
_DENSE_UP_TO = 200
"""Up to so many unknowns, probing them all costs less than the iterations of a few marches."""
_DOMINANT_SHIFT = 2.0**60
"""The entries of M are read from `J + s M` with this s, beside which J is lost in round-off."""


def _lower_factor(matrix: Array) -> Array:
    """Return L of the Crout factorisation `matrix = L U`, where U has ones on its diagonal."""
    lower = matrix.copy()
    for k in range(len(lower) - 1):
        lower[:, k + 1 :] -= np.outer(lower[:, k], lower[k, k + 1 :] / lower[k, k])
    return np.tril(lower)


_LOWER = np.tril(np.linalg.inv(_lower_factor(np.linalg.inv(DERIVATIVE))))
"""This stands for D: the inverse of the Butcher matrix's factor (van der Houwen and de Swart)."""


class Interval(Operator):
    """This operator is `DERIVATIVE (x) M / duration + diag(jacobians)`. It acts on the vectors of
    the stages, laid end to end. Its methods are collective."""

    def __init__(self, system: System, jacobians: Sequence[Operator], duration: float) -> None:
        self.comm, self.size, self.shape = system.comm, STAGES * system.size, (STAGES, system.size)
        self.system, self.jacobians, self.duration = system, jacobians, duration

    def inflow(self, start: Array) -> Array:
        """Return the term that the value at the interval's start adds to its equations."""
        return np.outer(INFLOW / self.duration, self.system.mass(start)).ravel()

    def end(self, start: Array, tolerance: float) -> Array:
        """Return the value at the interval's end of the perturbation that begins as `start`."""
        return solve(self, -self.inflow(start), tolerance=tolerance)[self.size - len(start) :]

    def ends(self, masses: Array) -> Array:
        """Return `end` for several starts v at once, given the rows `M v`. The inverse must be
        exact."""
        inflows = (-INFLOW / self.duration)[:, None] * masses[:, None]
        stages = self.inverse.solve_each(inflows.reshape(len(masses), self.size))
        return stages[:, self.size - self.system.size :]

    def step(self, rhs: Array, start: Array, error: float, sweeps: int) -> tuple[Array, Array]:
        """Approximate the stages that follow from `start` under the force `rhs`, and return the
        force that they do follow from. Both have a row for each stage."""
        if isinstance(self.inverse, _StageByStage):
            return self.inverse.swept(rhs, self.system.mass(start), error, sweeps)
        return self.inverse.solve(rhs.ravel() - self.inflow(start)).reshape(self.shape), rhs

    def apply(self, vector: Array) -> Array:
        stages = vector.reshape(self.shape)
        image = DERIVATIVE / self.duration @ [self.system.mass(stage) for stage in stages]
        image += [one.apply(stage) for one, stage in zip(self.jacobians, stages, strict=True)]
        return image.ravel()

    def build_inverse(self) -> Inverse:
        assembler = _assembler(self.system, self.jacobians[0])
        if assembler:
            return assembler.factor(self)
        tiny = self.comm.allreduce(self.system.size) <= _DENSE_UP_TO
        return _Dense(self) if tiny and self.jacobians[0].is_factored else _StageByStage(self)


class _StageByStage(Inverse):
    """This preconditioner replaces DERIVATIVE by a lower triangular matrix, so that each stage
    needs only the inverse of its own shifted Jacobian.

    The error of that vanishes for stiff modes, so the iterations do not grow with the mesh.
    """

    def __init__(self, interval: Interval) -> None:
        self._mass, self._shape = interval.system.mass, interval.shape
        self._lower, self._inflow = _LOWER / interval.duration, INFLOW / interval.duration
        shifts = self._lower.diagonal()
        self._coupling = DERIVATIVE / interval.duration - np.diag(shifts)
        stages = [one.shifted(s) for one, s in zip(interval.jacobians, shifts, strict=True)]
        self.cheap = all(one.pde_block.inverse.cheap for one in stages)
        self._is_single = all(one.inverse.knows_product for one in stages)
        # An inverse that knows its product needs no operator, so the shifted one can be freed.
        self._stages = [
            partial(one.inverse.solve_and_apply, jacobian if self._is_single else one)
            for one, jacobian in zip(stages, interval.jacobians, strict=True)
        ]

    def solve(self, rhs: Array) -> Array:
        return self._substitute(rhs.reshape(self._shape), 0.0, lags=False)[0].ravel()

    def solve_and_apply(self, operator: Operator, rhs: Array, error: float) -> tuple[Array, Array]:
        solution, image = self._substitute(rhs.reshape(self._shape), error, lags=False)
        return solution.ravel(), image.ravel()

    def swept(self, rhs: Array, mass: Array, error: float, sweeps: int) -> tuple[Array, Array]:
        """Take Richardson iterations for `Interval.step`, given M times the start.

        As in spectral deferred correction, the first approximates only the change from the start.
        """
        kind = np.float32 if error and self._is_single else float
        rhs, mass = rhs.astype(kind, copy=False), mass.astype(kind, copy=False)
        held, inflow = (
            one.astype(kind)[:, None] for one in (self._lower.sum(axis=1), self._inflow)
        )
        solution, image = self._substitute(rhs + held * mass, error, lags=sweeps > 1)
        image += inflow * mass
        for _ in range(sweeps - 1):
            change, more = self._substitute(rhs - image, error, lags=True)
            solution += change
            image += more
        return solution, image

    def _substitute(self, rhs: Array, error: float, lags: bool) -> tuple[Array, Array]:
        """Solve stage by stage, in the precision of `rhs`. If it `lags`, what one stage's inverse
        has missed is a forecast for the next, since the solution is smooth in time."""
        lower, coupling = (one.astype(rhs.dtype) for one in (self._lower, self._coupling))
        (solution, image, masses), missed = np.empty((3, *self._shape), rhs.dtype), None
        for i, stage in enumerate(self._stages):
            rest = rhs[i] - np.dot(lower[i, :i], masses[:i]) if i else rhs[i]
            if missed is not None:
                rest -= missed
            solution[i], image[i] = stage(rest, error)
            missed = image[i] - rest if lags else None
            masses[i] = self._mass(solution[i])
        image += coupling @ masses
        return solution, image


class _Dense(Inverse):
    """These dense LU factors serve a tiny system that is no sparse matrix, because it has borders,
    hidden fields or a moving frame."""

    exact = True

    def __init__(self, interval: Interval) -> None:
        self._comm, self._shape = interval.comm, interval.shape
        self._identity = identity = whole_space(self._comm, interval.system.size)
        maps = (interval.system.mass, *(one.apply for one in interval.jacobians))
        images = np.array([[apply(row) for row in identity] for apply in maps])
        mass, *stages = allreduce(self._comm, identity @ images.transpose(0, 2, 1))
        matrix = np.kron(DERIVATIVE / interval.duration, mass) + scipy.linalg.block_diag(*stages)
        self._factors = scipy.linalg.lu_factor(matrix, check_finite=False)

    def solve(self, rhs: Array) -> Array:
        return self.solve_each(rhs[None])[0]

    def solve_each(self, rows: Array) -> Array:
        count = len(rows)
        whole = allreduce(self._comm, rows.reshape(count, *self._shape) @ self._identity.T)
        found = scipy.linalg.lu_solve(self._factors, whole.reshape(count, -1).T, check_finite=False)
        return (found.T.reshape(whole.shape) @ self._identity).reshape(rows.shape)


def _values(jacobian: Operator) -> Array:
    entries = jacobian.entries()
    assert entries is not None
    return entries[2]


class _Assembler:
    """This assembles an interval as one sparse matrix, with the stages of each unknown adjacent."""

    def __init__(self, system: System, jacobian: Operator, entries: Sequence[Array]) -> None:
        rows, columns, values = entries
        self.pattern = (rows, columns)
        mass = (_values(jacobian.shifted(_DOMINANT_SHIFT)) - values) / _DOMINANT_SHIFT
        held = mass != 0
        self._coupling = np.outer(DERIVATIVE, mass[held]).ravel()
        places = [(STAGES * rows + i, STAGES * columns + i) for i in range(STAGES)]
        places += [
            (STAGES * rows[held] + i, STAGES * columns[held] + j)
            for i, j in np.ndindex(STAGES, STAGES)
        ]
        rows, columns = np.concatenate(places, axis=1)
        sizes = (STAGES * system.size,) * 2
        self._matrix = coordinate_matrix(system.comm, sizes, rows, columns, np.zeros(len(rows)))
        self._factoriser = Factoriser(system.comm, symmetric=False)

    def factor(self, interval: Interval) -> Inverse:
        values = [*map(_values, interval.jacobians), self._coupling / interval.duration]
        self._matrix.setValuesCOO(np.concatenate(values))
        return Sandwiched(
            self._factoriser.factor(self._matrix, exact=True),
            lambda vector: vector.reshape(STAGES, -1).T.ravel(),
            lambda vector: vector.reshape(-1, STAGES).T.ravel(),
        )


def _assembler(system: System, jacobian: Operator) -> _Assembler | None:
    """Return the system's cached assembler, or None if its intervals are not to be factored."""
    small = system.comm.allreduce(system.size) <= _FACTORED_UP_TO[system.space.dimension]
    entries = jacobian.entries() if small and jacobian.is_factored else None
    if entries is None:
        return None
    known = workspace(system.comm).kept("interval assembler", list[_Assembler], owner=system)
    # A coefficient that passes through zero may change the pattern.
    if system.comm.allreduce(not known or not all(map(np.array_equal, known[0].pattern, entries))):
        known[:] = [_Assembler(system, jacobian, entries)]
    return known[0]
