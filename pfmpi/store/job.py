"""The job that a run directory holds."""

import copy

from pydantic import ValidationError

from pfmpi.config.jobfile.inputs import with_inputs_in
from pfmpi.config.jobfile.schema import dotted, faults_in
from pfmpi.config.options.base import is_given
from pfmpi.config.options.job import Job
from pfmpi.core.errors import StorageError
from pfmpi.store.directory import RunDirectory

_RELATIVE = (("continuation", "max_step_size"), ("solver", "tolerance"), ("time", "tolerance"))


def relative_keys(job: Job) -> list[str]:
    """Those whose meaning would change if a stored job gave their defaults."""
    sections = ((name, getattr(job, name), key) for name, key in _RELATIVE)
    return [f"{name}.{key}" for name, one, key in sections if one and not is_given(one, key)]


def stored_job(directory: RunDirectory) -> Job:
    """The job of a run's last launch. It reads the run's own copies of its model and mesh."""
    record = directory.run()
    try:
        keys = copy.deepcopy(record.job)
        for section, key in (one.split(".") for one in record.relative_keys):
            del keys[section][key]
        job = Job.model_validate({**keys, "folder": record.job_folder})
    except ValidationError as error:
        fault = faults_in(error, record.job)[0]
        raise StorageError(
            f"{directory.run_file} is damaged: {dotted(fault.location)}: {fault.cause}"
        ) from error
    return with_inputs_in(job, directory.inputs.resolve())
