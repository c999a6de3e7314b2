"""The discrete symmetries of a mesh, and their action on distributed fields."""

from pfmpi.fem.box.space import BoxSpace
from pfmpi.fem.symmetry.box import BoxMotions
from pfmpi.fem.symmetry.mesh import MeshMotions
from pfmpi.motions import Motions
from pfmpi.system import Space


def space_motions(space: Space) -> Motions:
    """Costs nothing until the motions are used."""
    return BoxMotions(space) if isinstance(space, BoxSpace) else MeshMotions(space)
