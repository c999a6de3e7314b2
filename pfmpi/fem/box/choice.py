"""Which solver suits a box."""

from collections.abc import Sequence
from math import prod

from pfmpi.symbolic.reaction_diffusion import ReactionDiffusion

_DIRECT_LIMITS = {2: 60_000, 3: 6_000}  # unknowns


def fastest_method(model: ReactionDiffusion, shape: Sequence[int]) -> str:
    """For a mesh with this many nodes along each axis.

    A factorisation pays on a line, and on small meshes where stability takes many solves.
    """
    if len(shape) == 1:
        return "direct"
    needs_shift_invert = not (
        (model.symmetric or model.is_conserved_flow) and set(model.mass) == {1.0}
    )
    small = prod(shape) * len(model.fields) <= _DIRECT_LIMITS[len(shape)]
    return "direct" if small and needs_shift_invert else "fast-diagonal"
