"""Events exactly at a start or at an end of the range, and models that end with their range."""

import numpy as np
import pytest
from problems import degenerate, doubts, kinds_and_values, run

from pfmpi import open_run


def ends(status):
    return [one["end"] for one in status["branches"]]


@pytest.mark.parametrize(
    ("start", "span"),
    [
        pytest.param(0, [-1, 1], marks=pytest.mark.ranks(2)),
        (0, [0, 1]),
        (0, [-1, 0]),
        (-1, [-1, 0]),
        (1, [0, 1]),
    ],
)
def test_a_pitchfork_at_a_start_or_an_end_is_listed_once(shared_path, start, span):
    steps = {"max_step_size": 0.3}
    status = run(
        degenerate("Pitchfork", "p", span, parameters={"p": start}, continuation=steps), shared_path
    )
    assert kinds_and_values(status, "p") == [("branch_point", 0)]
    assert set(ends(status)) == {"range"} and not status["notes"] and not doubts(status)
    (side,) = (one for one in open_run(shared_path).branches.values() if one.parent)
    assert side["rms"][-1] == pytest.approx(np.sqrt(span[1]), abs=1e-7)


@pytest.mark.parametrize(("start", "span"), [(0, [-1, 1]), (0, [0, 1]), (1, [0, 1])])
def test_a_fold_at_a_start_or_an_end_leads_to_both_halves(tmp_path, start, span):
    sections = {"parameters": {"p": start}, "start": {"u": start}}
    status = run(
        degenerate("Fold", "p", span, continuation={"max_step_size": 0.3}, **sections), tmp_path
    )
    assert (
        kinds_and_values(status, "p") == [("fold", 0)]
        and not status["notes"]
        and not doubts(status)
    )
    values = np.concatenate([one["max"] for one in open_run(tmp_path).branches.values()])
    assert (values.min(), values.max()) == pytest.approx((-1, 1))


def test_a_hopf_point_at_the_start(tmp_path):
    status = run(degenerate("Oscillator", "p", [-0.1, 0.1], graph={"depth": 0}), tmp_path)
    assert kinds_and_values(status, "p") == [("hopf", 0)]
    assert status["events"][0]["frequency"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("start", "power"), [pytest.param(0.5, 1.5, marks=pytest.mark.ranks(2)), (0.5, 0.5), (1, 0.5)]
)
def test_a_model_that_is_undefined_past_its_range(shared_path, start, power):
    sections = {"parameters": {"p": start, "power": power}, "start": {"u": 0.3}}
    status = run(degenerate("Edge", "p", [0.4, 1], **sections), shared_path)
    assert set(ends(status)) == {"range"} and not status["events"]
    branches = open_run(shared_path).branches.values()
    p, u = (np.concatenate([one[name] for one in branches]) for name in ("p", "max"))
    assert (p.min(), p.max()) == (0.4, 1) and u == pytest.approx((1 - p) ** power, abs=1e-7)


@pytest.mark.ranks(2)
@pytest.mark.parametrize("guess", [-1e2, -1e6])
def test_a_far_too_large_guess_does_not_set_the_scales(shared_path, guess):
    """The folds of p + u - u^3 are at p = +-2/sqrt(27)."""
    sections = {"start": {"u": guess}, "parameters": {"p": -1}}
    status = run(degenerate("Hysteresis", "p", [-1, 1], **sections), shared_path)
    assert kinds_and_values(status, "p") == [("fold", 0.3849), ("fold", -0.3849)]
