import pytest
from small_job import write_job

from pfmpi.config.loading import load_job
from pfmpi.runner import run_job


@pytest.fixture
def job_file(tmp_path):
    return write_job(tmp_path)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The small job's finished run. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("undisturbed")
    assert run_job(load_job(write_job(folder)), folder / "run")
    return folder / "run"
