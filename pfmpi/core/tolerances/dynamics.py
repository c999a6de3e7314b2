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
