"""Guards against the limits of floating point, and tests for what only round-off can upset."""

TINY = 1e-300
"""Absolute; keeps a divisor from being zero, and is too small to change any other."""

HUGE = 1e300
"""Absolute; stands for no limit where PETSc needs a finite number."""

TINY_PIVOT = 1e-200
"""Absolute, of a squared length; dividing by a smaller one risks overflow."""

TINY_DISTANCE = 1e-100
"""Absolute; a floor under a distance, at which its inverse square is still finite."""

OVERFLOWED = 1e100
"""Absolute; a larger value stands for an infinity or a NaN, and brackets no root."""

BLOWN_UP = 1e12
"""Absolute rms; far beyond any pattern, yet its powers do not overflow."""

ZERO_SINGULAR_VALUE = 1e-15
"""Of the greatest, or of one; a few units of the last place, so that only noise is replaced."""

SINGULAR_CORNER = 1e-10
"""Absolute, in the borders' corner: a constraint has zero there, and a mean has order one."""

EQUAL_EIGENVALUES = 1e-12
"""Of an axis's greatest; above the error of a dense eigensolver, so that pairs stay whole."""

EQUAL_CELLS = 1e-10
"""Of a product's greatest entry; the widths of 10^5 equal cells differ by a tenth of it."""

LANCZOS_BREAKDOWN = 1e-4
"""Absolute, for an operator of order one; the recurrence runs in single precision."""

SYMMETRIC_MATRIX = 1e-14
"""Of a product's norm; tight, since a symmetric factorisation reads one triangle only."""

IDENTITY_MASS = 1e-12
"""Absolute, on noise of order one; the round-off of one product with the mass matrix."""

SELF_ADJOINT = 1e-11
"""Of the products compared; the round-off of sums over a large mesh."""

SELF_ADJOINT_NOISE = 1e-2
"""Of the image of noise; allows for the terms that cancel in the image of a smooth vector."""

SYMMETRIC_CORNER = 1e-9
"""Of each entry; looser than SELF_ADJOINT, as the entries are scaled by ratios of sums."""

ZERO_CORNER = 1e-13
"""Absolute; the same for entries that should be zero, and so have no relative accuracy."""

TIME_RESOLUTION = 1e-13
"""Of the final time; a shorter step changes only the last three digits of the clock."""

SAME_TIME = 1e-9
"""Of a step or a period; above the round-off of a sum of steps, and far below a step."""

SLIVER = 1e-6
"""Of a time step; a remainder this short is round-off, and gets no step of its own."""

WHOLE_COUNT = 1e-9
"""Of one interval; keeps round-off from raising a whole count to the next."""

ROUNDING_OFFSET = 1.234e-7
"""Absolute; moves entries off any tie, being above round-off and below the digits kept."""

DIFFERENCE_STEP = 1e-5
"""Relative; near the cube root of epsilon, where a central difference errs least."""

SAME_NUMBER = 1e-12
"""Relative; two products of scales that differ by no more are meant to be equal."""

SAME_COEFFICIENT = 1e-9
"""Relative; two coefficients of a model that agree so closely are the same expression."""

CANCELLED = 1e-10
"""Of the terms that make it up; a smaller residual is that of an exact solution."""

SUMMED = 1e-13
"""Of a residual's norm; the round-off that is left in a sum over all its entries."""

NULL_PIVOT = 1e-14
"""Of the scaled matrix's norm; a smaller pivot is the round-off of a zero."""

REPLACED_PIVOT = 1e-6
"""Of the same; what stands in for a null pivot, small enough that GMRES hardly notices."""

SINGLE_PRECISION = 5e-7
"""Of an operator's size; what a product in single precision leaves in a residual."""

DEPENDENT = 1e-7
"""Of a unit vector; a smaller part outside a subspace is lost in the square of a Gram matrix."""

MEASURE_STEP = 1e-5
"""Of the scales, in a central difference of a measure; its error and round-off are both 1e-10."""

EXHAUSTED = 1e-12
"""Of a product's length; if no more of it is new, the Krylov space is invariant."""
