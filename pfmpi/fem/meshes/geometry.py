"""A job's domain as a distributed DOLFINx mesh."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import basix.ufl
import dolfinx
import h5py
import numpy as np
import ufl

from pfmpi.config.options.domain import Box, Shape
from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import InputError, unknown_name
from pfmpi.core.ranks import on_leader
from pfmpi.core.stack import Comm
from pfmpi.core.tolerances.distances import UNSYMMETRIC_SPLITTING
from pfmpi.fem.meshes.checks import check_cells
from pfmpi.fem.meshes.data import BOUNDARY, MeshData, locator
from pfmpi.fem.meshes.rotations import rotations, splitting
from pfmpi.fem.meshes.shapes import BOX_SIDES, shape_mesh, shape_points


@dataclass(frozen=True)
class Geometry:
    comm: Comm
    """The group's own. The mesh has a copy, which goes when the mesh does."""
    mesh: Any
    """With a layer of ghost cells."""
    data: MeshData
    """The whole mesh, on every rank. `mesh.topology.original_cell_index` numbers its cells."""
    degree: int
    """Of the elements."""
    regions: dict[str, Array]
    """This rank's cells, ghosts included, in order."""
    boundaries: dict[str, Array]
    """This rank's facets, ghosts included, in order."""
    dirichlet: tuple[str, ...]
    """The boundaries on which the job holds every field at zero."""
    periods: dict[int, tuple[float, float]]
    """The ends of each periodic axis."""
    box_cells: tuple[int, ...]
    """Along each axis, if the domain is a box."""
    rotations: dict[str, Array]
    """For each continuous symmetry, the matrix that gives the velocity of a point."""
    splitting: float
    reference: dict[str, float]
    """The parameters that the shape depends on, at the values that `mesh` has."""
    velocities: dict[str, Array]
    """The derivative of the mesh's nodes in each of them. The nodes are linear in them."""


def build_mesh(
    domain: Shape,
    comm: Comm,
    parameters: Parameters,
    mesh_file: MeshData | None = None,
    stored: Path | None = None,
) -> Geometry:
    """The domain's own mesh, or an adapted one from a run directory. Collective.

    `mesh_file` is the content of the domain's file, if it has one."""
    try:
        sizes = domain.sizes(parameters)
    except ValueError as error:
        raise InputError(f"domain: {error}") from error
    if mesh_file is None:
        own = on_leader(comm, lambda: _shape_mesh(domain, sizes))
    else:
        own = replace(mesh_file, points=mesh_file.points * sizes["scale"])
    adapted = on_leader(comm, lambda: _stored_mesh(stored)) if stored else None
    return distribute(domain, comm, parameters, own, adapted)


def _stored_mesh(path: Path) -> MeshData:
    with h5py.File(path, "r", locking=False) as file:
        return MeshData.read(file[".source"])


def _shape_mesh(domain: Shape, sizes: Mapping[str, float]) -> MeshData:
    data = shape_mesh(domain, sizes)
    try:
        check_cells(data)
    except ValueError as error:
        raise InputError(f"domain: {error}; use more cells, or a milder shape") from error
    return data


def distribute(
    domain: Shape, comm: Comm, parameters: Parameters, own: MeshData, adapted: MeshData | None
) -> Geometry:
    """The domain's own mesh at these parameters, or one adapted from it. Collective."""
    data = adapted or own
    mesh = _dolfinx_mesh(data, comm)
    cells = np.asarray(mesh.topology.original_cell_index)
    mesh.topology.create_connectivity(data.dimension, data.dimension - 1)
    mesh.topology.create_connectivity(data.dimension - 1, data.dimension)
    facets = mesh.topology.connectivity(data.dimension, data.dimension - 1).array
    marked = {BOUNDARY: data.exterior} if data.exterior.any() else {}
    marked |= {name: data.among_sides(members)[0] for name, members in data.boundaries.items()}
    nodes = np.asarray(mesh.geometry.input_global_indices)
    return Geometry(
        comm=comm,
        mesh=mesh,
        data=data,
        degree=domain.degree,
        regions={
            name: np.flatnonzero(np.isin(cells, members)).astype(np.int32)
            for name, members in data.regions.items()
        },
        boundaries={
            name: np.unique(facets[sides[cells].ravel()]) for name, sides in marked.items()
        },
        dirichlet=_dirichlet(domain, list(marked)),
        periods=_periods(domain),
        box_cells=domain.cells if isinstance(domain, Box) else (),
        rotations=rotations(domain, own),
        splitting=UNSYMMETRIC_SPLITTING if adapted else splitting(domain, own),
        reference={name: parameters[name] for name in domain.parameters},
        velocities={
            name: _velocity(domain, parameters, name, own, data)[nodes]
            for name in domain.parameters
        },
    )


