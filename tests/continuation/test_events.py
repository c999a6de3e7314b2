"""Events against the closed forms of normal_forms.py."""

import math
from pathlib import Path

import pytest
from problems import follow, make_job, normal_form


def events(steps):
    return [
        (event.kind, pytest.approx(event.state.parameters["lam"], abs=1e-8), event.multiplicity)
        for step in steps
        for event in step.events
    ]


@pytest.mark.ranks(3)
def test_folds_are_located_and_stability_changes_at_them():
    steps = follow(normal_form("Hysteresis", [-1, 1], start={"u": -1.3}))
    fold = 2 / math.sqrt(27)
    assert events(steps) == [("fold", fold, 1), ("fold", -fold, 1)]
    assert all(step.row["unstable"] == (step.row["rms"] < 3**-0.5) for step in steps)
    assert (steps[-1].end, steps[-1].state.parameters["lam"]) == ("range", 1.0)


def test_requested_values_are_met_on_every_pass():
    job = normal_form("Hysteresis", [-1, 1], start={"u": -1.3}, continuation={"store_at": [0]})
    marks = [e for step in follow(job) for e in step.events if e.kind == "mark"]
    assert [mark.state.parameters["lam"] for mark in marks] == [0, 0, 0]
    assert [mark.measures["max"] for mark in marks] == pytest.approx([-1, 0, 1], abs=1e-8)


def test_a_fold_just_outside_the_range_ends_the_branch():
    steps = follow(normal_form("Hysteresis", [-1, 0.3848], start={"u": -1.3}))
    assert events(steps) == []
    assert steps[-1].row["max"] < -(3**-0.5)


def test_an_isola_closes():
    steps = follow(normal_form("Isola", [-1, 1], start={"u": 1.3}))
    assert events(steps) == [("fold", 0.2, 1), ("fold", -0.2, 1)]
    assert steps[-1].end == "closed"


@pytest.mark.ranks(2)
@pytest.mark.parametrize("step", [0.05, 0.021])
def test_a_pitchfork_met_along_its_side_branch_is_no_fold(step):
    options = {"direction": "down", "max_step_size": step}
    steps = follow(normal_form("Pitchfork", [-1, 1], start={"u": 0.6}, continuation=options))
    assert events(steps) == [("branch_point", 0.1, 1)]
    assert steps[-1].end == "reconnected"


@pytest.mark.ranks(2)
def test_a_real_rate_and_a_complex_pair_cross_in_opposite_ways_within_a_step():
    steps = follow(normal_form("NearTakens", [0, 1]))
    assert events(steps) == [("branch_point", 0.31, 1), ("hopf", 0.3103, 1)]
    assert not any(step.row["unstable_unexplained"] for step in steps)


@pytest.mark.ranks(2)
@pytest.mark.parametrize("rate", [-2e-9, 2e-9])
def test_rates_cross_past_one_that_stays_neutral(rate):
    steps = follow(normal_form("Idle", [0, 1], parameters={"rate": rate}))
    assert events(steps) == [("branch_point", 0.31, 1), ("branch_point", 0.7, 1)]


def test_the_corrector_does_not_jump_to_a_neighbouring_branch():
    job = normal_form("Neighbours", [0, 0.2], stability={"enabled": False})
    for step in follow(job):
        assert step.row["max"] == pytest.approx(
            0.2 * math.sin(40 * step.state.parameters["lam"]), abs=1e-7
        )


@pytest.mark.parametrize(
    ("places", "expected"),
    [
        pytest.param((0.31, 0.312, 2), [(0.31, 1), (0.312, 1)], id="two in one step"),
        pytest.param((0.31, 0.31, 2), [(0.31, 2)], id="even multiplicity"),
        pytest.param((0.31, 0.3102, 2), [(0.31, 1), (0.3102, 1)], id="nearly coincident"),
        pytest.param((0.31, 2, 0.311), [(0.31, 1), (0.311, 1)], id="opposite, count rises first"),
        pytest.param((0.311, 2, 0.31), [(0.31, 1), (0.311, 1)], id="opposite, count falls first"),
        pytest.param((0.31, 2, 0.31), [(0.31, 2)], id="opposite and coincident"),
        pytest.param((0.025, 0.025, 2), [(0.025, 2)], id="on the end of a step"),
    ],
)
def test_every_crossing_is_found(places, expected):
    job = normal_form("Crossings", [0, 0.5], parameters=dict(zip("abc", places, strict=True)))
    assert events(follow(job)) == [("branch_point", *one) for one in expected]


def test_a_rate_that_crosses_and_returns_within_a_step_is_found():
    steps = follow(normal_form("Graze", [0, 1]))
    assert events(steps) == [("branch_point", 0.388, 1), ("branch_point", 0.412, 1)]


@pytest.mark.ranks(2)
def test_a_branch_point_next_to_a_fold_is_told_from_it():
    job = normal_form(
        "FoldAndCrossing", [-1, 0.3], start={"u": 0.5}, continuation={"direction": "down"}
    )
    assert events(follow(job)) == [("fold", 0, 1), ("branch_point", 0.003**2, 1)]


def test_a_hopf_point_has_its_frequency():
    steps = follow(normal_form("Oscillator", [0, 0.5]))
    assert events(steps) == [("hopf", 0.3, 1)]
    (event,) = (event for step in steps for event in step.events)
    assert event.details["frequency"] == pytest.approx(2, abs=1e-7)


def stripes(grid, bias):
    """The steps along eight half waves, which are forced in the mode of their second event."""
    job = make_job(
        f"{Path(__file__).parents[1] / 'normal_forms.py'}:BiasedStripes",
        domain={"size": ["8*pi/1.25"], **grid},
        parameters={"lam": 0.4, "bias": bias},
        start={"u": "0.35*cos(1.25*x)"},
        continuation={"parameter": "lam", "range": [0.4, 1.5], "direction": "up"},
    )
    return follow(job)


@pytest.mark.ranks(2)
@pytest.mark.parametrize("grid", [{"cells": [13]}, {"points": [29]}])
def test_the_gap_of_a_grid_that_lacks_the_period_is_passed(grid):
    """Sixty-four cells, which fit the stripes, put this branch point at lam = 0.61948. The steps
    creep into the first grid's gap, and leap the second's."""
    found = [event for step in stripes(grid, 0) for event in step.events]
    assert ["interpolated" in one.details for one in found] == [False, True, False]
    assert found[1].state.parameters["lam"] == pytest.approx(0.61948, abs=1e-4)


def test_an_imperfection_little_above_the_grid_s_error_is_followed():
    steps = stripes({"cells": [13]}, 1e-4)
    assert not any("interpolated" in event.details for step in steps for event in step.events)
    assert steps[-1].row["rms"] < 0.9  # the stripes have 0.943
    assert not any("turns sharply" in text for step in steps for text in step.warnings)


@pytest.mark.ranks(2)
@pytest.mark.parametrize(("bias", "step"), [(1e-4, 0.05), (1e-7, 0.031), (1e-8, 0.1)])
def test_a_true_imperfection_is_followed(bias, step):
    options = {"parameters": {"bias": bias}, "continuation": {"max_step_size": step}}
    steps = follow(normal_form("Imperfect", [0, 1], **options))
    assert events(steps) == []
    assert not any(step.warnings for step in steps)
    assert steps[-1].row["rms"] == pytest.approx(0.69**0.5, abs=1e-3)
