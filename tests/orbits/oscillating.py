"""Small jobs for the models of oscillators.py."""

from pathlib import Path

import numpy as np
from problems import make_job, run

from pfmpi.store.directory import RunDirectory


def oscillator(name, span=None, *, continuation=None, **sections):
    """On a short line, where only uniform modes matter, unless `size` says otherwise."""
    if span is not None:
        steps = {"parameter": "lam", "range": span, "max_step_size": 0.15}
        sections["continuation"] = steps | (continuation or {})
    model = f"{Path(__file__).parent / 'oscillators.py'}:{name}"
    return make_job(model, **{"size": [1], "cells": [1], **sections})


class Diagram:
    def __init__(self, job, out, comm):
        self.status, self.directory = run(job, out, comm), RunDirectory(out)
        self.ends = {branch["name"]: branch["end"] for branch in self.status["branches"]}

    def column(self, branch, name):
        return np.array([row[name] for row in self.directory.rows(branch)])

    def events(self, branch, parameter="lam"):
        return [
            (event.kind, event.multiplicity, round(event.parameters[parameter], 6))
            for event in self.directory.branch(branch).events
        ]
