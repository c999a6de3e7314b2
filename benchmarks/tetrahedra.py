"""The cost of a step on meshes of tetrahedra: on one rank, on two, and with stability.

The large meshes have 300,000 and 10^6 nodes, and each follows one of a tenth its size.
"""

import tempfile
from pathlib import Path

from _steps import LARGE, figure, measure
from _tetrahedra import JOB, memory, on_tetrahedra

TENTHS = {0.38: 0.86, 0.25: 0.56} if LARGE else {0.65: 1.5}

with tempfile.TemporaryDirectory() as folder:
    out = Path(folder)
    widths = [width for full, tenth in TENTHS.items() for width in (tenth, full)]
    for width, settings in on_tetrahedra(out, widths):
        settings["continuation.max_steps"] = 2
        run = measure(JOB, out / f"{width}", settings)
        label = f"{run.nodes:,} nodes"
        figure(f"{label}: iterations a solve (mean, most)", f"{run.iterations:.1f}, {run.longest}")
        figure(f"{label}: processor seconds a step, on one rank", f"{run.processor:.1f}")
        figure(f"{label}: peak memory (estimated)", memory(run))
        counted = measure(JOB, out / f"{width}-counted", settings | {"stability.enabled": True})
        figure(f"{label}: with stability", f"{counted.processor:.1f} s, {memory(counted)}")
        if width in TENTHS:
            two = measure(JOB, out / f"{width}-two", settings, ranks=2)
            figure(f"{label}: speed-up on two ranks", f"{run.seconds / two.seconds:.2f}")
