"""The space of a form's fields on a DOLFINx mesh, with its mass and stiffness matrices."""

import copy
import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import ufl

from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.stack import PETSc
from pfmpi.core.system import LinearMap, Space
from pfmpi.core.vectors import allreduce, dot
from pfmpi.fem.lagrange.derivatives import assemble_vector
from pfmpi.fem.lagrange.gram import Gram, GramBlock
from pfmpi.fem.lagrange.layout import Layout
from pfmpi.fem.lagrange.matrices import Assembler, Product, scale, scaled
from pfmpi.fem.lagrange.mesh_file import write_mesh_file
from pfmpi.fem.lagrange.moving_mesh import MovingMesh
from pfmpi.fem.lagrange.sparsity import Coupling, Reach
from pfmpi.fem.lagrange.symbols import Symbols
from pfmpi.symmetry.mesh import MeshSymmetries
from pfmpi.symmetry.periodic import PeriodicSymmetries, SignSymmetries

type _Integrand = Callable[[Any, Any], Any]
"""It gets a field and its test function, each as a function of the axis of a derivative, or of
None."""


def _values(u: Any, test: Any) -> Any:
    return u(None) * test(None)


class FormSpace(Space):
    """Lagrange elements for each field. A node's weight is its diagonal entry of the mass matrix,
    and a field's weights sum to one.

    Matrices are divided by the size of the first field's domain, so that with Gauss-Lobatto
    quadrature its mass matrix is the identity.
    """

    def __init__(
        self, layout: Layout, key: str, vectors: Mapping[str, tuple[str, ...]] | None = None
    ) -> None:
        self.vectors = vectors or {}
        self.layout, self.geometry, self.comm = layout, layout.geometry, layout.comm
        self.fields, self.size, self.key = layout.fields, layout.size, key
        self.dimension, self.splitting = layout.mesh.geometry.dim, self.geometry.splitting
        self.is_surface = layout.mesh.topology.dim < self.dimension
        self.periods = {
            name: tuple(np.sort(self.geometry.bounds @ along).tolist())
            for name, along in self.geometry.drifts.items()
        } | {"xyz"[axis]: ends for axis, ends in self.geometry.periods.items()}
        inhabited = np.any([layout.mask(region) for region in layout.domains.values()], axis=0)
        self.nodes = self.comm.allreduce(int(inhabited.sum()))
        self.symbols, self.moving_mesh = Symbols(layout), MovingMesh(self.geometry)
        self.stored_indices = layout.stored_indices
        self.gram_form = self._fieldwise(_values)
        firsts: dict[object, str] = {}
        self._models = {one: firsts.setdefault(self.home(one), one) for one in self.fields}
        """For each field, the first that has its nodes. Only that one's matrices are made."""
        self._gram_assembler = self._model_assembler(_values, Reach.VALUE)
        unscaled = self._gram_assembler.once()
        diagonal = unscaled.getDiagonal().array_r.copy()
        integrals = Product(unscaled)(np.ones(self.size))
        self.scale = np.empty(self.size)
        """The factors that take nodal values to a vector's entries: the square roots of the
        weights."""
        self.volumes: dict[str, float] = {}
        """The size of each field's domain."""
        for field, model in self._models.items():
            part, own = layout.slices[model], layout.slices[field]
            weight, volume = allreduce(self.comm, [diagonal[part].sum(), integrals[part].sum()])
            self.scale[own], self.volumes[field] = np.sqrt(diagonal[part] / weight), float(volume)
        self.volume = self.volumes[self.fields[0]]
        self.row_factors = 1 / (self.volume * self.scale)
        """The factors that take an assembled linear form to a vector."""
        self.gram = Gram(self._blocks(unscaled, GramBlock))
        self._moved_gram = lru_cache(2)(self._assemble_gram)

    def home(self, field: str) -> object:
        """Return a key that fields with the same nodes share."""
        return self.layout.domains[field], self.layout.degrees[field]

    def _model_assembler(self, integrand: _Integrand, reach: Reach) -> Assembler:
        fields = [*dict.fromkeys(self._models.values())]
        form = self.linearised(self._fieldwise(integrand, fields))
        return Assembler(self.layout, form, [(one, reach, one, reach) for one in fields])

    def _blocks[T](self, unscaled: Any, kind: Callable[[Any], T]) -> list[T]:
        """Return each field's block of a matrix that a model's assembler has made."""
        blocks = {}
        for field in dict.fromkeys(self._models.values()):
            part = self.layout.slices[field]
            first, count = self.layout.first + part.start, part.stop - part.start
            rows = PETSc.IS().createStride(count, first, 1, self.comm)
            block = unscaled.createSubMatrix(rows, rows)
            scale(block, self.row_factors[part], 1 / self.scale[part])
            blocks[field] = kind(block)
        unscaled.destroy()
        return [blocks[one] for one in self._models.values()]

    def leading(self, count: int) -> "FormSpace":
        """Return the space of the first few fields."""
        part = copy.copy(self)
        vars(part).pop("symmetries", None)
        part.fields = self.fields[:count]
        part.size = self.layout.slices[part.fields[-1]].stop
        return part

    @cached_property
    def symmetries(self) -> MeshSymmetries:
        geometry = self.geometry
        if not geometry.joins:
            return MeshSymmetries(self)
        if not geometry.periods:
            return SignSymmetries(self)
        cells = geometry.box_cells or (1,) * self.dimension
        return PeriodicSymmetries(self, geometry.bounds, cells)

    def padded(self, vector: Array) -> Array:
        """Append zeros for the fields that `leading` left out."""
        return np.concatenate([vector, np.zeros(self.layout.size - len(vector))])

    def points(self, field: str) -> Array:
        return self.layout.of(field).coordinates[self.layout.nodes[field]].T

    def values(self, vector: Array) -> dict[str, Array]:
        parts = self.layout.slices
        return {field: vector[parts[field]] / self.scale[parts[field]] for field in self.fields}

    def vector(self, values: Mapping[str, Array | float]) -> Array:
        parts = self.layout.slices
        return np.concatenate([values.get(f, 0.0) * self.scale[parts[f]] for f in self.fields])

    def loads(self, vector: Array) -> dict[str, Array]:
        return super().loads(self.gram(self.padded(vector))[: self.size])

    def stored_index(self, field: str) -> Array:
        return self.stored_indices[field]

    def write_mesh(self, path: Path) -> None:
        write_mesh_file(path, self.layout, self.moving_mesh, self.fields)

    def generators(self) -> dict[str, LinearMap]:
        return {f"drift_{name}": partial(self._advect, *one) for name, one in self._motions.items()}

    @property
    def _motions(self) -> dict[str, tuple[Array, Array]]:
        """The drift and the spin of each continuous symmetry."""
        size, geometry = self.dimension, self.geometry
        shifts = {name: (one, np.zeros((size, size))) for name, one in geometry.drifts.items()}
        turns = {
            name: (np.zeros(size), one[:size, :size]) for name, one in geometry.rotations.items()
        }
        return shifts | turns

    def advection(self, name: str) -> Any:
        """Return the Gram matrix times the generator `drift_NAME`, as a new PETSc matrix."""
        form, constants = self._advection_form
        constants[0].value, constants[1].value = self._motions[name]
        matrix = Assembler(self.layout, self.linearised(form), self.couplings).once()
        return scaled(matrix, self.row_factors, 1 / self.scale)

    def partial(self, axis: int, p: Parameters | None = None) -> LinearMap:
        """Return the map that takes a vector to its projected derivative along an axis."""
        size = self.dimension
        return partial(self._advect, np.eye(3)[axis, :size], np.zeros((size, size)), p=p)

    def _advect(self, drift: Array, spin: Array, u: Array, p: Parameters | None = None) -> Array:
        """Return the projection of `(drift + spin x) . grad u`, less `spin u` for a vector."""
        form, constants = self._advection, self._advection_form[1]
        constants[0].value, constants[1].value = drift, spin
        return self.gram_at(p or {}).solve(self._action(form, u, p or {}))[: self.size]

    def weak_laplacian(self, u: Array, p: Parameters) -> Array:
        """Return the Laplacian's products with the basis functions, with no flux through the
        boundary."""
        return -self._action(self._diffusion, u, p)

    def _action(self, compiled: Any, u: Array, p: Parameters) -> Array:
        self.layout.spread(self.padded(u) / self.scale, self.symbols.state)
        with self.moving_mesh.moved(p):
            return self.row_factors * assemble_vector(self.layout, compiled)

    def integral(self, field: str, left: Array, right: Array, p: Parameters) -> float:
        """Integrate the product of two functions that are given at a field's nodes."""
        factors = self.scale[self.layout.slices[field]]
        block = self.gram_at(p).blocks[self.layout.fields.index(field)]
        return self.volume * dot(self.comm, factors * left, block(factors * right))

    def gram_at(self, p: Parameters) -> Gram:
        offsets = self.moving_mesh.offsets(p)
        if not any(offsets):
            return self.gram
        return self._moved_gram(tuple(p.get(k, v) for k, v in self.moving_mesh.reference.items()))

    def _assemble_gram(self, lengths: tuple[float, ...]) -> Gram:
        with self.moving_mesh.moved(dict(zip(self.moving_mesh.reference, lengths, strict=True))):
            return Gram(self._blocks(self._gram_assembler.once(), GramBlock))

    @cached_property
    def stiffness(self) -> list[Product]:
        """Minus the Laplacian of each field."""
        return self._blocks(self._model_assembler(self._slopes, Reach.GRADIENT).once(), Product)

    def _slopes(self, u: Any, test: Any) -> Any:
        return sum(u(axis) * test(axis) for axis in range(self.dimension))

    @cached_property
    def _diffusion(self) -> Any:
        return self.layout.regions.compile(self._fieldwise(self._slopes))

    @cached_property
    def _advection(self) -> Any:
        return self.layout.regions.compile(self._advection_form[0])

    @cached_property
    def _advection_form(self) -> tuple[Any, tuple[Any, Any]]:
        size = self.dimension
        drift, spin = (self.symbols.constant(np.zeros(shape)) for shape in (size, (size, size)))
        velocity = drift + spin * ufl.SpatialCoordinate(self.layout.mesh)
        form = self._fieldwise(
            lambda u, test: sum(velocity[a] * u(a) for a in range(size)) * test(None)
        )
        symbols, layout = self.symbols, self.layout
        for components in self.vectors.values():
            u, test = (
                ufl.as_vector([symbols.jet(one, field) for field in components])
                for one in (symbols.state, symbols.test)
            )
            form -= ufl.dot(spin * u, test) * layout.regions.measure(layout.domains[components[0]])
        return form, (drift, spin)

    @property
    def couplings(self) -> list[Coupling]:
        """Those of the mass matrix and of the generators, for which a Jacobian leaves room."""
        pairs = (pair for one in self.vectors.values() for pair in itertools.combinations(one, 2))
        turns = [(a, Reach.VALUE, b, Reach.VALUE) for a, b in pairs]
        return [(one, Reach.GRADIENT, one, Reach.GRADIENT) for one in self.layout.fields] + turns

    def _fieldwise(self, integrand: _Integrand, fields: Sequence[str] = ()) -> Any:
        """Return the sum of one integral for each of some fields, or of all."""
        symbols, layout, form = self.symbols, self.layout, ufl.Form([])
        for field in fields or layout.fields:
            u, test = (partial(symbols.jet, one, field) for one in (symbols.state, symbols.test))
            form += integrand(u, test) * layout.regions.measure(layout.domains[field])
        return form

    def linearised(self, form: Any) -> Any:
        return ufl.replace(form, {self.symbols.state: self.symbols.trial})
