"""Each rank's messages, bytes and peak memory in a step of the localised crystal, by the number
of ranks, beside the cost model. Counts do not depend on how many cores there are.

PFMPI_BENCH_RANKS lists the numbers of ranks; 32 take 9 GB.
"""

import os
import tempfile
from pathlib import Path

from _cost import messages, passes
from _steps import LARGE, continuing, figure, measure

JOB, STEPS = "sh3d/bcc_cluster", 1
RANKS = os.environ.get("PFMPI_BENCH_RANKS", "2 4 8 16 32" if LARGE else "2 4 8").split()
BARE = {"stability.enabled": False, "continuation.max_steps": STEPS, "domain.cells": [12] * 3}

with tempfile.TemporaryDirectory() as folder:
    out = Path(folder)
    measure(JOB, out / "start", BARE)
    for ranks in map(int, RANKS):
        settings = BARE | continuing(out / "start", "cluster")
        run = measure(JOB, out / str(ranks), settings, ranks=ranks, count=True)
        label = f"{run.nodes:,} nodes on {' x '.join(map(str, run.grid))} ranks"
        model = dict(zip(("messages", "bytes"), messages(run.nodes, run.grid), strict=True))
        for key, expected in model.items():
            counts = [one[key] / passes(run) for one in run.traffic]
            measured = f"{min(counts):,.0f}, {max(counts):,.0f} ({expected:,.0f})"
            figure(f"{label}: {key} a pass in transforms: least, most (model)", measured)
        others = (
            max(one[key] for one in run.traffic) / passes(run) for key in ("halo", "halo bytes")
        )
        figure(
            f"{label}: PETSc's messages and bytes a pass", ", ".join(f"{n:,.0f}" for n in others)
        )
        peaks = [one["peak"] / 1e6 for one in run.traffic]
        figure(
            f"{label}: peak MB of a rank: least, most (estimated)",
            f"{min(peaks):.0f}, {max(peaks):.0f} ({run.estimate / ranks / 1e6:.0f})",
        )
