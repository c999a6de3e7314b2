"""Whole diagrams on two cores, timed from the launch to the exit."""

import tempfile
from pathlib import Path

from _steps import figure, wall_time

with tempfile.TemporaryDirectory() as folder:
    out = Path(folder)
    figure(
        "sh3d/bcc_front, two ranks",
        f"{wall_time('sh3d/bcc_front', out / 'f', ranks=2):.0f} s",
        "120 s",
    )
    for job in ("sh3d/bcc_cube", "sh3d/sc_cube"):
        two = wall_time(job, out / job, "--groups", "2", ranks=2)
        figure(f"{job}, two groups", f"{two:.0f} s", "60 s")
    one = wall_time(job, out / "one")
    figure(f"{job}: speed-up over one rank", f"{one / two:.2f}", "at least 1.6")
