"""Whether a symmetry fixes a state, commutes with the equations, or acts on a kernel."""

FIXED = 1e-6
"""Of a state's size; above the solvers' error, and below the asymmetry after a first step."""

STILL_FIXED = 1e-4
"""The same for a recorded symmetry or a candidate; looser, so that none is lost by noise."""

COMMUTES = 1e-11
"""Of the residual's norm; a true symmetry only changes the order of sums."""

MASS_SLACK = 100
"""Times COMMUTES, for the mass; looser, as the residual has passed and few elements fail here."""

SAME_CONDITION = 1e-9
"""Of each scalar condition; looser than COMMUTES, since the terms of an integral cancel."""

ZERO_CONDITION = 1e-12
"""Absolute; the same for a condition that vanishes."""

SAME_SAMPLES = 1e-6
"""Of the greatest sampled residual; loose, as this screen must refuse no true symmetry."""

SAMPLE_NOISE = 1e-9
"""Of the residual of noise; allows for the round-off in the derivatives of a constant."""

ODD = 1e-9
"""Of the residual's norm; an odd equation changes its sign to round-off."""

SAME_ELEMENT = 1e-6
"""Distance of orthogonal matrices; above the error of those found from a mesh's nodes."""

SAME_ACTION = 1e-4
"""In each entry of a matrix on a kernel, which has the error of the eigenvectors."""

KEEPS_KERNEL = 1e-3
"""Of the greatest sample; an element that takes the kernel elsewhere misses by order one."""

FIXED_AXIS = 1e-8
"""Squared distance that an element moves a unit vector; the square of SAME_ACTION."""

SAME_SHADOW = 1e-7
"""Of a probe's squared projection, of order one; distinct subspaces seldom come this close."""

MOVES_KERNEL = 1e-10
"""Squared speed of unit vectors under a generator; less is the eigenvectors' error."""

COMMUTING_GENERATORS = 1e-3
"""In the commutator of unit generators; that of two rotations of space is far larger."""

SAME_TRACE = 0.02
"""Absolute; tells mirrors and the inversion among matrices that were fitted on a mesh."""

ZERO_WEIGHT = 1e-9
"""Of the leading generator's weight; a smaller term is noise, and would cost a product."""

FAINTEST_VELOCITY = 5e-3
"""Of a state's size; the mesh's error lets a generator move a symmetric state this much."""

VELOCITY_MARGIN = 20
"""Times the mesh's splitting; the same on a mesh that lacks the domain's symmetry."""

SMALLEST_RESPONSE = 1e-6
"""Absolute; a smaller change of a uniform state is not scaled up, as it may be noise."""

VANISHED_VELOCITY = 1e-4
"""Of the velocity a step before, as where a pattern meets a more symmetric state."""

VANISHED_ORBIT_VELOCITY = 1e-3
"""The same for an orbit, as where it meets a steady state; the time mesh adds its error."""

REPEATS_IN_TIME = 1e-6
"""Of an orbit's greatest deviation; on a mesh that repeats, only the solvers' error is left."""

FIELD_SYMMETRY = 1e-8
"""The change of G under a unit generator that commutes; others give about 1e-2."""

GENERATOR_ENTRY = 1e-6
"""Of a generator's largest entry; a smaller one is the round-off of a null vector."""

ROTATES = 1e-3
"""Minus the trace of the square of a unit generator; zero for shears, 1 for pure rotations."""

JORDAN_BLOCK = 1e-3
"""The cosine between a neutral mode and its adjoint, below which they form a Jordan block."""

SAME_COPY = 0.05
"""Of the pattern's size; allows for a mesh's own error between two copies of a solution."""

SAME_UNIFORM_COPY = 2e-3
"""The same without a pattern; a point where a branch reconnects is interpolated."""

MIRRORED_TURN = 0.05
"""Of the step; the cubic through its ends misses a symmetric point by less."""

CRYSTAL_MATCH = 2e-3
"""Of a pattern's greatest Fourier coefficient; above a mesh's anisotropy, and below the eye's."""

SAME_LATTICE = 1e-3
"""Of a cell's size; a job gives a ratio of sides such as sqrt(3) to four digits or more."""

SAME_SHIFT = 1e-2
"""Of a cell's size; shifts come from phases that are only as good as CRYSTAL_MATCH."""

HIDDEN_DEFECT = 0.1
"""Of a pattern's size and of its unit tangent; a symmetry that the mesh lacks moves them less."""

GAP_DEFECT = 0.08
"""The same, beyond which a point lies in a gap; less, so that one outside keeps its symmetries."""

BROKEN_DEFECT = 0.3
"""The same, for a pattern that lacks the symmetry; no gap that a branch passes bends it so far."""

PEAK_OVERLAP = 0.8
"""Of a pattern with its copy; a symmetry between the points of the grid of angles gives more."""

LEVEL_OVERLAP = 1e-3
"""The same; along a continuous symmetry only the mesh's error changes the overlap."""

SAME_TURN = 0.2
"""Radians; above the spacing of the grid of angles, and below a turn of the highest harmonic."""

SOFTEST_TURN = 1e-3
"""Of the greatest squared speed under a rotation; with less, the pattern is round."""

DISTINCT_RADIAL = 1e-4
"""Of the greatest squared norm; a radial polynomial with less would show only the mesh's error."""
