"""Arclengths, and places within a step.

Arclength measures the fields by their rms and the parameter over its scale.
"""

ROOT_PRECISION = 2e-9
"""The arclength to which roots are located; about the error that Newton's method leaves."""

EVENT_ACCURACY = 1e-8
"""Of the parameter's range; a few ROOT_PRECISION, so no smaller error can be verified."""

WANTED_ACCURACY = 1e-6
"""Of the parameter's range; what verification aims at by default, the six digits of a table."""

FARTHEST_EVENT = 0.05
"""Arclength from an event to itself on a finer mesh; farther than a step, it is another."""

AT_VALUE = 1e-12
"""Of the parameter's scale; so near that a requested value may replace the one found."""

AT_BOUND = 1e-10
"""Of the parameter's scale; wider than AT_VALUE, so that a located end counts as on the bound."""

KEEPS_VALUE = 1e-6
"""Arclength that a start may slide along its tangent; the error, its square, is negligible."""

SHORT_STEP = 5e-4
"""Arclength beside which the error that Newton's tolerance leaves would pass for a jump."""

POLISHED = 1e-8
"""Arclength of a Newton step that leaves the Jacobian as it was; a few ROOT_PRECISION."""

BESIDE_MIRROR = 0.02
"""Arclength from where a curve's pattern fades; within a tenth of it, round-off rules the slope."""

SHORTEST_STEP = 1e-7
"""Arclength at which a branch gives up; the solutions' errors would rule a shorter chord."""

NARROWEST_BRACKET = 1e-4
"""Of a step; opposite crossings this close are one, which ends the bisection in 14 halvings."""

REPORTED_SPREAD = 1e-7
"""Arclength between merged crossings; well above ROOT_PRECISION, so it is the mesh's doing."""

FOLD_CROSSING = 0.02
"""Of a step; a crossing this near a fold is its own eigenvalue, located less sharply."""

SPLITTING_MARGIN = 10
"""Times the mesh's splitting, which is only an order of magnitude; beyond it an effect is real."""

SYMMETRIC_SPLITTING = 1e-5
"""Arclength by which a mesh with the domain's symmetry may split a multiple branch point."""

UNSYMMETRIC_SPLITTING = 1e-3
"""The same on a mesh that lacks it, where the whole error of the discretisation shows."""

STEP_END = 1e-6
"""Of a step; gives a point on the border of two steps to the first, despite round-off."""

PASSES_ORIGIN = 0.02
"""Of a step; above the cubic's error, it spares the corrector where a branch cannot close."""

CLOSING_SHARE = 1e-3
"""Of a step; the corrected point must be this near the first, which a neighbour is not."""

CLOSING_DISTANCE = 1e-5
"""Arclength; a floor under that for short steps, above the error of two solutions."""

ROOT_JUMP = 1e-3
"""Of a test function at its bracket's ends; a continuous one is far smaller at its root."""

ROOT_SLACK = 100
"""Times the value that counts as zero; allows for noise where those ends are small too."""

SETTLED_DEPARTURE = 1e-3
"""Of the first step's amplitude; a smaller update no longer changes its direction."""

FALLS_BACK = 0.3
"""Of that amplitude; a first step that keeps less has returned towards the parent branch."""

LANDING = 2e-3
"""A branch jumps onto its singular origin from here at the latest; Newton fails nearer."""

FINEST_AUDIT = 5e-4
"""Steps are not refined below this to explain a count; events merge on this scale."""

EDGE_SECANT = 1e-6
"""Of the range; a secant this short stands in for a tangent that is not finite."""

AT_LEVEL = 1e-3
"""Of a measure's distance from its level a step before; nearer than this, it may be there."""
