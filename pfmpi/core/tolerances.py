"""The tolerances that several algorithms share, each with what it is relative to and its reason.

All apply to the dimensionless problem. One that a single algorithm uses stands beside that.
"""

# The kernel at a bifurcation point, and the terms and roots of its bifurcation equations.

DEPENDENT_MODES = 1e-10
"""Of a Gram matrix's greatest eigenvalue; eigenvectors within 1e-5 of each other are one."""

TRANSVERSAL = 1e-6
"""Of the linear term's greatest singular value; a smaller one may be the solves' error."""

ZERO_TERM = 1e-10
"""Absolute; a term this small is below Newton's tolerance, and is taken to vanish."""

DEGENERATE = 2e-3
"""Of the map; a singular value this small is within the reach of the mesh's error."""

# Angles, cosines and slopes, between tangents of a branch or within a kernel.

LEVEL_SLOPE = 1e-8
"""A smaller slope is noise, as on a branch along which the parameter is constant."""

CLOSING_COSINE = 0.9
"""With the first tangent; within about SHARPEST_TURN, so a branch that crosses does not close."""

CORNER_COSINE = 0.7
"""Between the tangents before and in a corner; half of a pitchfork's right angle."""

STRAIGHT_ON_COSINE = 0.87
"""With the tangent before a corner; within SHARPEST_TURN, and so not the branch that has turned."""

KEEPS_DIRECTION = 0.97
"""Cosine of a first step with an isolated root; higher orders may turn it by 14 degrees."""

KEEPS_CHOICE = 0.998
"""The same with the user's direction, who is told of a turn beyond 4 degrees."""

SAME_DIRECTION = 1e-3
"""Distance of unit vectors in a kernel; above the error of the group's matrices on it."""

SAME_GROUP_ORBIT = 0.04
"""The same under continuous symmetries, which a mesh has only roughly."""

ALIGNED = 1e-4
"""Radians; a last turn this small is nothing beside SAME_GROUP_ORBIT."""

INDEPENDENT_DRIFT = 0.03
"""Sine of a drift with the other velocities; a mesh has continuous symmetries only roughly."""

# What is too small to print or to draw. No computed solution depends on these.

SHOWN_FREQUENCY = 1e-9
"""Of the greatest rate shown; a smaller imaginary part is the eigensolver's error."""

FLAT_FIELD = 1e-7
"""Of a field's size in its run; a smaller value or range of values is Newton's error."""

SAME_LENGTH = 1e-9
"""Of the greatest length or wave number in a figure; a smaller difference is round-off."""

# Arclengths, and places within a step.

EVENT_ACCURACY = 1e-8
"""Of the parameter's range; a few ROOT_PRECISION, so no smaller error can be verified."""

SPLITTING_MARGIN = 10
"""Times the mesh's splitting, which is only an order of magnitude; beyond it an effect is real."""

SYMMETRIC_SPLITTING = 1e-5
"""Arclength by which a mesh with the domain's symmetry may split a multiple branch point."""

EDGE_SECANT = 1e-6
"""Of the range; a secant this short stands in for a tangent that is not finite."""

# Whether an energy belongs to a model's rates.

FALSE_ENERGY = 1e-6
"""Of a rate's terms; above the error of differences, and what a constant of six digits leaves."""

# Lengths in a mesh, and how closely a mesh must fit its domain and its pattern.

SAME_COORDINATE = 1e-10
"""Of the domain's extent; above the round-off of computed nodes, and far below any cell."""

ON_SIDE = 1e-9
"""In the reference cell, whose lattice points are on a side to round-off or far from it."""

PERIODIC_MATCH = 1e-6
"""Of the domain's extent; Gmsh places a periodic side only as exactly as its CAD kernel does."""

# When two places in a mesh file are the same. Their distance must be under both bounds.

WRITTEN_COORDINATE = 1e-6
"""Of the greatest coordinate; programs write single precision, or about seven digits."""

BESIDE_EDGE = 1e-3
"""Of an edge's length; keeps the nodes of a small cell apart, however far it is from the origin."""

# Decay rates, frequencies, drift speeds and Floquet multipliers, and shifts of the Jacobian.

NEUTRAL = 1e-7
"""A decay rate this close to zero has no sign that a computation could vouch for."""

NEARLY_UNSTABLE = 1e-4
"""Every rate up to this is computed; one that seems so small may in truth be negative."""

LOCATED_RATE = 1e-10
"""A crossing rate counts as zero; the eigensolvers resolve no less."""

OSCILLATING = 1e-5
"""The least frequency of a Hopf pair; round-off may turn a repeated real rate into a pair."""

KERNEL_SPREAD = 10
"""Times the least rate there; the members of one kernel miss zero by similar amounts."""

