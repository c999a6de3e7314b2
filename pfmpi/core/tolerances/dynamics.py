"""The error control of time integration, and the ends of branches of orbits."""

LOOSEST_STEP = 2e-2
"""Of a step's displacement, times `k^-0.6` in the k-th step. A step with the relative error r takes
`1.8 r^2` of an oscillation's amplitude, so that any number of them take under 0.4%."""

BRIEF = 1e-3
"""Of the unit of time. A shorter step may err as much as one of this length, so that a jump in the
equations, whose error is a fixed share of any step across it, can be passed."""

NOISE_MARGIN = 30
"""Times what round-off in one residual does to a stage; a step sums six, with weights up to 13."""

NOISE_TOLERANCE = 1e-1
"""Relative residual of the solve that measures round-off, of which only the size is used."""

RITZ_ERROR = 5e-2
"""Of a Ritz value's modulus; with a greater error bound it could not tell WEAK_DAMPING."""

WEAK_DAMPING = 0.1
"""Of a mode's frequency; one that decays more slowly outlasts several periods."""

UNSTABLE_SHARE = 0.05
"""Of the way from a steady state; a smaller part along its unstable modes may be their error."""

STOPPED = 1e-8
"""Of the excursion; a solution that moves less in three time steps has stopped oscillating."""

NEARLY_REPEATS = 0.1
"""Of the oscillation; above what the coarsest time mesh makes two laps of one orbit differ by."""

REPEATS = 1e-4
"""The same where the mesh is alike in both. Laps that truly differ so little are within about its
square of a period doubling, which is as closely as events are located."""

HOMOCLINIC_PARAMETER = 1e-5
"""Of the parameter's range, for each e-folding of the period; less than that is left to go."""

HOMOCLINIC_FORCE = 1e-4
"""Of the orbit's greatest speed: what the parameter's change does to the equations in an e-folding
of the period. It keeps a very wide range from loosening HOMOCLINIC_PARAMETER."""

TIME_MESH_FORCE = 100
"""Times `orbits.tolerance`; the time mesh's error has caused a tenth of such a force by itself."""

FIXED_LENGTH = 0.05
"""Of an orbit's length, for each e-folding of its period; a canard's changes by about its whole."""

TANGENT_MODE = 0.9
"""A cosine; a fold's mode is the tangent, and one that breaks a symmetry is normal to it."""