def _dolfinx_mesh(data: MeshData, comm: Comm) -> Any:
    element = basix.ufl.element(
        "Lagrange",
        data.cell,
        data.degree,
        lagrange_variant=basix.LagrangeVariant.gll_warped,
        shape=data.points.shape[1:],
    )
    owners = _bisect(data.points[data.vertices].mean(axis=1), comm.size)
    first = comm.rank == 0

    def partitioner(*_: Any) -> Any:
        return _destinations(data, owners, len(data.cells) * first)

    cells, points = (array if first else array[:0] for array in (data.cells, data.points))
    return dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(element), points, partitioner)


def _bisect(centres: Array, parts: int) -> Array:
    """The part of each cell, by cuts across the longest side. Unlike a graph partitioner, this
    gives the same answer each time, and takes more parts than cells."""
    owners = np.zeros(len(centres), np.int32)
    if parts > 1 and len(centres) > 1:
        order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
        lower, upper = np.split(order, [max(len(order) * (parts // 2) // parts, 1)])
        owners[lower] = _bisect(centres[lower], parts // 2)
        owners[upper] = parts // 2 + _bisect(centres[upper], parts - parts // 2)
    return owners


def _destinations(data: MeshData, owners: Array, count: int) -> Any:
    """For each of the first `count` cells: its owner, then the other owners of its neighbours."""
    sums = np.bincount(data.facet_numbers.ravel(), np.repeat(owners, data.sides.shape[1]))
    across = sums[data.facet_numbers].astype(np.int32) - owners[:, None]
    across = np.sort(np.where(data.exterior, owners[:, None], across), axis=1)
    ranks = np.column_stack([owners, across])[:count]
    new = np.diff(ranks, prepend=-1).astype(bool) & (ranks != ranks[:, :1])
    new[:, 0] = True
    offsets = np.concatenate([[0], np.cumsum(new.sum(axis=1))]).astype(np.int32)
    return dolfinx.graph.adjacencylist(ranks[new].astype(np.int32), offsets)._cpp_object


def _dirichlet(domain: Shape, known: list[str]) -> tuple[str, ...]:
    if isinstance(domain, Box):
        axes = zip(BOX_SIDES[len(domain.size)], domain.boundaries, strict=True)
        return tuple(side for sides, kind in axes if kind == "dirichlet" for side in sides)
    kinds = getattr(domain, "boundary", "neumann")
    if not isinstance(kinds, dict):
        kinds = {BOUNDARY: kinds} if kinds == "dirichlet" else {}
    if kinds and not known:
        raise InputError("domain.boundary: the mesh is closed, so it has no boundary")
    for name in kinds:
        if name not in known:
            raise InputError(f"domain.boundary: {unknown_name('boundary', name, known)}")
    return tuple(name for name, kind in kinds.items() if kind == "dirichlet")


def _periods(domain: Shape) -> dict[int, tuple[float, float]]:
    if not isinstance(domain, Box):
        return {}
    axes = enumerate(zip(domain.corner, domain.size, domain.boundaries, strict=True))
    return {axis: (low, low + size) for axis, (low, size, kind) in axes if kind == "periodic"}


def _velocity(
    domain: Shape, parameters: Parameters, name: str, own: MeshData, data: MeshData
) -> Array:
    if len(domain.lengths) == 1:  # a pure scale
        return data.points / parameters[name]
    velocity = shape_points(domain, {k: float(v == name) for k, v in domain.lengths.items()}, own)
    if data is own:
        return velocity
    return locator(own.cell, own.degree, own.points, own.cells)(data.points) @ velocity
