"""The files that a job names."""

from pathlib import Path
from urllib.parse import quote

from pfmpi.config.jobfile.companions import companion_names, included_names
from pfmpi.config.options.domain import MeshFile
from pfmpi.config.options.job import Job
from pfmpi.symbolic.catalogue import model_file


def input_files(job: Job) -> dict[str, Path]:
    """The model and mesh files, each by the name that its copy in a run directory has."""
    files = {path.name: path} if (path := model_file(job.model, job.folder)) else {}
    if isinstance(job.domain, MeshFile):
        mesh = job.folder / job.domain.file
        files[mesh.name] = mesh
        files |= {_copy_name(mesh, name): data_file(mesh, name) for name in _data_names(mesh)}
    return files


def _data_names(mesh: Path) -> list[str]:
    """Return the files that a mesh file names, and those that its included files name."""
    names = companion_names(mesh)
    for name in names if mesh.suffix.lower() == ".inp" else ():  # the list grows meanwhile
        if (included := data_file(mesh, name)).is_file():
            names += [one for one in included_names(included) if one not in names]
    return names


def _copy_name(mesh: Path, name: str) -> str:
    """A copy keeps its place beside the mesh, unless that would lie outside the mesh's folder."""
    if Path(name).is_absolute() or ".." in Path(name).parts:
        return f"{mesh.name}.data/{quote(name, safe='')}"
    return Path(name).as_posix()


def data_file(mesh: Path, name: str) -> Path:
    """Return the file that a mesh file names, or in a run directory its copy."""
    places = [mesh.parent / _copy_name(mesh, name), mesh.parent / name]
    if mesh.parent.name == "inputs":  # earlier releases put every copy beside the mesh
        places.append(mesh.parent / Path(name).name)
    return next((path for path in places if path.is_file()), places[1])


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
