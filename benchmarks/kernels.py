"""The transform against dense matrix products, and the Laplacian against memory bandwidth."""

import timeit

import numpy as np
from _steps import JOBS, LARGE, figure

from pfmpi.fem.problem import Discretisation
from pfmpi.job import load_job
from pfmpi.stack import MPI


def seconds(function, *arguments):
    return min(timeit.repeat(lambda: function(*arguments), number=1, repeat=5))


peaks = {}
for name, kind in (("DGEMM", np.float64), ("SGEMM", np.float32)):
    matrix = np.ones((1500, 1500), kind)
    peaks[name, kind] = 2 * 1500**3 / seconds(np.matmul, matrix, matrix)
    figure(name, f"{peaks[name, kind] / 1e9:.0f} Gflop/s")
stream = np.ones((3, 30_000_000))
bandwidth = stream.nbytes / seconds(np.add, *stream)
del stream
figure("memory bandwidth (c = a + b)", f"{bandwidth / 1e9:.1f} GB/s")

for cells in (25, 54) if LARGE else (25,):
    job = load_job(JOBS / "sh3d" / "bcc_cluster.toml", [f"domain.cells={[cells] * 3}"])
    space = Discretisation(job, MPI.COMM_SELF).system().space
    for (name, kind), peak in peaks.items():
        field = space.random(0).astype(kind)
        rate = 2 * sum(space.pencils.shape) * space.nodes / seconds(space.modes.forward, field)
        figure(
            f"{space.nodes:,} nodes: transform",
            f"{rate / 1e9:.0f} Gflop/s, {rate / peak:.0%} of {name}",
        )
    time = seconds(space.minus_laplacian, space.random(0)[None])
    # A value and a column for each entry; a row pointer, and two vectors that are copied too.
    moved = 12 * space.stiffness.getInfo()["nz_used"] + (4 + 6 * 8) * space.nodes
    figure(
        f"{space.nodes:,} nodes: Laplacian",
        f"{moved / time / 1e9:.1f} GB/s, {moved / time / bandwidth:.0%} of the bandwidth",
    )
