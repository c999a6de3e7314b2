"""A job's model and domain become a System."""

from collections.abc import Mapping
from pathlib import Path

from pfmpi.fem.box.build import box_system
from pfmpi.fem.constrained import FieldSystem
from pfmpi.models import Expr, Model
from pfmpi.options.job import Job
from pfmpi.stack import Comm


def field_system(
    job: Job, model: Model, measures: Mapping[str, Expr], comm: Comm, stored_mesh: Path | None
) -> FieldSystem:
    """On the job's own mesh, or on an adapted one from a run directory. Collective."""
    return box_system(job, model, measures, comm, stored_mesh)
