"""The named parts of a mesh, and integrals over them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import ufl
from scipy.sparse.csgraph import reverse_cuthill_mckee

from pfmpi.core.arrays import Array
from pfmpi.core.errors import InputError, unknown_name
from pfmpi.equations.form import Region
from pfmpi.fem.compiler import compile_form
from pfmpi.meshes import Geometry
from pfmpi.meshes.data import BOUNDARY

_WHOLE = "the whole mesh"


@dataclass(frozen=True, eq=False)
class MeshPart:
    """The cells of a named region of a mesh, or the facets of a named boundary."""

    name: str
    number: int
    """Its subdomain id in UFL forms."""
    is_boundary: bool
    entities: dict[str, Array]
    """This rank's entities by integral type, of which every rank has the same. Each row is a cell,
    or a cell and its local facet, or two such pairs."""

    @property
    def cells(self) -> Array:
        return np.concatenate([rows[:, 0] for rows in self.entities.values()])

    @property
    def sides(self) -> Array:
        """The local number of the facet in each of a boundary's `cells`."""
        return np.concatenate([rows[:, 1] for rows in self.entities.values()])


def _banded(corners: Array) -> Array:
    """Number the cells by Cuthill and McKee, on the graph that joins each to its corners."""
    count, each = corners.shape
    if not count:
        return np.zeros(0, int)
    incidence = np.ones(corners.size, bool), corners.ravel(), each * np.arange(count + 1)
    joins = scipy.sparse.csr_array(incidence)
    graph = scipy.sparse.block_array([[None, joins], [joins.T, None]], format="csr")
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)[::-1]
    return np.argsort(order[order < count])


class Regions:
    """All parts of a mesh. A UFL form names one by its `measure`, and `compile` supplies the
    entities. Collective.

    `inner_points` asks for quadrature points that lie on no side of a cell.
    """

    def __init__(self, geometry: Geometry, inner_points: bool = False) -> None:
        self.mesh, self._sphere = geometry.mesh, geometry.sphere
        topology = self.mesh.topology
        owned = topology.index_map(topology.dim).size_local
        corners = topology.connectivity(topology.dim, 0).array
        self.turns = _banded(corners.reshape(-1, self.mesh.ufl_cell().num_vertices))
        """Each cell's place in the order of the unknowns. Sparse products then find their operands
        in the cache, and take little over half the time that DOLFINx's own order needs."""
        self._all: list[MeshPart] = []
        for name, cells in {_WHOLE: np.arange(owned), **geometry.regions}.items():
            self._add(name, False, {"cell": cells[cells < owned, None]})
        for name, facets in geometry.boundaries.items():
            self._add(name, True, self._facet_entities(facets))
        is_simplex = self.mesh.ufl_cell().is_simplex and topology.dim > 1
        self.at_nodes = not (is_simplex or inner_points or self._sphere)
        """Whether the quadrature points are the element's own nodes."""
        self._quadrature: dict[str, Any] = {"quadrature_degree": 2 * geometry.degree + self._sphere}
        if self.at_nodes:
            degree = 2 * geometry.degree - 1
            self._quadrature = {"quadrature_rule": "GLL", "quadrature_degree": degree}

    def _add(self, name: str, is_boundary: bool, entities: dict[str, Array]) -> None:
        comm = self.mesh.comm
        kept = {
            kind: rows.astype(np.int32)
            for kind, rows in entities.items()
            if comm.allreduce(len(rows))
        }
        if kept:
            self._all.append(MeshPart(name, len(self._all) + 1, is_boundary, kept))

    def _facet_entities(self, facets: Array) -> dict[str, Array]:
        topology, dim = self.mesh.topology, self.mesh.topology.dim
        facets = facets[facets < topology.index_map(dim - 1).size_local]
        around, own = topology.connectivity(dim - 1, dim), topology.connectivity(dim, dim - 1)
        sides = own.array.reshape(-1, self.mesh.ufl_cell().num_facets)
        entities = {}
        for kind, count in (("exterior_facet", 1), ("interior_facet", 2)):
            chosen = facets[np.diff(around.offsets)[facets] == count]
            cells = around.array[around.offsets[chosen, None] + np.arange(count)]
            local = (sides[cells] == chosen[:, None, None]).argmax(axis=2)
            entities[kind] = np.stack([cells, local], axis=2).reshape(len(chosen), 2 * count)
        return entities

    @property
    def boundaries(self) -> list[MeshPart]:
        return [one for one in self._all if one.is_boundary]

    def find(self, region: Region, where: str) -> MeshPart:
        """Return the part that a form's region names, or raise InputError about `where`."""
        is_boundary = region.is_boundary
        name = region.name if region.name is not None else BOUNDARY if is_boundary else _WHOLE
        known = {one.name: one for one in self._all if is_boundary in (None, one.is_boundary)}
        if name not in known:
            kind = {None: "region or boundary", True: "boundary", False: "region"}[is_boundary]
            names = [one for one in known if one != _WHOLE]
            raise InputError(f"{where}: {unknown_name(kind, name, names)}")
        return known[name]

    def measure(self, part: MeshPart, quadrature: dict[str, Any] | None = None) -> Any:
        return ufl.Measure("ds" if part.is_boundary else "dx", self.mesh, part.number, quadrature)

    def compile(self, form: Any, weighted: bool = True) -> Any:
        """Compile a form in these measures. An integral with no rule gets the elements' own.

        On a section of a round domain, a `weighted` integral is over the whole domain: each point
        counts with the area of the k-sphere through it.
        """
        weight, k = None, self._sphere
        if k and weighted:
            area = 2 * math.pi ** ((k + 1) / 2) / math.gamma((k + 1) / 2)
            weight = area * ufl.SpatialCoordinate(self.mesh)[0] ** k
        pieces = [
            (integral, region, kind)
            for integral in form.integrals()
            for region in [self._all[integral.subdomain_id() - 1]]
            for kind in region.entities
        ]
        data: dict[str, list[tuple[int, Array]]] = {kind: [] for _, _, kind in pieces}
        for region, kind in {(region, kind) for _, region, kind in pieces}:
            rows = region.entities[kind]
            if len(form.arguments()) == 2:  # so that a matrix is filled row after row
                rows = rows[np.argsort(self.turns[rows[:, 0]], kind="stable")]
            data[kind].append((region.number, rows.ravel()))
        integrals = [
            integral.reconstruct(
                _completed(integral.integrand(), weight, kind == "interior_facet"),
                integral_type=kind,
                subdomain_id=region.number,
                subdomain_data=data[kind],
                metadata=integral.metadata() or self._quadrature,
            )
            for integral, region, kind in pieces
        ]
        return compile_form(ufl.Form(integrals))


def _completed(integrand: Any, weight: Any, is_interior: bool) -> Any:
    """Multiply an integrand by any weight, and take it on one side of an interior facet."""
    if isinstance(integrand, ufl.classes.CoordinateDerivative):  # which must stay outermost
        inner, *rest = integrand.ufl_operands
        return ufl.classes.CoordinateDerivative(_completed(inner, weight, is_interior), *rest)
    integrand = integrand if weight is None else weight * integrand
    return integrand("+") if is_interior else integrand
