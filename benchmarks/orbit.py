"""An oscillating Brusselator pattern in a cube, found on a coarse mesh and followed on a fine."""

import tempfile
from pathlib import Path

import numpy as np
from _steps import figure, measure, wall_time

from pfmpi import open_run

JOB = "brusselator/square"
# The cube's diagonal wave has the wave number 0.35, at which the uniform orbit doubles first.
CUBE = {"size": ["sqrt(3)*pi/0.35"] * 3, "cells": [8] * 3, "degree": 4}
COARSE = [
    'domain={size=["sqrt(3)*pi/0.35", "sqrt(3)*pi/0.35", "sqrt(3)*pi/0.35"], cells=[4,4,4]}',
    "parameters.b=10.25",
    "start={name='cubes', follow='orbit', relax=120, v='b/a - 1', "
    "u='a + 1 + cos(0.35*x/sqrt(3)) * cos(0.35*y/sqrt(3)) * cos(0.35*z/sqrt(3))'}",
    "branch=[]",
    "stability.enabled=false",
    "solver.method=fast-diagonal",
    "continuation={parameter='b', range=[10.2, 10.3], direction='down', max_steps=0}",
]

with tempfile.TemporaryDirectory() as folder:
    out = Path(folder)
    wall_time(JOB, out / "coarse", *(word for one in COARSE for word in ("--set", one)))
    settings = {
        "domain": CUBE,
        "start": {"name": "cubes", "run": str(out / "coarse"), "from": "cubes/end"},
        "branch": [],
        "stability.enabled": False,
        "continuation.range": [10.2, 10.3],
        "continuation.max_steps": 2,
    }
    small = measure(JOB, out / "small", settings | {"domain": CUBE | {"cells": [4] * 3}})
    one, two = (measure(JOB, out / f"fine-{n}", settings, ranks=n) for n in (1, 2))
    last = open_run(out / "fine-2").solution("cubes/end")
    assert np.ptp(last.values()) > 0.1, "the orbit is not a pattern"
for run, ranks in ((small, "one rank"), (one, "one rank"), (two, "two ranks")):
    label = f"{run.nodes:,} nodes, {run.steps[-1]['intervals']} time intervals, {ranks}"
    figure(f"{label}: a step, peak memory", f"{run.seconds:.1f} s, {run.peak / 1e9:.1f} GB")
figure("iterations a solve: mean, most", f"{two.iterations:.1f}, {two.longest}")
figure("period", f"{last.measures['period']:.4f}")
