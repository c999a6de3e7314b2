"""Angles, cosines and slopes, between tangents of a branch or within a kernel.

A slope is the parameter's entry of the unit tangent. An offset is the distance of a step's unit
chord from its mean tangent, where a jump sideways shows.
"""

SHARPEST_TURN = 0.5
"""Radians a step; twice the turn that is aimed at, beyond which the cubic is a poor guide."""

DOUBTFUL_OFFSET = 0.01
"""Half the offset that is aimed at; above it, one more solve checks for a jump."""

LARGEST_OFFSET = 0.1
"""Five times the offset that is aimed at, which a smooth branch does not reach in one step."""

GAP_OFFSET = 0.2
"""The same for a step across a gap of the mesh, which bends both its ends to one side."""

LARGEST_GAP = 0.15
"""Of the offset; on one smooth branch the cubic misses a solution by far less."""

STRAIGHT = 1e-9
"""A floor under a turn, an offset or a bend; so low that other limits then set the step."""

LEVEL_SLOPE = 1e-8
"""A smaller slope is noise, as on a branch along which the parameter is constant."""

CLEAR_OF_LEVEL = 1e3
"""Times LEVEL_SLOPE; an interpolated slope must reverse by this much to mean two folds."""

FOLD_SLOPE = 1e-8
"""Of the slope's change in unit arclength, or of one; the parameter errs by its square."""

NEAR_FOLD = 0.02
"""The parent's slope below which the parameter is a poor coordinate along it."""


CLOSING_COSINE = 0.9
"""With the first tangent; within about SHARPEST_TURN, so a branch that crosses does not close."""

CORNER_COSINE = 0.7
"""Between the tangents before and in a corner; half of a pitchfork's right angle."""

STRAIGHT_ON_COSINE = 0.87
"""With the tangent before a corner; within SHARPEST_TURN, and so not the branch that has turned."""

SAME_SUBSPACE = 0.3
"""A squared cosine; a mode that only turns in a step keeps more, and a new one has nearly none."""

FOLD_MODE_COSINE = 0.99
"""Of the tangent with the slowest modes; within 8 degrees, the fold's own mode is among them."""

KEEPS_DIRECTION = 0.97
"""Cosine of a first step with an isolated root; higher orders may turn it by 14 degrees."""

KEEPS_CHOICE = 0.998
"""The same with the user's direction, who is told of a turn beyond 4 degrees."""

KEEPS_GUESS = 0.9999
"""The same with a guess, which is a branch only if it is met to within a degree."""

OUTSIDE_KERNEL = 1e-3
"""Cosine of the user's expression with the kernel; the mesh's error alone may give this much."""

SAME_DIRECTION = 1e-3
"""Distance of unit vectors in a kernel; above the error of the group's matrices on it."""

SAME_IMAGE = 10
"""Times SAME_DIRECTION, for two roots, each of which has its own error."""

SAME_GROUP_ORBIT = 0.04
"""The same under continuous symmetries, which a mesh has only roughly."""

SAME_LINE = 1e-5
"""One minus a cosine; lines within a few SAME_DIRECTION are reported once."""

ALIGNED = 1e-4
"""Radians; a last turn this small is nothing beside SAME_GROUP_ORBIT."""

INDEPENDENT_DRIFT = 0.03
"""Sine of a drift with the other velocities; a mesh has continuous symmetries only roughly."""

REAL_MULTIPLIER = 1e-3
"""Radians; a repeated real multiplier may come out as a pair this far from the axis."""

HOMING_COSINE = 0.95
"""Between the tangent and the way home; a step that turns more is rejected."""

NEW_BLOCH_MODE = 1e-3
"""Of a mode; a smaller part outside the span of those before it is the error of a repeat."""
