"""`M du/dt = -G(u, p)` by the Galerkin method with Lagrange elements, assembled on any mesh.

G is the sum of the form's terms, and M the Gram matrix of the basis times each field's mass.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np

from pfmpi.constraints.conservation import ignores_level
from pfmpi.constraints.constrained import FieldSystem
from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import InputError
from pfmpi.core.scales import Setting
from pfmpi.core.stack import PETSc
from pfmpi.core.system import Direction, RateBounds
from pfmpi.core.trial import trial
from pfmpi.core.vectors import norm
from pfmpi.equations.form import Form
from pfmpi.equations.pointwise import Pointwise
from pfmpi.fem.forms.constant_terms import ConstantTerms
from pfmpi.fem.forms.dirichlet import Dirichlet
from pfmpi.fem.forms.galerkin import Galerkin
from pfmpi.fem.forms.jacobian import Direct, FormJacobian
from pfmpi.fem.forms.levels import Levels
from pfmpi.fem.forms.measures import FormMeasures
from pfmpi.fem.forms.multigrid import Multigrid
from pfmpi.fem.forms.saddle_point import SaddlePoint
from pfmpi.fem.forms.waves import Waves
from pfmpi.fem.lagrange.blocks import Blocks
from pfmpi.fem.lagrange.derivatives import Derivatives, along
from pfmpi.fem.lagrange.gram import Gram
from pfmpi.fem.lagrange.matrices import Assembler, scaled
from pfmpi.fem.lagrange.nodal import Nodal
from pfmpi.fem.lagrange.space import FormSpace

IDENTITY_MASS = 1e-12
"""This is the round-off of one product with the mass matrix, on noise of order one."""


class FormSystem(FieldSystem):
    """The assembled system.

    Its hidden fields are unknowns like any other, and the mass of its Jacobians is that of the
    moved mesh. `Condensed` and `ConstantMass` complete it.
    """

    space: FormSpace

    def __init__(
        self, equations: Galerkin, space: FormSpace, method: str, setting: Setting
    ) -> None:
        self.setting = replace(setting, is_saddle_point=bool(equations.form.pairs))
        self.comm, self.space, self.size, self.method = space.comm, space, space.size, method
        symbols, moving_mesh, form = space.symbols, space.moving_mesh, equations.form
        nodal, hidden, scales = Nodal(space), form.hidden, setting.scales
        orders = np.array([one.order for one in hidden])
        hidden_units = scales.of([one.field for one in hidden]) / scales.length**orders
        units = np.concatenate([scales.of(form.names), hidden_units])
        weights = 1 / np.concatenate([scales.of_equations(form.names), hidden_units])
        sizes = [len(nodes) for nodes in space.layout.nodes.values()]
        self._factors = np.outer(weights, units)
        self._unscale = np.repeat(units, sizes) / space.scale
        """The factors that take a vector to nodal values in the user's units."""
        self.dirichlet = Dirichlet(form, space, nodal)
        self._rows = space.row_factors * np.repeat(weights, sizes) * ~self.dirichlet.held
        self._columns = ~self.dirichlet.fixed * self._unscale
        self._residual = Derivatives(equations.residual, symbols, moving_mesh, linear=True)
        self._linearised = along(equations.residual, symbols.state, symbols.trial)
        if self._linearised.empty():
            raise InputError(f"the equations of {form.title} depend on none of its fields")
        self.conditioned = tuple(equations.conditions)
        forms = [condition.functional for condition in equations.conditions.values()]
        self._functionals = [Derivatives(one, symbols, moving_mesh, linear=False) for one in forms]
        self._gradients = [
            Derivatives(along(one, symbols.state, symbols.test), symbols, moving_mesh, linear=True)
            for one in forms
        ]
        self._offsets = Pointwise([condition.offset for condition in equations.conditions.values()])
        masses = scales.masses(form.names, form.masses)
        self._masses = np.concatenate([masses, np.zeros(len(hidden))])
        self._row_masses = np.repeat(self._masses, sizes) * ~self.dirichlet.held
        masks = (~self.dirichlet.held, ~self.dirichlet.fixed) if self.dirichlet.any else None
        self._blocks = partial(Blocks, self.comm, [*space.layout.slices.values()], masks=masks)
        self._matrices = lru_cache(3)(self._mass_and_projection)
        self._advections = cache(self._advection) if method == "direct" else None
        self._mass = self._matrices(space.gram)[0]
        probe = space.leading(len(form.fields)).random(0)
        self.unit_mass = (
            norm(self.comm, self.mass(space.padded(probe))[: len(probe)] - probe) < IDENTITY_MASS
        )
        self._measures = FormMeasures(form, space, nodal, self.project)
        self._assembled = self._linearised
        self._couplings = [*equations.couplings(), *space.couplings]
        self._constant: ConstantTerms | None = None
        self._last: tuple[Array, Parameters, Any] | None = None
        if method != "direct" and not moving_mesh.reference:
            self._take_constant_terms(form)
        self.solver: Any
        if method == "direct":
            self.solver = Direct(space)
        elif method == "fieldsplit":
            self.solver = SaddlePoint(space, self.dirichlet, self._masses, form.pairs)
        else:
            self.solver = Multigrid(space, self.dirichlet, self._masses, hidden, scales.length)
        if form.forcing_period is not None:
            period = Pointwise([form.forcing_period])
            self.forcing_period = lambda p: float(period.at(p, {})[0])
        self._is_viscous = any(one.is_viscous for one in form.pairs)
        self._levels: Levels | None = None
        self._constraints: Array | None = None
        if form.has_pressure:
            self._take_constraints(form)

    def _take_constant_terms(self, form: Form) -> None:
        """Leave them out of the assembled matrix."""
        space, symbols = self.space, self.space.symbols
        self._constant = ConstantTerms(form, space, self._factors)
        rest = Galerkin(self._constant.rest, space)
        self._assembled = along(rest.residual, symbols.state, symbols.trial)
        self._residual = Derivatives(rest.residual, symbols, space.moving_mesh, linear=True)
        self._couplings = [*rest.couplings()]

    def _take_constraints(self, form: Form) -> None:
        """Mark the constraints' rows, and hold at zero the mean of each pressure whose constant
        changes no equation."""
        space, setting = self.space, self.setting
        at = trial(self, setting.parameters, [*setting.ranges, *self.conditioned])
        pressures = tuple(one.scalar for one in form.pairs if one.is_constraint)
        held = tuple(one for one in pressures if ignores_level(self, at, space.vector({one: 1.0})))
        self._levels = Levels(space, held) if held else None
        self._constraints = space.vector(dict.fromkeys(pressures, 1.0)) > 0
        self.setting = replace(setting, pressures=pressures, levelled=held)

    def _mass_and_projection(self, gram: Gram) -> tuple[Blocks, Gram]:
        mass = self._blocks({(i, gram.blocks[i], i): c for i, c in enumerate(self._masses) if c})
        return mass, gram.without(self.dirichlet.held) if self.dirichlet.any else gram

    def _advection(self, name: str) -> Any:
        return scaled(self.space.advection(name), self._row_masses, np.ones(self.size))

    def free_gram(self, p: Parameters) -> Gram:
        """Return the Gram matrix, with the identity at the unknowns that have a Dirichlet
        condition."""
        return self._matrices(self.space.gram_at(p))[1]

    def project(self, products: Array, p: Parameters) -> Array:
        """Return the fields that have these products with the basis and vanish at Dirichlet
        nodes."""
        return self.free_gram(p).solve(products * ~self.dirichlet.held)

    @contextmanager
    def _at(self, u: Array, p: Parameters) -> Iterator[None]:
        space = self.space
        space.symbols.set_parameters(p)
        space.layout.spread(u * self._columns + self.dirichlet.fixed_values, space.symbols.state)
        with space.moving_mesh.moved(p):
            yield

    def _nodal(self, directions: Sequence[Direction], factors: Array) -> list[Direction]:
        return [one if isinstance(one, str) else one * factors for one in directions]

    def residual(self, u: Array, p: Parameters) -> Array:
        return self.derivative(u, p)

    def derivative(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        with self._at(u, p):
            result = self._rows * self._residual(self._nodal(directions, self._columns))
        vectors = [one for one in directions if not isinstance(one, str)]
        if self._constant and len(vectors) < 2:
            factors = self._constant.at(p, *(one for one in directions if isinstance(one, str)))
            walls, source = self.dirichlet, vectors[0] if vectors else u
            on_walls = 0.0 if vectors else walls.fixed_values / self._unscale
            blocks = self._blocks(factors, masks=None)
            result += ~walls.held * blocks(~walls.fixed * source + on_walls)
        if self.dirichlet.any:
            unscale = self._unscale
            defects = self.dirichlet.derivative(u * unscale, p, self._nodal(directions, unscale))
            result += defects / unscale
        first, *higher = directions or (u,)
        if self._levels and not (higher or isinstance(first, str)):
            result += self._levels(first)
        return result

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler(self.space.layout, self._assembled, self._couplings)

    def _matrix(self, u: Array, p: Parameters) -> Any:
        """Assemble the Jacobian's matrix. The last is kept, since a point's tangent and its rates
        both need it."""
        last = self._last
        if self.comm.allreduce(int(not (last and last[1] == p and np.array_equal(last[0], u)))):
            assembler, self._last = self._assembler, None
            with self._at(u, p):
                matrix = assembler(self._rows, self._columns)
            if self.dirichlet.any:
                rows = self.dirichlet.matrix(u * self._unscale, p, self._unscale)
                matrix.axpy(1.0, rows, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            self._last = u, p, matrix
        assert self._last is not None
        return self._last[2]

    def jacobian(self, u: Array, p: Parameters) -> FormJacobian:
        u, p = u.copy(), dict(p)
        matrix = self._matrix(u, p)

        @cache
        def coefficients() -> Array:
            with self._at(u, p):
                return self._waves.integrals()

        mass = self._matrices(self.space.gram_at(p))[0]
        solving = self.solver, self._advections, self._levels, self._constraints
        constant = self._blocks(self._constant.at(p) if self._constant else {})
        return FormJacobian(self.space, matrix, constant, mass, coefficients, *solving)

    def mass(self, vector: Array) -> Array:
        return self._mass(vector)

    def conditions(self, u: Array, p: Parameters, *directions: Direction) -> Array:
        nodal = self._nodal(directions, self._columns)
        with self._at(u, p):
            values = np.array([functional(nodal)[0] for functional in self._functionals])
        if all(isinstance(one, str) for one in directions):
            values += np.array(self._offsets.at(p, {}, *directions), float)
        return values

    def condition_gradients(self, u: Array, p: Parameters) -> Array:
        with self._at(u, p):
            rows = [self._columns * gradient() for gradient in self._gradients]
        return np.array(rows).reshape(len(rows), self.size)

    @cached_property
    def _waves(self) -> Waves:
        return Waves(self.space, self._linearised, self._factors)

    def rate_bounds(self, u: Array, p: Parameters) -> RateBounds:
        with self._at(u, p):
            bounds = self._waves.rate_bounds(self._masses)
        # Viscosity damps a flow's shortest waves, even where a coarse mesh ends before they begin.
        return replace(bounds, waves=False) if self._is_viscous else bounds

    def measures(self, u: Array, p: Parameters) -> dict[str, float]:
        return self._measures(u * self._unscale * self.space.scale, p)
