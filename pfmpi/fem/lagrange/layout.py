"""Which nodal values are unknowns, and in what order.

All fields are components of one finite element space on the whole mesh. A field that lives on a
region or a boundary has unknowns only at the nodes there, and nodes that a period joins share
theirs.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np
import scipy.spatial

from pfmpi.core.arrays import Array
from pfmpi.core.errors import InputError
from pfmpi.core.stack import PETSc
from pfmpi.fem.lagrange.exchange import Exchange
from pfmpi.fem.lagrange.joins import identified_nodes
from pfmpi.fem.lagrange.regions import MeshPart, Regions
from pfmpi.meshes import Geometry
from pfmpi.meshes.data import lagrange, shape_functions
from pfmpi.meshes.rows import offset, positions_in_order

VARIANT = basix.LagrangeVariant.gll_warped


class Layout:
    """The numbering of the unknowns, in which one field follows the other. Collective.

    "Local" arrays have a row for each node that DOLFINx gives this rank, ghosts included. The
    nodes are those of the geometry's degree. For a field of another degree, `of` gives the layout
    that has its nodes, and the methods that take a field use that.
    """

    def __init__(
        self,
        geometry: Geometry,
        regions: Regions,
        domains: Mapping[str, MeshPart],
        degrees: Mapping[str, int] | None = None,
    ) -> None:
        self.geometry, self.regions, self.domains = geometry, regions, dict(domains)
        self.mesh, self.comm = geometry.mesh, geometry.comm
        self.fields = tuple(domains)
        self.degrees = dict(degrees or dict.fromkeys(domains, geometry.degree))
        self._others = {
            degree: Layout(
                replace(geometry, degree=degree),
                regions,
                {field: one for field, one in domains.items() if self.degrees[field] == degree},
            )
            for degree in sorted(set(self.degrees.values()) - {geometry.degree})
        }
        self.functions = self.lagrange_space((len(domains),))
        self.coordinates = self.functions.tabulate_dof_coordinates()
        owned = self.functions.dofmap.index_map.size_local
        identified = identified_nodes(geometry, self.functions, self.coordinates)
        self._nodes = Exchange(self.comm, owned, identified)
        self._masks: dict[MeshPart, Array] = {}
        self._turns = np.full(len(self.coordinates), len(regions.turns))
        np.minimum.at(self._turns, self.functions.dofmap.list, regions.turns[:, None])
        self.nodes = {field: self.of(field)._nodes_in(one) for field, one in domains.items()}
        """The local node of each unknown. They come in the order of their first cells."""
        ends = np.cumsum([0, *map(len, self.nodes.values())]).tolist()
        self.slices = {field: slice(*ends[i : i + 2]) for i, field in enumerate(domains)}
        self.size = ends[-1]
        self.first = offset(self.comm, self.size)
        """The global number of this rank's first unknown."""
        self.node_numbers = {
            field: self.to_local(field, self.first + np.arange(part.start, part.stop), -1).astype(
                PETSc.IntType
            )
            for field, part in self.slices.items()
        }
        """For each field, the global unknown of each local node, or -1."""
        self.unknown_space, self.numbers = self._product_space()
        """DOLFINx's space with a component for each field, and the global unknown of each of its
        local degrees of freedom, or -1."""
        self._present = np.flatnonzero(self.numbers >= 0)
        self._unknowns = Exchange(self.comm, self.size, self.numbers[self._present])

    def _nodes_in(self, region: MeshPart) -> Array:
        nodes = np.flatnonzero(self.mask(region))
        return nodes[np.argsort(self._turns[nodes], kind="stable")]

    def _product_space(self) -> tuple[Any, Array]:
        if not self._others:
            return self.functions, np.column_stack([*self.node_numbers.values()]).ravel()
        element = basix.ufl.mixed_element([self.of(one)._element() for one in self.fields])
        space = dolfinx.fem.functionspace(self.mesh, element)
        numbers = np.full(space.dofmap.index_map.size_local + space.dofmap.index_map.num_ghosts, -1)
        for index, (field, own) in enumerate(self.node_numbers.items()):
            numbers[space.sub(index).dofmap.list] = own[self.of(field).functions.dofmap.list]
        return space, numbers

    def of(self, field: str) -> "Layout":
        """Return the layout of the fields that have this one's degree. Not collective."""
        return self._others.get(self.degrees[field], self)

    def _element(self, shape: tuple[int, ...] = ()) -> Any:
        cell, degree = self.mesh.basix_cell(), self.geometry.degree
        return basix.ufl.element("Lagrange", cell, degree, VARIANT, shape=shape or None)

    def lagrange_space(self, shape: tuple[int, ...] = ()) -> Any:
        return dolfinx.fem.functionspace(self.mesh, self._element(shape))

    def joined(self, local: Array) -> Array:
        """Return a local array with each node's entry taken from the node that holds its
        unknowns."""
        return self._nodes.fetch(local[: self.functions.dofmap.index_map.size_local])

    def summed(self, local: Array) -> Array:
        """Return a local array with each node's entries added up over all ranks."""
        return self._nodes.fetch(self._nodes.sums(local))

    def cell_type(self, region: MeshPart) -> Any:
        cell = self.mesh.basix_cell()
        return basix.cell.subentity_types(cell)[-2][0] if region.is_boundary else cell

    def cell_nodes(self, region: MeshPart) -> Array:
        """Return the local nodes of each cell or facet of a region, in Basix's order."""
        nodes = self.functions.dofmap.list[region.cells]
        if not region.is_boundary:
            return nodes
        return np.take_along_axis(nodes, self._facet_nodes[region.sides], axis=1)

    @cached_property
    def _facet_nodes(self) -> Array:
        cell, degree = self.mesh.basix_cell(), self.geometry.degree
        if self.mesh.topology.dim == 1:
            return np.array([[0], [1]])
        facet = basix.cell.subentity_types(cell)[-2][0]
        inside, on_facet = (
            basix.create_element(basix.ElementFamily.P, one, degree, VARIANT).points
            for one in (cell, facet)
        )
        corners = basix.geometry(cell)[basix.topology(cell)[-2]]
        axes = corners[:, 1 : on_facet.shape[1] + 1] - corners[:, :1]
        return scipy.spatial.KDTree(inside).query(corners[:, :1] + on_facet @ axes)[1]

    def mask(self, region: MeshPart) -> Array:
        """Return a mask of the nodes that this rank owns and that lie in a region."""
        if region not in self._masks:
            marks = np.zeros(len(self.coordinates))
            marks[self.cell_nodes(region)] = 1.0
            self._masks[region] = self._nodes.maxima(marks) > 0
        return self._masks[region]

    def within(self, field: str, region: MeshPart) -> Array:
        """Return a mask of a field's unknowns that lie in a region."""
        return self.of(field).mask(region)[self.nodes[field]]

    def contains(self, outer: MeshPart, inner: MeshPart) -> bool:
        if outer.is_boundary and not inner.is_boundary:
            return False
        return not self.comm.allreduce(int((self.mask(inner) & ~self.mask(outer)).sum()))

    def require_fields(self, fields: Iterable[str], region: MeshPart, where: str) -> None:
        """Raise InputError unless each field has values throughout a region."""
        for field in fields:
            if (own := self.domains[field]) is not region and not self.contains(own, region):
                raise InputError(
                    f"{where}: '{field}' lives on {own.name}, so it has no values throughout "
                    f"{region.name}"
                )

    def innermost(self, fields: list[str], where: str) -> str:
        """Return the one of some fields at whose nodes they all have values, or raise InputError.

        Of several, it has the highest degree. If none are given, it is the layout's first.
        """
        for field in sorted(fields, key=lambda one: -self.degrees[one]) or self.fields:
            if all(self.contains(self.domains[other], self.domains[field]) for other in fields):
                return field
        raise InputError(f"{where}: {' and '.join(fields)} live on different domains")

    def transfer(self, values: Array, source: str, target: str) -> Array:
        """Interpolate one field's values at another's nodes, with zeros where the first is
        absent."""
        old, new = self.of(source), self.of(target)
        local = self.to_local(source, values)
        if new is not old:
            cell = self.mesh.basix_cell().name
            element, other = (lagrange(cell, one.geometry.degree) for one in (old, new))
            cells = local[old.functions.dofmap.list] @ shape_functions(element, other.points).T
            local = np.empty(len(new.coordinates))
            local[new.functions.dofmap.list] = cells
        return local[self.nodes[target]]

    def places(self, source: str, target: str) -> Array:
        """Return the place in a vector of one field's value at each of another's nodes, or -1 where
        it has no node. Elements of different degrees share only the cells' corners. Not
        collective."""
        old, new, part = self.of(source), self.of(target), self.slices[source]
        local = np.full(len(old.coordinates), -1)
        local[self.nodes[source]] = np.arange(part.start, part.stop)
        if new is not old:
            corners = slice(self.mesh.ufl_cell().num_vertices)
            shared = local[old.functions.dofmap.list[:, corners]]
            local = np.full(len(new.coordinates), -1)
            local[new.functions.dofmap.list[:, corners]] = shared
        return local[self.nodes[target]]

    def to_local(self, field: str, values: Array, absent: float = 0.0) -> Array:
        """Return one field's values as a local array."""
        own = self.of(field)
        owned = np.full(own.functions.dofmap.index_map.size_local, absent, float)
        owned[self.nodes[field]] = values
        return own._nodes.fetch(owned)

    def spread(self, values: Array, function: Any) -> None:
        """Give a DOLFINx function the nodal values of all fields."""
        function.x.array[self._present] = self._unknowns.fetch(values)

    def collect(self, assembled: Array) -> Array:
        """Sum what each rank has assembled into one entry an unknown."""
        return self._unknowns.sums(assembled[self._present])

    @cached_property
    def stored_indices(self) -> dict[str, Array]:
        """Each field's order of storage, which is that in which the nodes first appear in the cells
        of the undivided mesh."""
        cells, topology = self.functions.dofmap.list, self.mesh.topology
        count = cells.shape[1]
        appearances = np.asarray(topology.original_cell_index)[:, None] * count + np.arange(count)
        first = np.full(len(self.coordinates), np.inf)
        np.minimum.at(first, cells.ravel(), appearances.ravel().astype(float))
        keys = -self._nodes.maxima(-first)
        return {
            field: positions_in_order(self.comm, keys[nodes])
            if self.of(field) is self
            else self.of(field).stored_indices[field]
            for field, nodes in self.nodes.items()
        }
