"""`@pytest.mark.ranks(2, 3)` runs a test here on one rank, and again under mpirun.

Each file's marked tests share one launch for each rank count.
"""

import os
import sys
from functools import partial

import pytest
from launch import launch

import pfmpi  # noqa: F401  (sets one BLAS thread before NumPy loads)

_RANKS = int(os.environ.get("PFMPI_TEST_RANKS", "0"))


@pytest.fixture
def comm():
    from pfmpi.stack import MPI

    return MPI.COMM_WORLD


@pytest.fixture
def shared_path(comm, tmp_path):
    """A temporary folder that is the same on every rank."""
    return comm.bcast(tmp_path)


def _counts(item):
    return {count for mark in item.iter_markers("ranks") for count in mark.args}


def _under_mpirun(nodes, ranks):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-x",
        "--tb=short",
        "-p",
        "no:cacheprovider",
        *nodes,
    ]
    result = launch(command, ranks=ranks, timeout=900, env={"PFMPI_TEST_RANKS": str(ranks)})
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    if _RANKS:
        return
    launches = {}
    for item in items:
        for count in sorted(_counts(item)):
            node = f"{item.path}::{item.nodeid.partition('::')[2]}"
            launches.setdefault((item.getparent(pytest.Module), count), []).append(node)
    for (module, count), nodes in launches.items():
        run = partial(_under_mpirun, nodes, count)
        items.append(pytest.Function.from_parent(module, name=f"on_{count}_ranks", callobj=run))
        items[-1].add_marker("launch")


def pytest_runtest_logreport(report):
    if _RANKS and report.failed:  # the other ranks may be waiting for this one
        from pfmpi.stack import MPI

        print(report.nodeid, report.longreprtext, sep="\n", file=sys.__stderr__, flush=True)
        MPI.COMM_WORLD.Abort(1)
