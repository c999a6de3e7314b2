"""The batch templates under a real SLURM. `make test-slurm` starts one and runs this file."""

import re
import time
from pathlib import Path

import pytest
from launch import launch, pfmpi
from small_job import assert_same_graph, status_of, write_job

from pfmpi.models import swift_hohenberg
from pfmpi.store.directory import RunDirectory

SLOW_AT_FIRST = """
import os, sys, time

recorder = sys.modules.get("pfmpi.store.recorder")
if recorder and "SLURM_JOB_ID" in os.environ and "SLURM_RESTART_COUNT" not in os.environ:
    original = recorder._cell
    recorder._cell = lambda value: time.sleep(0.05) or original(value)
"""


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    assert pfmpi("run", write_job(folder), cwd=folder).returncode == 0
    return folder / "runs" / "job"


@pytest.fixture
def folder(tmp_path):
    awkward = tmp_path / "it's a $(folder) é"
    awkward.mkdir()
    write_job(awkward)
    return awkward


def submit(folder, *arguments):
    shape = ["--nodes", 1, "--ranks-per-node", 2]
    script = pfmpi("slurm", "job.toml", *shape, *arguments, cwd=folder)
    assert script.returncode == 0, script.stderr
    (folder / "job.sbatch").write_text(script.stdout)
    result = launch(["sbatch", "--parsable", "job.sbatch"], cwd=folder)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def logs(folder):
    return "".join(path.read_text() for path in folder.glob("*.out"))


def wait_for(condition, folder):
    deadline = time.monotonic() + 400
    while not condition():
        assert time.monotonic() < deadline, logs(folder)
        time.sleep(1)


def outcomes(number, folder):
    """The state and exit status of the job, or of each of an array's, once all have ended."""
    wait_for(lambda: not launch(["squeue", "--noheader"]).stdout, folder)
    shown = launch(["scontrol", "--oneliner", "show", "job", number]).stdout
    return re.findall(r"JobState=(\w+) .* ExitCode=(\d+):", shown)


def launches(folder):
    return [(one.ranks, one.groups) for one in RunDirectory(folder / "runs/job").run().launches]


def slow_model(folder):
    (folder / "slow.py").write_text(Path(swift_hohenberg.__file__).read_text() + SLOW_AT_FIRST)
    return "--set", "model=slow.py"


def test_large_with_srun(folder, undisturbed):
    number = submit(folder, "--template", "large", "--groups", 1)
    assert outcomes(number, folder) == [("COMPLETED", "0")], logs(folder)
    assert launches(folder) == [(2, 1)]
    assert_same_graph(folder / "runs/job", undisturbed)


def test_groups_with_mpirun(folder, undisturbed):
    number = submit(folder, "--template", "groups", "--set", 'slurm.launcher=["mpirun"]')
    assert outcomes(number, folder) == [("COMPLETED", "0")], logs(folder)
    assert launches(folder) == [(2, 2)]
    assert_same_graph(folder / "runs/job", undisturbed)


def test_sweep(folder):
    number = submit(folder, "--sweep", "parameters.nu=0,1/2", "--set", "graph.depth=0")
    assert outcomes(number, folder) == [("COMPLETED", "0")] * 2, logs(folder)
    for name, nu in (("nu=0", 0), ("nu=1_over_2", 0.5)):
        assert status_of(folder / "runs/job" / name)["events"][0]["parameters"]["nu"] == nu


def test_the_time_limit_requeues_and_the_run_resumes(folder, undisturbed):
    number = submit(folder, "--template", "requeue", "--time", "0:02:00", *slow_model(folder))
    assert outcomes(number, folder) == [("COMPLETED", "0")], logs(folder)
    assert re.search("(?s)stopped by SIGUSR1.*resuming.*finished", logs(folder)), logs(folder)
    assert len(launches(folder)) == 2
    assert_same_graph(folder / "runs/job", undisturbed)


def test_scancel_saves_and_does_not_requeue(folder):
    number = submit(folder, "--template", "requeue", *slow_model(folder))
    wait_for(lambda: "zero 1:" in logs(folder), folder)
    launch(["scancel", number])
    assert outcomes(number, folder)[0][0] == "CANCELLED"
    assert RunDirectory(folder / "runs/job").branch("zero").steps >= 1, logs(folder)
    assert len(launches(folder)) == 1


def test_srun_without_an_mpi_interface_is_refused(folder):
    number = submit(folder, "--set", 'slurm.launcher=["srun", "--mpi=none"]')
    assert outcomes(number, folder) == [("FAILED", "2")], logs(folder)
    assert logs(folder).count("each sees itself alone") == 1
