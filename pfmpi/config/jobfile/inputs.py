"""The files that a job names."""

import re
from pathlib import Path

from pfmpi.config.options.domain import MeshFile
from pfmpi.config.options.job import Job
from pfmpi.symbolic.catalogue import model_file


def input_files(job: Job) -> dict[str, Path]:
    """The model and mesh files, each by the name that its copy in a run directory has."""
    paths = [path] if (path := model_file(job.model, job.folder)) else []
    if isinstance(job.domain, MeshFile):
        mesh = job.folder / job.domain.file
        paths.append(mesh)
        if mesh.suffix.lower() == ".xdmf" and mesh.is_file():
            named = re.findall(r">\s*([^<>:]+):/", mesh.read_text(errors="replace"))
            paths += [mesh.parent / name for name in named]
    return {path.name: path for path in paths}


def with_inputs_in(job: Job, folder: Path) -> Job:
    """The job, reading its model and mesh from the copies in this folder."""
    changes: dict[str, object] = {}
    if path := model_file(job.model, job.folder):
        title = "" if job.model.endswith(".py") else f":{job.model.rpartition(':')[2]}"
        changes["model"] = f"{folder / path.name}{title}"
    if isinstance(job.domain, MeshFile):
        copy = folder / Path(job.domain.file).name
        changes["domain"] = job.domain.model_copy(update={"file": str(copy)})
    return job.model_copy(update=changes)
