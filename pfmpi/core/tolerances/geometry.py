"""Lengths in a mesh, and how closely a mesh must fit its domain and its pattern."""

SAME_COORDINATE = 1e-10
"""Of the domain's extent; above the round-off of computed nodes, and far below any cell."""

FLAT_MESH = 1e-12
"""Of the greatest coordinate; only round-off may lift a flat mesh out of its plane."""

INSIDE_BOX = 1e-9
"""Of a box's longest side; keeps a point on the boundary inside, despite round-off."""

ON_SIDE = 1e-9
"""In the reference cell, whose lattice points are on a side to round-off or far from it."""

FLATTEST_CELL = 1e-9
"""A cell's volume over a cube of its longest side; far thinner than any that is meant."""

TANGLED = 1e-6
"""Of a cell's Jacobian; a corner may flatten to zero, so only a clear reversal is refused."""

PERIODIC_MATCH = 1e-6
"""Of the domain's extent; Gmsh places a periodic side only as exactly as its CAD kernel does."""

ALONG_WALL = 1e-6
"""The rms tilt of a wall against a shift that keeps it in place; a plane's is round-off."""

ON_SPHERE = 1e-6
"""Of the greatest radius; allows for a mesh file in single precision."""

SAME_NODE = 1e-9
"""Of the mesh's radius; a symmetry must be this exact for the equations to commute with it."""

NEAR_NODE = 1e-7
"""Of the same, in the search for a node's image; looser, as the map has an error too."""

WAVE_SUM_SLACK = 10
"""Times SAME_NODE, for each node's term in a sum of waves, whose slopes magnify its error."""

SAME_WIDTHS = 1e-10
"""Of each cell's width; widths are differences of coordinates, and so lose some digits."""

ALIKE_WIDTHS = 1e-9
"""The same while grading; looser, so that no symmetry which a box has is dropped."""

ALIKE_WAVES = 1e-2
"""Of the greatest wave number; axes that need cells this alike get the same ones."""

SAME_EDGES = 1e-13
"""Of an axis's length; edges that only round-off has moved are kept as they were."""

VOLUME_ERROR = 1e-3
"""Of the domain's volume; new cells may fit a curved boundary differently, but lose no part."""

BOUNDARY_DEVIATION = 2e-2
"""Of the domain's extent; Mmg's Hausdorff distance, loose so that the pattern sets the sizes."""

SKIN = 0.02
"""Of a cell's radius; a point this far off is on the mesh, which only approximates a curve."""

LIKELY_CELL = 0.25
"""In the reference cell; an affine guess may miss a curved cell by this much."""

PROJECTED = 1e-12
"""In the reference cell; a smaller Newton update of a point's place is round-off."""

SAME_NODE_MARGIN = 1e-8
"""Of a periodic box's longest side; keeps a node on a low side from wrapping to the high one."""

BESIDE_POLE = 1e-6
"""Of a cell; this near a side, a term that is infinite there outweighs all that are not."""
