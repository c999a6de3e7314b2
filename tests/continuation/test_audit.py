"""Each change of stability has its event, or else a mark; and eigensolvers may fail."""

import numpy as np
import pytest
from problems import degenerate, doubts, event_values, make_job, run

from pfmpi import NumericalError, open_run
from pfmpi.solvers import stability

PITCHFORK = {"parameters": {"p": -1}, "graph": {"depth": 0}}


@pytest.mark.ranks(2)
def test_a_change_without_an_event_is_marked(shared_path, comm, capsys):
    status = run(degenerate("Jump", "p", [0, 1]), shared_path)
    main = open_run(shared_path).branches["main"]
    (row,) = np.flatnonzero(main["unstable_unexplained"])
    assert main.end == "range" and not status["events"]
    assert 0.29 < main["p"][row - 1] < 0.3 <= main["p"][row] < 0.31
    assert "no event explains it" in capsys.readouterr().out or comm.rank


@pytest.mark.ranks(2)
def test_a_branch_goes_on_without_a_count(shared_path, monkeypatch):
    original = stability.least_stable

    def failing(*arguments):
        found = original(*arguments)
        if abs(found.values.real.min()) < 0.27:
            raise NumericalError("it diverged")
        return found

    monkeypatch.setattr(stability, "least_stable", failing)
    status = run(degenerate("Pitchfork", "p", [-1, 1], **PITCHFORK), shared_path)
    main = open_run(shared_path).branches["main"]
    assert main.end == "range" and len(main) < 25
    assert list(np.isnan(main["unstable"])) == list(np.abs(main["p"]) < 0.27)
    assert main["p"][main["unstable_unexplained"] == 1] == pytest.approx([0.35])
    assert doubts(status) == {"uncounted", "unexplained"}


def test_short_waves_that_all_decay_alike(tmp_path):
    """The soliton's Hopf point is at 2.85439, by cosine collocation."""
    start = {"u": "0.09 + 2.9*sech(sqrt(5)*x)", "v": "-0.44 + 1.3*sech(sqrt(5)*x)", "relax": 5}
    sections = {"size": [10], "cells": [32], "start": start}
    job = degenerate("Cavity", "F", [2.2, 2.9], continuation={"max_step_size": 0.4}, **sections)
    status = run(job, tmp_path)
    assert event_values(status, "hopf", "F") == pytest.approx([2.85439], abs=1e-3)
    assert not status["notes"] and not doubts(status)


@pytest.mark.parametrize(("cells", "split"), [([2, 2], False), ([2, 3], True)])
def test_a_double_point_that_the_mesh_splits_is_marked(tmp_path, capsys, cells, split):
    sections = {"parameters": {"lam": 9}, "domain": {"degree": 3}, "graph": {"depth": 0}}
    span = {"parameter": "lam", "range": [9, 11]}
    status = run(
        make_job("allen-cahn", size=[1, 1], cells=cells, continuation=span, **sections), tmp_path
    )
    assert [one["multiplicity"] for one in status["events"]] == ([1, 1] if split else [2])
    assert all(one.get("split", False) == split for one in status["events"])
    assert ("split one multiple point" in capsys.readouterr().out) == split
