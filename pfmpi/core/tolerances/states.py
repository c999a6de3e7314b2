"""Sizes of states, and distances between them. Absolute ones suit fields of order one."""

SMALLEST_STATE = 1e-2
"""Absolute; a smaller state is measured against this, or its noise would pass for structure."""

UNIFORM = 1e-7
"""Of a field's size, or of one; a smaller range of values is Newton's error."""

SOLVER_NOISE = 1e-6
"""Of a state's size; a smaller variation is the solvers' error, and must not shape a mesh."""

NO_PATTERN = 1e-6
"""Absolute; a smaller variation is the solvers' error, and sets no scale for deflation."""

MEAN_SHARE = 1e-2
"""Of a state's norm; added to its variation, so that a nearly uniform state has a size."""

FAINTEST_PATTERN = 1e-4
"""Absolute; added to that size, so that the noise on the zero state gets no phase condition."""

SAME_SOLUTION = 2e-3
"""Of the variation; the moments of shifted copies differ by the mesh's error."""

DEFLATION_HANDOVER = 1e-5
"""Of the guess's size; after a step this short, plain Newton converges at once."""

LONGEST_POLISH = 0.2
"""Of the variation; a steady state that is farther away is not where time led."""

POLISH_ALLOWANCE = 1e-3
"""Absolute; added to that, so that a state which decays to zero may be polished."""

SAME_POINT = 2e-5
"""Of a parameter, or of one; twice what a symmetric mesh may split a point by."""

SAME_MEASURES = 10
"""Times SAME_POINT; near a bifurcation the norms change faster than the parameter."""


STEADY_ORBIT = 1e-8
"""Of the rms, or of one; a smaller oscillation is Newton's error on a steady state."""

SMALLEST_ORBIT = 1e-4
"""Absolute; a guess that converges to a smaller oscillation has found a steady state."""

COLLAPSED = 1e-3
"""Absolute, or of the oscillation; what interpolation leaves where an orbit meets a simpler one."""

CLOSE_RETURN = 5e-3
"""Of the excursion; near enough for Newton's method, so no later return is waited for."""

LEAST_EXCURSION = 1e-7
"""Of the rms, or of one; a floor under the excursion, for a solution that is at rest."""

LEAST_FORCED_EXCURSION = 1e-6
"""The same under forcing, where a state at rest must count as having returned."""

OVERSIZED = 10.0
"""A guess this many times its solution would make the steps jump over folds."""

UNFOLDED_RESIDUAL = 1e-4
"""Of the scales, after smoothing; a drift that a mesh causes leaves up to this much."""