FARTHEST_KERNEL_RATE = 1e-2
"""The same on a curve of singular points; looser, since the kernel may split along it."""

DRIFTING = 1e-4
"""A faster drift of a polished state is reported; the mesh alone may cause a slower one."""

TRAVELLING = 1e-3
"""An orbit that drifts faster is not periodic; above what the meshes in space and time cause."""

REGULARISATION = 2.0**-13
"""An unshifted Jacobian is factored with this multiple of the mass added.

Folds and branch points make it singular on purpose, and GMRES removes the difference in a few
iterations. At a singular block the round-off of a bordered solve goes with its inverse square.
"""

SMALLEST_MARGIN = 0.02
"""The least eigenvalue of a box's preconditioner, which must stay regular at a bifurcation."""

SWAMPING = 1e7
"""The error of a multiplier this large hides those near the unit circle."""

INFINITE_RATE = 1e10
"""A faster mode is taken for a constraint's, since round-off gives those rates as low as 1e12."""

# When a grid holds a solution, and when it holds it accurately.

SHORTEST_WAVE = 1e-4
"""Of the shortest wave that a grid has; growth on a finer scale is taken to have no bound."""

# Guards against the limits of floating point, and tests for what only round-off can upset.

TINY = 1e-300
"""Absolute; keeps a divisor from being zero, and is too small to change any other."""

OVERFLOWED = 1e100
"""Absolute; a larger value stands for an infinity or a NaN, and brackets no root."""

SINGULAR_CORNER = 1e-10
"""Absolute, in the borders' corner: a constraint has zero there, and a mean has order one."""

EQUAL_EIGENVALUES = 1e-12
"""Of an axis's greatest; above the error of a dense eigensolver, so that pairs stay whole."""

LANCZOS_BREAKDOWN = 1e-4
"""Absolute, for an operator of order one; the recurrence runs in single precision."""

SELF_ADJOINT = 1e-11
"""Of the products compared; the round-off of sums over a large mesh."""

SAME_TIME = 1e-9
"""Of a step or a period; above the round-off of a sum of steps, and far below a step."""

DIFFERENCE_STEP = 1e-5
"""Relative; near the cube root of epsilon, where a central difference errs least."""

SAME_NUMBER = 1e-12
"""Relative; two products of scales that differ by no more are meant to be equal."""

SAME_COEFFICIENT = 1e-9
"""Relative; two coefficients of a model that agree so closely are the same expression."""

SUMMED = 1e-13
"""Of a residual's norm; the round-off that is left in a sum over all its entries."""

DEPENDENT = 1e-7
"""Of a unit vector; a smaller part outside a subspace is lost in the square of a Gram matrix."""

# How accurately linear systems, Newton's method, eigenvalues and time steps are solved.

FINE_TOLERANCE = 1e-8
"""Relative residual of a solve whose result is used as it is; half the digits suffice."""

ROUGH_TOLERANCE = 1e-5
"""Relative residual; down to this, preconditioners may work in single precision."""

POLISH_TOLERANCE = 1e-3
"""Relative residual of one more Newton step, which corrects an error that is already small."""

NEWTON_TOLERANCE = 1e-9
"""Absolute rms residual, by default; the same as a job's, for fields of order one."""

NEARLY_SOLVED = 1e3
"""Times Newton's tolerance; within it, round-off may rule the residual and the updates."""

COUNTING_TOLERANCE = 1e-5
"""Of eigenpairs whose signs alone matter; as tight as single precision allows."""

LOCATING_TOLERANCE = 1e-9
"""Of eigenpairs that locate an event; as accurate as the solution that they belong to."""

INNER_SHARE = 0.1
"""Of an eigensolver's tolerance; an error of its operator this small does not show."""

RESOLVENT_SHARE = 0.03
"""The same for a shifted inverse, which one product may apply twice with weights above one."""

# Sizes of states, and distances between them. Absolute ones suit fields of order one.

SMALLEST_STATE = 1e-2
"""Absolute; a smaller state is measured against this, or its noise would pass for structure."""

UNIFORM = 1e-7
"""Of a field's size, or of one; a smaller range of values is Newton's error."""

SOLVER_NOISE = 1e-6
"""Of a state's size; a smaller variation is the solvers' error, and must not shape a mesh."""

MEAN_SHARE = 1e-2
"""Of a state's norm; added to its variation, so that a nearly uniform state has a size."""

OVERSIZED = 10.0
"""A guess this many times its solution would make the steps jump over folds."""

# Whether a symmetry fixes a state, commutes with the equations, or acts on a kernel.

HIDDEN_DEFECT = 0.1
"""Of a pattern's size and of its unit tangent; a symmetry that the mesh lacks moves them less."""

BROKEN_DEFECT = 0.3
"""The same, for a pattern that lacks the symmetry; no gap that a branch passes bends it so far."""
