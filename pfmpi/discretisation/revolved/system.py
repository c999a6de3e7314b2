"""The assembled system on a section, whose Jacobians serve every wave number."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.revolution import ANGULAR, RoundBounds, angular_eigenvalue
from pfmpi.core.scales import Setting
from pfmpi.core.vectors import extremes
from pfmpi.discretisation.revolved.energy_method import EnergyMethod, kappa_numbers
from pfmpi.discretisation.revolved.section import AzimuthalFlux, Section
from pfmpi.fem.forms.galerkin import Galerkin
from pfmpi.fem.forms.system import FormSystem
from pfmpi.fem.lagrange.space import FormSpace
from pfmpi.fem.lagrange.sparsity import Reach
from pfmpi.linalg.eigen.pencil import has_mass
from pfmpi.linalg.shells import coordinate_matrix
from pfmpi.models.calculus import COORDINATES, symbol


class RevolvedSystem(FormSystem):
    """Its Jacobian has the term `kappa C f / r^2`, where kappa is the parameter ANGULAR.

    A mode that is not round vanishes on the axis. No condition imposes that: the term itself does,
    at quadrature points that lie off the axis, and the true modes satisfy the weak form without it.
    """

    def __init__(
        self, equations: Galerkin, space: FormSpace, setting: Setting, section: Section
    ) -> None:
        super().__init__(equations, space, "direct", setting)
        self._section, self._sphere = section, space.geometry.sphere
        self._linearised = sum(map(self._azimuthal, section.fluxes), self._linearised)
        self._assembled, anywhere = self._linearised, Reach.ANY_POINT
        self._couplings += [(f.term.field, anywhere, f.field, anywhere) for f in section.fluxes]
        self._methods: dict[bytes, EnergyMethod] = {}
        self._varies = any(
            one.integrand.has(COORDINATES[0]) and not one.region.is_boundary
            for one in section.form.terms
        )

    def _azimuthal(self, flux: AzimuthalFlux) -> Any:
        symbols, regions, term = self.space.symbols, self.space.layout.regions, flux.term
        where = f"{self._section.form.title}.{term.method}"
        factor = symbols.translate(symbol(ANGULAR) * term.integrand / COORDINATES[0] ** 2, where)
        trial, test = symbols.jet(symbols.trial, flux.field), symbols.jet(symbols.test, term.field)
        measure = regions.measure(regions.find(term.region, where), dict(term.quadrature))
        return factor * trial * test * measure

    def rate_bounds(self, u: Array, p: Parameters) -> RoundBounds:
        return RoundBounds(
            **vars(super().rate_bounds(u, p)),
            sphere=self._sphere,
            highest=self._highest,
            doubtful=partial(self._doubtful, u, p),
            shift=None if self._varies else partial(self.space.partial(0, p), u),
        )

    @cached_property
    def _highest(self) -> int:
        """The wave number that has two nodes to a wave, on some circle whose nodes are as close as
        those of the cells there."""
        geometry = self.space.geometry
        nodes = geometry.mesh.geometry
        corners = nodes.x[nodes.dofmaps[0], : nodes.dim]
        ratios = corners[..., 0].max(axis=1) / np.ptp(corners, axis=1).min(axis=1)
        return math.ceil(np.pi * geometry.degree * extremes(self.comm, ratios)[1])

    def _energy_method(self) -> EnergyMethod:
        numbers, kappas = kappa_numbers(self._section), np.zeros(self.size, int)
        for field, number in (numbers or {}).items():
            kappas[self.space.layout.slices[field]] = number
        return EnergyMethod(self.comm, has_mass(self.mass, self.size), kappas if numbers else None)

    def _doubtful(self, u: Array, p: Parameters, frame: Array) -> list[int] | None:
        kappas = [angular_eigenvalue(self._sphere, n) for n in range(1, self._highest + 1)]
        jacobians = [self.jacobian(u, {**p, ANGULAR: one}) for one in (0.0, kappas[-1])]
        turning = [jacobians[0].mass.matrix.matMult(self._mixing(-frame))] if frame.any() else []
        (rows, columns, values), (_, _, last) = (
            _entries(one.matrix, *turning) for one in jacobians
        )
        if (pattern := (frame != 0).tobytes()) not in self._methods:
            self._methods[pattern] = self._energy_method()
        return self._methods[pattern].doubtful((rows, columns, values), last, kappas)

    def _mixing(self, matrix: Array) -> Any:
        """Return the PETSc matrix that applies a small one to the fields at each node."""
        layout = self.space.layout
        numbers = [np.arange(one.start, one.stop) + layout.first for one in layout.slices.values()]
        blocks = [
            (numbers[a], numbers[b], np.full(len(numbers[a]), matrix[a, b]))
            for a, b in zip(*matrix.nonzero(), strict=True)
        ]
        entries = map(np.concatenate, zip(*blocks, strict=True))
        return coordinate_matrix(self.comm, (self.size, self.size), *entries)


def _entries(*matrices: Any) -> tuple[Array, ...]:
    """List the global rows, the columns and the values of this rank's part of a sum of matrices."""
    parts = []
    for matrix in matrices:
        starts, columns, values = matrix.getValuesCSR()
        parts.append(
            (np.arange(*matrix.getOwnershipRange()).repeat(np.diff(starts)), columns, values)
        )
    return tuple(map(np.concatenate, zip(*parts, strict=True)))
