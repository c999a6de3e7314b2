"""A job's model on its box."""

import math
from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from pfmpi.config.options.domain import Box
from pfmpi.core.arrays import Array
from pfmpi.core.scales import Scales
from pfmpi.core.stack import Comm
from pfmpi.fem.box.axis import build_axis
from pfmpi.fem.box.choice import fastest_method
from pfmpi.fem.box.space import BoxSpace
from pfmpi.fem.box.system import BoxSystem
from pfmpi.fem.faults.on_box import check_on_box
from pfmpi.fem.scaling.derive import derive_scales
from pfmpi.fem.scaling.integrands import stated_integrands
from pfmpi.fem.specification import Specification


def box_edges(spec: Specification, stored_mesh: Path | None) -> list[Array]:
    """The cells' edges along each axis of the job's box, or of a mesh adapted from it."""
    box = spec.job.domain
    assert isinstance(box, Box)
    if stored_mesh is None:
        sides = zip(box.corner, box.size, box.cells, strict=True)
        return [np.linspace(low, low + size, cells + 1) for low, size, cells in sides]
    with h5py.File(stored_mesh, "r", locking=False) as file:
        return [file[name]["edges"][:] for name in "xyz"[: len(box.size)]]


def box_system(
    spec: Specification, comm: Comm, edges: Sequence[Array], key: str, scales: Scales | None
) -> BoxSystem:
    """On the mesh with these edges, which `key` names. Collective."""
    box, model = spec.job.domain, spec.separable
    assert isinstance(box, Box) and model is not None
    axes = [
        build_axis(one, box.degree, kind) for one, kind in zip(edges, box.boundaries, strict=True)
    ]
    space = BoxSpace(comm, axes, tuple(spec.model.fields), key)
    check_on_box(spec, space)
    method: str = spec.job.solver.method
    if method == "auto":
        method = fastest_method(model, [len(axis.nodes) for axis in axes])
    if scales is None:
        walled, volume = "dirichlet" in box.boundaries, math.prod(box.size)
        scales = derive_scales(spec, space, stated_integrands(spec.statement, walled, volume))
    return BoxSystem(model, space, method, spec.setting(scales))
