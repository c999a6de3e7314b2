"""A job's model and domain become a System."""

from collections.abc import Mapping
from pathlib import Path

from pfmpi.errors import InputError
from pfmpi.fem.box.build import box_system
from pfmpi.fem.constrained import FieldSystem
from pfmpi.fem.forms.build import form_system
from pfmpi.fem.meshes import build_mesh
from pfmpi.models import Expr, Model
from pfmpi.models.statement import read_model
from pfmpi.options.domain import Box
from pfmpi.options.job import Job
from pfmpi.stack import Comm


def needs_assembly(job: Job, model: Model) -> bool:
    """Whether a box's Kronecker products will not do. It checks the model too; not collective."""
    box = job.domain if isinstance(job.domain, Box) and not job.domain.simplices else None
    feature = read_model(model, len(box.size) if box else 3, {}).needs_assembly
    if job.solver.method == "fast-diagonal" and (feature or not box):
        cause = f"this model has {feature}" if box else "it needs a box without simplices"
        raise InputError(f"solver.method cannot be 'fast-diagonal': {cause}")
    return bool(feature or not box)


def field_system(
    job: Job, model: Model, measures: Mapping[str, Expr], comm: Comm, stored_mesh: Path | None
) -> FieldSystem:
    """On the job's own mesh, or on an adapted one from a run directory. Collective."""
    if not needs_assembly(job, model):
        return box_system(job, model, measures, comm, stored_mesh)
    parameters = {**model.parameters, **job.parameters}
    geometry = build_mesh(job.domain, comm, parameters, job.folder, stored_mesh)
    return form_system(job, model, measures, geometry)
