"""The least stable Bloch waves of a cell at one wave vector after another."""

from dataclasses import replace
from functools import partial

import numpy as np

from pfmpi.brillouin.cell import Cell
from pfmpi.core.arrays import Array
from pfmpi.core.errors import InputError
from pfmpi.core.operators import Bordered, Operator
from pfmpi.core.stack import Comm
from pfmpi.core.tolerances.directions import NEW_BLOCH_MODE
from pfmpi.core.tolerances.solves import BLOCH_TOLERANCE
from pfmpi.core.vectors import norm, total
from pfmpi.fem.box.bloch_waves import BlochJacobian, as_complex, as_real
from pfmpi.fem.box.jacobian import BoxJacobian
from pfmpi.linalg.eigen.dense import dense_spectrum
from pfmpi.linalg.eigen.spectrum import Eigenproblem, Spectrum
from pfmpi.linalg.eigen.tracking import FEW_UNKNOWNS, tracked_spectrum


class BlochRates:
    """Each search begins from the modes of the one before. Collective."""

    def __init__(self, cell: Cell, count: int, limit: int) -> None:
        self._cell, self._system, p = cell, cell.state.system, cell.state.parameters
        self._count, self._limit = count, limit
        u = self._system.pack(cell.state.fields["u"], p)
        self._jacobian, self._bounds = self._system.jacobian(u, p), self._system.rate_bounds(u, p)
        self._gradient = self._system.gradient
        self._previous: Spectrum | None = None
        if not self._bounds.damped:
            raise InputError(
                "the equations are not dissipative, so their Bloch waves have no order of stability"
            )

    def __call__(self, fractions: Array) -> Array:
        """The decay rates, by ascending real part and in the user's units."""
        system, space, block = self._system, self._system.space, self._jacobian.pde_block
        assert isinstance(block, BoxJacobian)
        wave_vector = np.zeros(space.dimension)
        wave_vector[self._cell.axes] = 2 * np.pi * fractions / self._cell.periods
        operator: Operator = BlochJacobian(block, wave_vector.tolist())
        size, previous = operator.size, self._previous
        # Global means and constraints feel only the waves that have the cell's own periods.
        if (bordered := self._jacobian.bordered) and not (fractions % 1).any():
            turned = np.exp(-1j * wave_vector @ space.points(space.fields[0])[: space.dimension])
            turned = np.tile(turned, len(space.fields))
            columns, rows = (
                np.array([as_real(unit * turned * one) for unit in (1, 1j) for one in side])
                for side in (bordered.columns, bordered.rows)
            )
            operator = Bordered(operator, columns, rows, np.kron(np.eye(2), bordered.corner))
            previous = None
        masses = system.mass(np.ones(system.size))[: space.size]
        masses = np.concatenate([masses, masses, np.zeros(operator.size - size)])
        dynamic = system.comm.allreduce(int(np.count_nonzero(masses)))
        problem = Eigenproblem(
            operator,
            partial(np.multiply, masses),
            near=-np.inf,
            guard=2 * self._count + 2,
            limit=max(2 * self._limit, 4 * self._count + 4),
            tolerance=BLOCH_TOLERANCE,
            previous=previous,
            symmetric=self._gradient and not system.comm.allreduce(int((masses != 1).sum())),
            throughout=True,
        )
        spectrum = self._spectrum(problem, dynamic)
        self._previous = None if operator.bordered else spectrum
        return _once_each(system.comm, spectrum, size)[: self._count] / system.scales.time

    def _spectrum(self, problem: Eigenproblem, dynamic: int) -> Spectrum:
        bounds = replace(self._bounds, frequency=0.0) if self._gradient else self._bounds
        reach = max(bounds.growth, 1.2 * bounds.frequency)
        if dynamic <= FEW_UNKNOWNS:
            return dense_spectrum(problem, reach)
        return tracked_spectrum(problem, bounds)


def _once_each(comm: Comm, spectrum: Spectrum, size: int) -> Array:
    """Of the real problem's rates, those whose modes are independent as complex fields."""
    kept, basis = [], np.zeros((0, size // 2), complex)
    for value, vector in zip(spectrum.values, spectrum.vectors, strict=True):
        mode = as_complex(vector[:size])  # zero for the conjugate of a rate
        length = norm(comm, np.abs(vector[:size]))
        mode = mode - total(comm, basis.conj() @ mode) @ basis
        if (rest := norm(comm, np.abs(mode))) > NEW_BLOCH_MODE * length:
            kept.append(value)
            basis = np.vstack([basis, mode / rest])
    return np.array(kept, complex)
