"""`[adaptation]`."""

from typing import Annotated

from pydantic import Field

from pfmpi.config.options.base import Count, NonNegative, Positive, Section


class Adaptation(Section):
    """Refining and coarsening the mesh along branches of steady states. A box gets graded axes;
    triangles and tetrahedra are meshed anew, which needs mmgpy."""

    enabled: bool = False
    """`[domain]` then gives only the first mesh."""
    tolerance: Annotated[Positive, Field(ge=1e-10, le=0.1)] = 1e-3
    """The estimated interpolation error in any cell, as a share of each field's amplitude."""
    margin: NonNegative | None = None
    """How far fine cells reach beyond where they are needed, so that a front can grow into them;
    by default half of the solution's shortest wavelength."""
    size_ratio: Annotated[Positive, Field(ge=1)] = 4.0
    """The most by which the widest cell may exceed the narrowest."""
    max_nodes: Count | None = None
    """A branch fails if the tolerance, or `domain.refine`, needs more; by default 20 times the
    first mesh's."""
