"""`@pytest.mark.ranks(2, 3)` runs a test on one rank, and again under `mpirun -n 2` and `-n 3`.

Under mpirun, pytest takes only the tests that are marked for its number of ranks.
"""

import sys
import time

import pytest
from launch import RANK_COUNTS

import pfmpi  # noqa: F401  (sets one BLAS thread before NumPy loads)
from pfmpi.core.stack import MPI

_RANKS = MPI.COMM_WORLD.size


@pytest.fixture(scope="session", autouse=True)
def _own_state_folder(tmp_path_factory):
    """The models that tests run must not become models that the developer has run."""
    with pytest.MonkeyPatch.context() as patch:
        home = MPI.COMM_WORLD.bcast(tmp_path_factory.mktemp("state"))  # as ranks share a home
        patch.setenv("XDG_STATE_HOME", str(home))
        yield


@pytest.fixture
def comm():
    return MPI.COMM_WORLD


@pytest.fixture
def shared_path(comm, tmp_path):
    """A temporary folder that is the same on every rank."""
    return comm.bcast(tmp_path)


def _counts(item):
    return {count for mark in item.iter_markers("ranks") for count in mark.args}


def pytest_collection_modifyitems(items):
    if unlaunched := set().union(*map(_counts, items)) - set(RANK_COUNTS):
        raise pytest.UsageError(f"nothing launches {unlaunched} ranks; see launch.RANK_COUNTS")
    if _RANKS > 1:
        items[:] = [item for item in items if _RANKS in _counts(item)]


def pytest_runtest_logreport(report):
    if _RANKS > 1 and report.failed:  # the other ranks may be waiting for this one
        print(report.nodeid, report.longreprtext, sep="\n", file=sys.__stderr__, flush=True)
        time.sleep(1)  # or the launcher drops the message
        MPI.COMM_WORLD.Abort(1)
