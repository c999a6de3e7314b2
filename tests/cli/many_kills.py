"""Runs that are killed again and again end with the graph of an undisturbed run.

`make soak` runs this file. PFMPI_TEST_KILLS is the number of kills for each job.
"""

import itertools
import os
import random

import pytest
from small_job import TEXT, assert_same_graph, kill_repeatedly, status_of, write_job

from pfmpi import load_job, run_job

KILLS = int(os.environ.get("PFMPI_TEST_KILLS", "100"))
SPHERE = """\
model = "allen-cahn"
parameters = { lam = -0.1, gamma = 1.0, R = 3.0 }
domain = { shape = "sphere", radius = "R", cells = 1, degree = 5 }
start = { name = "zero" }
continuation = { parameter = "lam", range = [-0.3, 0.4], direction = "up", max_steps = 12 }
"""


@pytest.mark.parametrize("text", [TEXT, SPHERE], ids=["box", "sphere"])
def test_nothing_is_lost(text, tmp_path):
    job, choose, left = write_job(tmp_path, text), random.Random(5), KILLS
    assert run_job(load_job(job), tmp_path / "undisturbed")
    for number in itertools.count():
        out = tmp_path / f"run-{number}"
        left -= kill_repeatedly(job, out, left, choose, most_lines=8)
        assert run_job(load_job(job), out)
        assert_same_graph(out, tmp_path / "undisturbed")
        assert not [note for note in status_of(out)["notes"] if "damaged" in note]
        if not left:
            break
