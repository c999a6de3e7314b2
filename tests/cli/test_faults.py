"""A fault either is overcome, or ends every rank with one message."""

import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from launch import launch, pfmpi
from problems import make_job, run
from small_job import assert_same_graph, faulty, started, status_of

from pfmpi.config.loading import load_job
from pfmpi.runner import run_job

ROOT_MODEL = """
import sympy
from pfmpi.models import Model, lap

class Root(Model):
    parameters = {"lam": 1.0}

    def rates(self, u, lam):
        return lap(u) + sympy.sqrt(lam) - u
"""


def test_an_exception_on_some_ranks_ends_them_all(job_file, tmp_path):
    command = faulty("exception", "12", "run", job_file, "--out", tmp_path / "run", "--groups", 1)
    left = tmp_path / "status"
    result = launch(command, ranks=3, timeout=120, env={"PFMPI_STATUS_FILE": str(left)})
    assert (result.returncode, left.read_text()) == (1, "1\n")
    assert result.stderr.count("Traceback") == result.stderr.count("pfmpi: ") == 1
    assert "internal error on rank 1: ZeroDivisionError" in result.stderr


@pytest.mark.parametrize(
    ("setting", "exit_status", "cause"),
    [
        ("domain.cels=[3]", 2, "did you mean 'cells'"),
        ("start.u=1e150*cos(x)", 1, "no steady state was found"),
    ],
)
def test_a_foreseen_failure_is_one_line(setting, exit_status, cause, job_file, tmp_path):
    result = pfmpi("run", job_file, "--set", setting, "--groups", 1, ranks=2, cwd=tmp_path)
    assert result.returncode == exit_status
    (line,) = result.stderr.splitlines()
    assert cause in line
    assert (tmp_path / "runs" / "job").exists() == (exit_status == 1)


def test_a_branch_that_meets_nans_fails_with_the_cause(tmp_path, capsys):
    (tmp_path / "root.py").write_text(ROOT_MODEL)
    options = {"parameter": "lam", "range": [-1, 1.2]}
    job = make_job(f"{tmp_path}/root.py", size=[1], cells=[2], start={"u": 1}, continuation=options)
    down, up = run(job, tmp_path / "run")["branches"]
    assert (down["end"], up["end"]) == ("failed", "range")
    assert "finite" in down["cause"]
    assert down["cause"] in capsys.readouterr().out
    table = np.loadtxt(tmp_path / "run/branches/main-down.csv", delimiter=",", skiprows=1)
    assert np.isfinite(table).all()


@pytest.mark.ranks(3)
@pytest.mark.parametrize("method", ["direct", "fast-diagonal"])
def test_more_ranks_than_cells_or_nodes(method, comm, shared_path):
    options = {"parameter": "lam", "range": [-0.1, 1.2]}
    domain = {"size": [0.5], "cells": [1], "degree": 1}
    job = make_job(
        domain=domain, continuation=options, solver={"method": method}, graph={"depth": 0}
    )
    (event,) = run(job, shared_path / "run", comm)["events"]
    assert event["parameters"]["lam"] == pytest.approx(1, abs=1e-7)


@pytest.mark.ranks(2)
def test_mumps_gets_more_workspace(comm):
    from pfmpi.core.stack import PETSc
    from pfmpi.linalg.direct import Factoriser

    # A tiny diagonal delays most pivots, which the analysis of the pattern cannot foresee.
    side = 40
    matrix = PETSc.Mat().createAIJ(side**2, nnz=(5, 5), comm=comm)
    for row in range(*matrix.getOwnershipRange()):
        for column in (row - side, row - 1, row, row + 1, row + side):
            if 0 <= column < side**2:
                matrix[row, column] = 1e-9 if column == row else 2 + np.sin(row + 3 * column)
    matrix.assemble()
    solution, rhs = matrix.createVecs()
    rhs.set(1.0)
    PETSc.Options()["direct_mat_mumps_icntl_14"] = 1
    try:
        factoriser = Factoriser(comm, symmetric=False)
        solution.array_w[:] = factoriser.factor(matrix, exact=True).solve(rhs.array_r)
    finally:
        del PETSc.Options()["direct_mat_mumps_icntl_14"]
    assert factoriser._slots[0].pc.getFactorMatrix().getMumpsIcntl(14) > 1
    assert (matrix * solution - rhs).norm() < 1e-7 * rhs.norm()


def test_a_killed_compilation_and_two_jobs_on_a_cold_cache(tmp_path):
    command = [sys.executable, Path(__file__).with_name("one_form.py")]
    cache = {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert launch([*command, "die"], env=cache).returncode == -signal.SIGKILL
    assert list((tmp_path / "cache").rglob("*.c"))
    with started(command, env=cache) as one, started(command, env=cache) as other:
        assert [process.stdout.read() for process in (one, other)] == ["0.5\n"] * 2


def test_a_launcher_of_another_mpi_is_refused(job_file, tmp_path):
    announced = {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0"}
    first = pfmpi("run", job_file, cwd=tmp_path, env=announced)
    assert first.returncode == 2
    assert "started 2 processes, but each sees itself alone" in first.stderr
    second = pfmpi("run", job_file, cwd=tmp_path, env=announced | {"OMPI_COMM_WORLD_RANK": "1"})
    assert second.stdout + second.stderr == ""
    assert not (tmp_path / "runs").exists()


def test_a_full_disk_loses_nothing(job_file, undisturbed, tmp_path):
    """On a real file system of 150 kB, which only the command and its copy can see."""
    disk, kept = tmp_path / "disk", tmp_path / "kept"
    disk.mkdir()
    mount = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    small = 'mount -t tmpfs -o size=150k tmpfs "$0"'
    if launch([*mount, small, disk]).returncode != 0:
        pytest.skip("this user cannot mount a small file system")
    script = f'{small}; mpirun -n 2 pfmpi run "$1" --out "$0" --groups 1; echo $?; cp -r "$0" "$2"'
    result = launch([*mount, script, disk, job_file, kept])
    assert result.stdout.endswith("\n1\n")
    (line,) = result.stderr.splitlines()
    assert "No space left on device" in line
    assert status_of(kept)["events"]
    assert run_job(load_job(job_file), kept)
    assert_same_graph(kept, undisturbed)
