"""Lines, triangles and tetrahedra adapt by being meshed anew."""

from collections.abc import Callable
from dataclasses import dataclass

import basix
import numpy as np

from pfmpi.config.options.domain import MeshFile
from pfmpi.core.arrays import Array
from pfmpi.core.errors import InputError
from pfmpi.core.ranks import on_leader
from pfmpi.core.scales import Scales
from pfmpi.fem.adaptation.mmg import remesh, require_mmg
from pfmpi.fem.adaptation.remesher import (
    TOO_WIDE,
    WORTH_COARSENING,
    Profiles,
    Remesher,
    fetch,
    mesh_key,
)
from pfmpi.fem.adaptation.sizing import Sizing, phases, sample_points
from pfmpi.fem.constrained import FieldSystem
from pfmpi.fem.forms.build import form_system
from pfmpi.fem.lagrange.space import FormSpace
from pfmpi.fem.meshes import distribute
from pfmpi.fem.meshes.data import lagrange, locator, shape_functions
from pfmpi.fem.specification import Specification

_SAFETY = 0.8  # Mmg makes some edges far longer than it is asked to


@dataclass(frozen=True)
class Survey:
    """One entry for each cell of each field, on every rank."""

    centres: Array
    widths: Array
    """The mean length of a cell's edges."""
    wave_numbers: Array


def survey(space: FormSpace, profiles: Profiles) -> Survey:
    """From the profiles along the cells' edges. Collective."""
    layout, degree, parts = space.layout, space.geometry.degree, []
    for field, rows in profiles.items():
        region = layout.domains[field]
        cell, nodes = layout.cell_type(region), layout.cell_nodes(region)
        edges = np.array(basix.topology(cell)[1])
        start, end = basix.geometry(cell)[edges.T, None]
        lines = start + sample_points(degree)[:, None] * (end - start)
        weights = shape_functions(lagrange(cell.name, degree), np.concatenate(lines))
        values = np.array([layout.to_local(field, row)[nodes] for row in rows])
        samples = (values @ weights.T).reshape(len(rows), len(nodes), *lines.shape[:2])
        points = layout.coordinates[nodes][..., : space.dimension]
        lengths = np.linalg.norm(points[:, edges[:, 0]] - points[:, edges[:, 1]], axis=2)
        waves = (phases(samples) / lengths).max(axis=(0, 2))
        parts += space.comm.allgather((points.mean(axis=1), lengths.mean(axis=1), waves))
    return Survey(*map(np.concatenate, zip(*parts, strict=True)))


class Simplices(Remesher[FormSpace]):
    def __init__(self, spec: Specification, scales: Scales, first: FormSpace) -> None:
        super().__init__(spec.job.adaptation, first)
        self._spec, self._scales = spec, scales
        self._first = first.geometry
        own = self._first.data
        if own.cell in ("quadrilateral", "hexahedron"):
            remedy = "set domain.simplices = true"
            if isinstance(spec.job.domain, MeshFile):
                remedy = "use a mesh of triangles or tetrahedra"
            raise InputError(f"adaptation cannot remesh cells of type {own.cell} here; {remedy}")
        if own.dimension == 1 and (isinstance(spec.job.domain, MeshFile) or own.regions):
            raise InputError("adaptation cannot remesh a curve from a file; use a box")
        if own.dimension > 1:
            if self._first.periods:
                raise InputError("adaptation cannot remesh simplices with periodic sides")
            on_leader(self.comm, lambda: bool(require_mmg()))

    def remeshed(self, space: FormSpace, profiles: Profiles) -> FieldSystem | None:
        cells, data, first = survey(space, profiles), space.geometry.data, self._first
        sizing = Sizing.of(self.options, first.degree, cells.wave_numbers.max())
        too_wide = (cells.widths > TOO_WIDE * sizing.needed(cells.wave_numbers)).any()

        def widths(points: Array) -> Array:
            return _SAFETY * sizing.wanted(cells.wave_numbers, cells.centres, points)

        growth = np.mean((cells.widths / widths(cells.centres)) ** data.dimension)
        if not too_wide and growth > WORTH_COARSENING**2:
            return None
        self.check_size(growth * space.nodes)
        new = on_leader(self.comm, lambda: remesh(data, widths, first.data))
        if not too_wide and len(new.cells) > WORTH_COARSENING * len(data.cells):
            return None
        geometry = distribute(self._spec.job.domain, self.comm, first.reference, first.data, new)
        return form_system(self._spec, geometry, mesh_key([new.points, new.cells]), self._scales)

    def transfer(self, old: FormSpace, new: FormSpace, field: str) -> Callable[[Array], Array]:
        layout = old.layout
        region = layout.domains[field]
        nodes = layout.cell_nodes(region)
        own = layout.coordinates[nodes], layout.to_local(field, old.stored_index(field))[nodes]
        points, stored = map(np.concatenate, zip(*self.comm.allgather(own), strict=True))
        cells = np.arange(stored.size).reshape(stored.shape)
        cell, degree = layout.cell_type(region).name, old.geometry.degree
        matrix = locator(cell, degree, points.reshape(-1, 3), cells)(new.points(field).T)
        used = np.unique(matrix.indices)
        return lambda rows: fetch(old, field, rows, stored.ravel()[used]) @ matrix[:, used].T
