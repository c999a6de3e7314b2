"""What stability and events cost on a Turing pattern, whose Jacobian is not symmetric."""

import statistics
import tempfile
from pathlib import Path

from _steps import figure, measure

X, Y, Z = (f"cos(sqrt((sqrt(2) - 1)/2) * {axis})" for axis in "xyz")
SIDE = "sqrt(2)*pi/sqrt(sqrt(2) - 1)"
BALLS = {
    "domain.size": [SIDE, SIDE, f"8*{SIDE}"],
    "domain.origin": "corner",
    "domain.cells": [3, 3, 24],
    "domain.degree": 4,
    "parameters.lam": 3.0,
    "start.u": f"lam + 0.8*({X}*{Y} + {Y}*{Z} + {X}*{Z})",
    "start.v": "1/lam",
    "start.relax": 30,
    "continuation.range": [2.0, 3.4],
    "continuation.direction": "up",
    "continuation.max_steps": 6,
    "graph.depth": 0,
}

with tempfile.TemporaryDirectory() as folder:
    bare, counted = (
        measure("schnakenberg/bcc_cube", Path(folder) / str(on), BALLS | {"stability.enabled": on})
        for on in (False, True)
    )
    quickest = statistics.mean(sorted(step["seconds"] for step in counted.steps)[:2])
    figure(f"{bare.nodes:,} nodes: a step without stability", f"{1e3 * bare.seconds:.0f} ms")
    figure("over that, the two quickest steps with stability", f"{quickest / bare.seconds:.1f}")
    label = f"the mean of {len(counted.steps)} steps with {len(counted.events)} events"
    figure(label, f"{counted.seconds / bare.seconds:.1f}", "6")
