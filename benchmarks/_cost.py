"""The cost model of docs/performance.md, and the rates of this machine that it takes."""

import math
import timeit
from dataclasses import dataclass

import numpy as np

TRANSFORM_EFFICIENCY = 0.8  # of SGEMM, as kernels.py measures
BYTES_A_NODE = 1200  # fitted to the refined cluster at 10^6 nodes
# Of a pass, for each axis that is cut: 2 exchanges of whole fields, the rest of slow modes.
WHOLE_EXCHANGES, SLOW_EXCHANGES = 2, 14
SLOW_SHARE = 0.46  # of an axis's modes; fitted to the bytes that messages.py counts on two ranks


def seconds(function, *arguments):
    return min(timeit.repeat(lambda: function(*arguments), number=1, repeat=5))


def product_rate(kind):
    matrix = np.ones((1500, 1500), kind)
    return 2 * 1500**3 / seconds(np.matmul, matrix, matrix)


def bandwidth():
    stream = np.ones((3, 30_000_000))
    return stream.nbytes / seconds(np.add, *stream)


def messages(nodes, grid):
    """Those that a rank sends in one pass, and their bytes. `grid` is the ranks along each axis.

    Slow modes are exchanged along one axis after the two others have thinned them, and along a
    second after only one has.
    """
    cut = sorted((count for count in grid if count > 1), reverse=True)
    values = sum(
        (1 - 1 / count) * (WHOLE_EXCHANGES + SLOW_EXCHANGES * SLOW_SHARE**thinned)
        for count, thinned in zip(cut, (2, 1), strict=False)
    )
    partners = sum(count - 1 for count in cut)
    return (WHOLE_EXCHANGES + SLOW_EXCHANGES) * partners, 4 * values * nodes / math.prod(grid)


@dataclass(frozen=True)
class Machine:
    """For each rank, in flops, bytes and seconds."""

    sgemm: float
    memory: float
    network: float = math.inf
    latency: float = 0.0

    def one_pass(self, nodes, ranks=1):
        """The seconds that flops, bytes and messages add to one use of the preconditioner."""
        own, (count, size) = nodes / ranks, messages(nodes, [math.sqrt(ranks)] * 2)
        return (
            12 * nodes ** (1 / 3) * own / (TRANSFORM_EFFICIENCY * self.sgemm),
            BYTES_A_NODE * own / self.memory,
            count * self.latency + size / self.network,
        )


def passes(run):
    """Of the mean step: one an iteration, and two more a solve."""
    return (run.total("iterations") + 2 * run.total("solves")) / len(run.steps)


THIS_MACHINE = Machine(product_rate(np.float32), bandwidth())
