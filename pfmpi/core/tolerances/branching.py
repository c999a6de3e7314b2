"""The kernel at a bifurcation point, and the terms and roots of its bifurcation equations.

Roots are sought on the unit sphere, with the polynomial map scaled to unit size.
"""

DEPENDENT_MODES = 1e-10
"""Of a Gram matrix's greatest eigenvalue; eigenvectors within 1e-5 of each other are one."""

SYMMETRIC_GRAM = 1e-8
"""Of the same, for the mass on a kernel; a symmetric mass is so to well within this."""

DEFINITE_GRAM = 1e-6
"""Of the same; below it the mass is too near singular to serve as an inner product."""

TRANSVERSAL = 1e-6
"""Of the linear term's greatest singular value; a smaller one may be the solves' error."""

ZERO_TERM = 1e-10
"""Absolute; a term this small is below Newton's tolerance, and is taken to vanish."""

SMALLEST_CUBIC = 1e-9
"""Absolute; a floor under the cubic term as a divisor, so that other limits set the step."""

ZERO_PARAMETER_CHANGE = 1e-13
"""Absolute; round-off in a bordered solve, which would only cost further derivatives."""

PARENT_CONVERGED = 1e-9
"""Absolute; a smaller correction of the parent's direction is the solves' error."""

PARENT_STRAYS = 0.1
"""Of that direction's length; a larger correction leads to another branch."""

TANGENT_CONVERGED = 1e-5
"""Of a tangent's length; the corrector needs no better one to leave a curve of branch points."""

QUADRATIC_NOISE = 1e-7
"""Of the quadratic term's bound; the eigenvectors' error leaves this of a term that vanishes."""

QUADRATIC_MESH_ERROR = 1e-2
"""Of the same; a mesh that lacks the symmetry may leave this much."""

FAINT_QUADRATIC = 3e-4
"""Of the cubic term; a smaller quadratic one rules too short a range to follow."""

LARGEST_FAINT_QUADRATIC = 3e-3
"""Of the cubic term; no larger quadratic one is put down to the mesh."""

ZERO_QUADRATIC = 1e-12
"""Absolute; round-off, for where the bound and the cubic term vanish too."""

FAINT_ORBIT_QUADRATIC = 1e-3
"""Of an orbit's cubic term; a smaller quadratic one rules too short a range to follow."""

DEGENERATE = 2e-3
"""Of the map; a singular value this small is within the reach of the mesh's error."""

GUESS_SLACK = 5
"""Times DEGENERATE, for the defect of a guess, which has not been polished."""

SLIDES = 0.04
"""Speed under a unit generator; a mesh's error gives less to a root that stays in place."""

NEARLY_REAL = 1e-6
"""Imaginary part of a regular root; ten times the error that ROOT_CONVERGED allows."""

ROUGHLY_REAL = 0.3
"""The same where some paths failed, and their ends are only starts for Newton's method."""

SAME_ROOT = 1e-6
"""One minus a cosine; real roots closer than about DEGENERATE cannot be told apart."""

SAME_PATH_END = 1e-8
"""One minus a cosine; paths that end this close have jumped, or met at a multiple root."""

ROOT_CONVERGED = 1e-7
"""Length of a Newton update; the error that it leaves, its square, is round-off."""

ON_PATH = 0.01
"""Length of the first correction on a path; a longer one may reach a neighbouring path."""

WELL_ON_PATH = 1e-3
"""The same, below which a doubled step, with eight times the error, is still ON_PATH."""

SHORTEST_PATH_STEP = 1e-7
"""Of the homotopy; a path that needs a shorter step is ending on a singular root."""

PATH_REGULARISATION = 1e-14
"""Absolute; keeps one exactly singular matrix from failing the solve for all paths."""

WAVE_GRADIENT = 1e-10
"""Gradient that ends a least-squares fit; so small that a root is met well within WAVE_DEFECT."""

WAVE_DEFECT = 1e-3
"""Times DEGENERATE; a fit that leaves more has found a local minimum, and no root."""

SAME_WAVE = 2e-3
"""Of each invariant's greatest value; symmetric copies of an orbit differ by the mesh's error."""
