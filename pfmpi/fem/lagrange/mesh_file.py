"""The HDF5 file that gives stored fields their geometry."""

from pathlib import Path

import h5py
import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.fem.lagrange.layout import VARIANT, Layout
from pfmpi.fem.lagrange.moving_mesh import MovingMesh
from pfmpi.fem.lagrange.regions import at_periodic_ends


def write_mesh_file(
    path: Path, layout: Layout, moving_mesh: MovingMesh, fields: tuple[str, ...]
) -> None:
    """One group a field, with `points` in stored order and `cells` in Basix's node order.

    The nodes at the high end of a period follow the others, and `source` then says which stored
    value each point has. `stretch/NAME` is the derivative of the points in a parameter that moves
    them. Collective; rank 0 writes.
    """
    vectors = {
        f"stretch/{name}": moving_mesh.at_nodes(name, layout.functions)
        for name in moving_mesh.reference
    }
    vectors["points"] = layout.coordinates
    groups = {field: _gathered(layout, field, vectors) for field in fields}
    if layout.comm.rank != 0:
        return
    with h5py.File(path, "w", locking=False) as file:
        file.attrs.update(kind="unstructured", dimension=layout.mesh.geometry.dim)
        layout.geometry.data.write(file.create_group(".source"))
        for field, datasets in groups.items():
            group = file.create_group(field)
            group.update(datasets)
            for name, value in moving_mesh.reference.items():
                group[f"stretch/{name}"].attrs["value"] = value
            group.attrs.update(
                cell_type=layout.cell_type(layout.domains[field]).name,
                degree=layout.geometry.degree,
                variant=VARIANT.name,
            )


def _gathered(layout: Layout, field: str, vectors: dict[str, Array]) -> dict[str, Array]:
    region, stored = layout.domains[field], layout.stored_indices[field]
    count = layout.comm.allreduce(len(stored))
    wraps = at_periodic_ends(layout.geometry, layout.coordinates)[1] @ np.array([1, 2, 4])
    labels = wraps * count + layout.to_local(field, stored).astype(np.int64)
    nodes = layout.cell_nodes(region)
    used = np.unique(nodes)
    order = np.asarray(layout.mesh.topology.original_cell_index)[region.cells]
    if region.is_boundary:
        order = order * layout.mesh.ufl_cell().num_facets + region.sides
    own: list[Array] = [labels[used], labels[nodes], order]
    shares = layout.comm.gather(own + [one[used] for one in vectors.values()])
    if shares is None:
        return {}
    labels, cells, order, *nodal = (np.concatenate(part) for part in zip(*shares, strict=True))
    labels, first = np.unique(labels, return_index=True)
    datasets = {name: one[first] for name, one in zip(vectors, nodal, strict=True)}
    datasets["cells"] = np.searchsorted(labels, cells[order.argsort()])
    return datasets | ({"source": labels % count} if len(labels) > count else {})
