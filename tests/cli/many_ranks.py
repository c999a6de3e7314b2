"""The main job's folds do not depend on the number of ranks.

`make test-ranks` runs this file. PFMPI_TEST_RANKS lists the numbers, and PFMPI_TEST_STEPS shortens
the branch.
"""

import os

import pytest
from launch import ROOT, pfmpi
from problems import event_values
from small_job import status_of

RANKS = [int(word) for word in os.environ.get("PFMPI_TEST_RANKS", "16 32").split()]
STEPS = int(os.environ.get("PFMPI_TEST_STEPS", "70"))
FIRST_FOLD = -0.3139999  # from cosine collocation


def test_the_folds_are_those_of_one_rank(tmp_path):
    command = ["run", ROOT / "jobs/sh3d/bcc_front.toml", "--groups", 1]
    command += ["--set", f"continuation.max_steps={STEPS}", "--set", "continuation.direction=down"]
    folds = {}
    for ranks in (1, *RANKS):
        result = pfmpi(*command, "--out", tmp_path / str(ranks), ranks=ranks, timeout=7200)
        assert result.returncode == 0, result.stderr
        folds[ranks] = event_values(status_of(tmp_path / str(ranks)), "fold")
        print(ranks, folds[ranks])
        assert folds[ranks] == pytest.approx(folds[1], abs=1e-8)
    assert folds[1][0] == pytest.approx(FIRST_FOLD, abs=1e-5)
