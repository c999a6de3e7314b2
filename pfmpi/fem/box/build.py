"""A job's model on its box."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import h5py
import numpy as np

from pfmpi.arrays import Array
from pfmpi.fem.box.axis import build_axis
from pfmpi.fem.box.choice import fastest_method
from pfmpi.fem.box.space import BoxSpace
from pfmpi.fem.box.system import BoxSystem
from pfmpi.models import Expr, Model
from pfmpi.models.symbolic import SymbolicModel, analyse
from pfmpi.options.domain import Box
from pfmpi.options.job import Job
from pfmpi.stack import Comm


def box_system(
    job: Job, model: Model, measures: Mapping[str, Expr], comm: Comm, stored_mesh: Path | None
) -> BoxSystem:
    box = job.domain
    assert isinstance(box, Box)
    if stored_mesh is None:
        sides = zip(box.corner, box.size, box.cells, strict=True)
        edges = [np.linspace(low, low + size, cells + 1) for low, size, cells in sides]
    else:
        with h5py.File(stored_mesh, "r") as file:
            edges = [file[name]["edges"][:] for name in "xyz"[: len(box.size)]]
    return graded_box_system(job, analyse(model, len(edges), measures), comm, edges)


def graded_box_system(
    job: Job, model: SymbolicModel, comm: Comm, edges: Sequence[Array]
) -> BoxSystem:
    """On the job's box, with these cell edges along each axis. Collective."""
    box = job.domain
    assert isinstance(box, Box)
    axes = [
        build_axis(one, box.degree, kind) for one, kind in zip(edges, box.boundaries, strict=True)
    ]
    space = BoxSpace(comm, axes, tuple(field.name for field in model.fields))
    method: str = job.solver.method
    if method == "auto":
        method = fastest_method(model, [len(axis.nodes) for axis in axes])
    return BoxSystem(model, space, method)
