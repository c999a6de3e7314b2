"""Each curve appears once, and only a symmetry makes two points the same."""

from dataclasses import replace

import pytest
from problems import degenerate, event_values, make_job, make_state, run

from pfmpi.graph.identity import matches


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("boundary", "other", "same"),
    [
        ("neumann", "cos(2*x) - 0.3*cos(x)", True),
        ("neumann", "-cos(2*x) + 0.3*cos(x)", False),
        ("periodic", "cos(4*(x - 0.37)) + 0.3*cos(2*(x - 0.37))", True),
        ("periodic", "cos(4*x) + 0.3*sin(2*x + 0.5)", False),
    ],
)
def test_equal_norms_are_no_proof(boundary, other, same):
    first = "cos(2*x) + 0.3*cos(x)" if boundary == "neumann" else "cos(4*x) + 0.3*cos(2*x)"
    sections = {"domain": {"boundary": boundary}, "parameters": {"nu": 1}, "start": {"u": first}}
    problem, state = make_state(make_job(size=["pi"], cells=[7], **sections))
    copy = replace(state, fields={"u": problem.evaluate({"u": other}, state)})
    assert [one.same for one in matches(state, [copy], "lam")] == [same]


def test_rolls_half_a_wave_apart_each_have_their_snake(tmp_path):
    """No symmetry of the box takes cos(x) to -cos(x)."""
    sections = {"parameters": {"lam": -0.05, "nu": 2}, "graph": {"depth": 2, "max_events": 1}}
    span = {"parameter": "lam", "range": [-0.5, 0.02], "direction": "up", "max_steps": 28}
    status = run(make_job(size=["8*pi"], cells=[16], continuation=span, **sections), tmp_path)
    folds = [event_values(status, "fold", branch=f"main-1{one}-1a")[0] for one in "ab"]
    assert sorted(folds) == pytest.approx([-0.485511, -0.444298], abs=1e-6)  # on this mesh


@pytest.mark.ranks(2)
@pytest.mark.parametrize("groups", [1, 2])
def test_states_that_deflation_finds_on_one_curve_give_it_once(comm, shared_path, groups):
    sections = {"start": {"u": 0.5, "follow": "deflation"}}
    sections["deflation"] = {"guesses": [{"u": 2.1}, {"u": 3.2}], "tries": 0}
    job = degenerate("Cusp", "p", [-1, 1], continuation={"max_step_size": 0.3}, **sections)
    status = run(job, shared_path, groups=min(groups, comm.size))
    assert len(status["duplicates"]) == 4 and len(status["branches"]) == 2
    assert sorted(event_values(status, "fold", "p")) == pytest.approx([-2 / 27**0.5, 2 / 27**0.5])
