"""A large localised crystal on cosine axes, with stability. The box holds one eighth of it."""

import math
import tempfile
from pathlib import Path

from _steps import LARGE, figure, measure

X, Y, Z = (f"cos({axis}/sqrt(2))" for axis in "xyz")
LATTICE, POINTS_A_CELL = 2 * math.sqrt(2) * math.pi, 10
ACROSS, RADIUS = (10, 7) if LARGE else (7, 4.5)  # in lattice cells


def crystal(out, across, envelope):
    return measure(
        "sh3d/bcc_snake",
        out,
        {
            "domain.size": [across * LATTICE] * 3,
            "domain.points": [across * POINTS_A_CELL] * 3,
            "parameters.lam": -0.28,
            "start.u": f"{envelope} * ({X}*{Y} + {Y}*{Z} + {X}*{Z})",
            "continuation.max_steps": 3,
        },
    )


with tempfile.TemporaryDirectory() as folder:
    whole = crystal(Path(folder) / "whole", 1, "0.8")
    ball = f"0.4 * (1 - tanh(sqrt(x^2 + y^2 + z^2) - {RADIUS * LATTICE}))"
    run = crystal(Path(folder) / "ball", ACROSS, ball)
    share = (run.steps[0]["rms"] / whole.steps[0]["rms"]) ** 2
    figure(f"lattice cells, in a box of {(2 * ACROSS) ** 3:,}", f"{share * (2 * ACROSS) ** 3:,.0f}")
    figure(f"{run.nodes:,} points: processor seconds a step", f"{run.processor:.1f}")
    figure("peak GB, unstable modes", f"{run.peak / 1e9:.1f}, {run.steps[-1]['unstable']}")
