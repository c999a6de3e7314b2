"""What stability and events cost on a Turing pattern, whose Jacobian is not symmetric,
and on the snake of a localised crystal. Times are the processor's.
"""

import tempfile
from pathlib import Path

from _steps import LARGE, continuing, figure, measure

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

CRYSTAL = {"domain.cells": [16] * 3, "continuation.max_steps": 120 if LARGE else 12}


def compare(job, out, settings, target):
    bare, counted = (
        measure(job, out / str(on), settings | {"stability.enabled": on}) for on in (False, True)
    )
    label = f"{job}, {bare.nodes:,} nodes"
    figure(f"{label}: seconds a step without stability", f"{bare.processor:.3f}")
    ratio = counted.total("processor") / bare.total("processor")
    steps = f"{len(counted.steps)} steps with stability and {len(counted.events)} events"
    figure(f"{label}: over that, {steps}", f"{ratio:.1f}", target)
    quickest = min(step["processor"] for step in counted.steps)
    figure(f"{label}: the quickest of those", f"{quickest / bare.processor:.1f}")


with tempfile.TemporaryDirectory() as folder:
    out, start = Path(folder), {}
    for across in (3, 6, 12) if LARGE else (3, 6):
        mesh = {"domain.cells": [across, across, 8 * across]}
        compare("schnakenberg/bcc_cube", out / str(across), BALLS | mesh | start, "6")
        start = continuing(out / str(across) / "False", "uniform") | {"start.v": "v"}
    compare("sh3d/bcc_cluster", out / "crystal", CRYSTAL, "2.5")
