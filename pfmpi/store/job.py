"""The job that a run directory holds."""

from pydantic import ValidationError

from pfmpi.config.jobfile.inputs import with_inputs_in
from pfmpi.config.jobfile.schema import dotted, faults_in
from pfmpi.config.options.job import Job
from pfmpi.core.errors import StorageError
from pfmpi.store.directory import RunDirectory


def stored_job(directory: RunDirectory) -> Job:
    """The job of a run's last launch. It reads the run's own copies of its model and mesh."""
    record = directory.run()
    try:
        job = Job.model_validate({**record.job, "folder": record.job_folder})
    except ValidationError as error:
        fault = faults_in(error, record.job)[0]
        raise StorageError(
            f"{directory.run_file} is damaged: {dotted(fault.location)}: {fault.cause}"
        ) from error
    return with_inputs_in(job, directory.inputs.resolve())
