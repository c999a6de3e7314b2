"""Which assembly and which solver suit a box."""

from collections.abc import Sequence
from math import prod

from pfmpi.config.options.domain import Box
from pfmpi.fem.box.equations import BoxEquations

_DIRECT_LIMITS = {2: 60_000, 3: 6_000}  # unknowns
_MOST_PRODUCTS = 4e9  # DOLFINx takes about a second for 10^9, and 0.1 GB
_MOST_NODES_A_CELL, _MOST_ENTRIES = 343, 3e7  # compiling the first, and storing the second, weigh


def suitable_assembly(box: Box, cells: int) -> str:
    """DOLFINx, unless its dense matrices of cells would rule the time or the memory."""
    if box.assembly != "auto":
        return box.assembly
    nodes = (box.degree + 1) ** len(box.size)
    cheap = cells * nodes**3 <= _MOST_PRODUCTS and cells * nodes**2 <= _MOST_ENTRIES
    return "dolfinx" if cheap and nodes <= _MOST_NODES_A_CELL else "kronecker"


def fastest_method(equations: BoxEquations, shape: Sequence[int]) -> str:
    """For a mesh with this many nodes along each axis.

    A factorisation pays on a line, and on small meshes where stability takes many solves.
    """
    if len(shape) == 1:
        return "direct"
    model = equations.pointwise
    is_real = equations.symmetric or model.is_conserved_flow
    needs_shift_invert = not (is_real and set(model.mass) == {1.0})
    small = prod(shape) * len(model.fields) <= _DIRECT_LIMITS[len(shape)]
    return "direct" if small and needs_shift_invert else "fast-diagonal"
