"""A job's model on its box."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import h5py
import numpy as np

from pfmpi.arrays import Array
from pfmpi.fem.box.axis import build_axis
from pfmpi.fem.box.space import BoxSpace
from pfmpi.fem.box.system import BoxSystem
from pfmpi.models import Expr, Model
from pfmpi.models.symbolic import SymbolicModel, analyse
from pfmpi.options.domain import Box
from pfmpi.options.job import Job
from pfmpi.stack import Comm

_DIRECT_LIMITS = {1: np.inf, 2: 60_000, 3: 6_000}  # unknowns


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
    method = job.solver.method
    return BoxSystem(model, space, _fastest_method(model, space) if method == "auto" else method)


def _fastest_method(model: SymbolicModel, space: BoxSpace) -> str:
    """A factorisation pays on a line, and on small meshes where stability takes many solves."""
    needs_shift_invert = not (model.symmetric and set(model.mass) == {1.0})
    small = space.nodes * len(space.fields) <= _DIRECT_LIMITS[space.dimension]
    return "direct" if small and (needs_shift_invert or space.dimension == 1) else "fast-diagonal"
