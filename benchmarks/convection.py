"""A step of a convection roll in a cube, by the field split and by MUMPS, on one and two ranks.

The large sizes are 10^6 unknowns, a tenth of that, and 285,000, which is also factored.
"""

import tempfile
from pathlib import Path

from _steps import LARGE, figure, measure

JOB = "convection/cube"
# Cells along an edge, each with 32 unknowns of velocity and temperature and one of pressure.
LARGEST, TENTH, FACTORED = (31, 14, 20) if LARGE else (10, 4, 7)
STEP = {
    "parameters.Ra": 5000,
    "continuation.range": [3000, 6000],
    "continuation.max_steps": 2,
    "stability.enabled": False,
    "start.name": "roll",
    "domain.degree": 2,
}
GUESS = {
    "start.T": "0.2*cos(pi*x)*sin(pi*z)",
    "start.u": ["-10*sin(pi*x)^2*sin(pi*y)*sin(2*pi*z)", 0, "10*sin(2*pi*x)*sin(pi*y)*sin(pi*z)^2"],
}

with tempfile.TemporaryDirectory() as folder:
    out = Path(folder)
    first = measure(JOB, out / "first", STEP | GUESS | {"domain.cells": [4] * 3})
    assert first.steps[0]["nusselt"] > 1.1, "the guess has fallen back to conduction"
    begun = {"start.run": str(out / "first"), "start.from": "roll/step-0", "start.u": "u"}

    def step(cells, method="multigrid", ranks=1):
        settings = STEP | begun | {"domain.cells": [cells] * 3, "solver.method": method}
        return measure(JOB, out / f"{cells}-{method}-{ranks}", settings, ranks=ranks)

    def label(cells):
        return f"{4 * (2 * cells + 1) ** 3 + (cells + 1) ** 3:,} unknowns"

    runs = {cells: step(cells) for cells in (TENTH, FACTORED, LARGEST)}
    for cells, run in runs.items():
        iterations = f"{run.iterations:.1f}, {run.longest}"
        memory = f"{run.peak / 1e9:.2f} GB ({run.estimate / 1e9:.2f} GB)"
        figure(f"{label(cells)}: iterations a solve (mean, most)", iterations)
        figure(f"{label(cells)}: processor seconds a step, on one rank", f"{run.processor:.1f}")
        figure(f"{label(cells)}: peak memory (estimated)", memory)
    factored = step(FACTORED, "direct")
    gain = factored.processor / runs[FACTORED].processor
    figure(f"{label(FACTORED)}: the time of MUMPS over that of the field split", f"{gain:.1f}")
    figure(f"{label(FACTORED)}: peak memory with MUMPS", f"{factored.peak / 1e9:.2f} GB")
    speed_up = runs[LARGEST].seconds / step(LARGEST, ranks=2).seconds
    figure(f"{label(LARGEST)}: speed-up on two ranks", f"{speed_up:.2f}")
