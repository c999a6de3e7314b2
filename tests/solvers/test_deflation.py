"""Deflation finds each solution once, whatever its copies and the number of ranks."""

from pathlib import Path

import pytest
from problems import make_job, make_state, run

from pfmpi.core.errors import NumericalError
from pfmpi.core.stack import MPI
from pfmpi.core.vectors import norm
from pfmpi.solvers.deflation import find_solutions

MODELS = Path(__file__).parents[1] / "border_models.py"


def sizes(job, comm=MPI.COMM_WORLD):
    return [
        norm(comm, one.fields["u"])
        for one in find_solutions(*make_state(job, comm), job.deflation, job.solver.tolerance)
    ]


def test_one_guess_gives_all_three_roots_of_a_cubic():
    job = make_job(
        f"{MODELS}:Cusp",
        size=[1],
        cells=[2],
        parameters={"lam": 0.03, "a": 0.19},
        start={"u": 1},
        deflation={"tries": 0},
    )
    assert sorted(sizes(job)) == pytest.approx([0.2, 0.3, 0.5])


def stripes(boundary="periodic", method="auto", **deflation):
    """Only the wave number 1 is unstable, and its amplitude is near sqrt(4 lam / 3)."""
    return make_job(
        size=["2*pi"],
        cells=[10],
        domain={"boundary": boundary},
        parameters={"lam": 0.15},
        start={"follow": "deflation"},
        solver={"method": method},
        deflation=deflation,
        continuation={"parameter": "lam", "range": [0.1, 0.2], "max_step_size": 0.3},
    )


@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_shifted_and_negated_copies_count_once(boundary):
    guesses = [{"u": text} for text in ("0.4*cos(x)", "-0.4*cos(x)", "0.4*cos(x + 0.37)")]
    assert sizes(stripes(boundary, guesses=guesses, tries=0)) == pytest.approx([0.1**0.5], 1e-3)


@pytest.mark.ranks(2, 3)
@pytest.mark.parametrize("method", ["direct", "fast-diagonal", "multigrid"])
def test_a_random_guess_finds_the_stripes(method):
    assert sizes(stripes(method=method, tries=1, max_finds=1)) == pytest.approx([0.1**0.5], 1e-3)


@pytest.mark.ranks(2)
def test_several_ranks_find_distinct_states_from_the_same_guess():
    """Later finds may differ: a long Newton path amplifies round-off until it ends elsewhere."""
    job = make_job(size=[20], cells=[16], parameters={"lam": 0.8}, deflation={"max_finds": 3})
    found = sizes(job)
    assert len({round(size, 4) for size in found}) == 3
    assert found[0] == pytest.approx(sizes(job, MPI.COMM_SELF)[0], abs=1e-7)


def test_finds_are_continued_and_finding_none_is_reported(tmp_path):
    status = run(stripes(tries=1, max_finds=1), tmp_path / "one")
    ends = {branch["name"]: branch["end"] for branch in status["branches"]}
    assert ends == {"main-s1-down": "range", "main-s1-up": "range"}
    with pytest.raises(NumericalError, match="no new steady state"):
        run(stripes(tries=0), tmp_path / "none")
