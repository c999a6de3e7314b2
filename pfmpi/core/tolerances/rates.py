"""Decay rates, frequencies, drift speeds and Floquet multipliers, and shifts of the Jacobian.

Unless it says otherwise, each is relative to the problem's rate, one over `Scales.time`.
"""

NEUTRAL = 1e-7
"""A decay rate this close to zero has no sign that a computation could vouch for."""

CLEAR_OF_NEUTRAL = 10
"""Times NEUTRAL; a rate must start beyond it to cross, so that noise makes no event."""

NEARLY_UNSTABLE = 1e-4
"""Every rate up to this is computed; one that seems so small may in truth be negative."""

LOCATED_RATE = 1e-10
"""A crossing rate counts as zero; the eigensolvers resolve no less."""

OSCILLATING = 1e-5
"""The least frequency of a Hopf pair; round-off may turn a repeated real rate into a pair."""

RECONNECTION_KERNEL = 1e-5
"""Rates in the kernel at a reconnection; loose, since that point is interpolated."""

KERNEL_SPREAD = 10
"""Times the least rate there; the members of one kernel miss zero by similar amounts."""

KERNEL_RATE = 1e-3
"""In an incomplete spectrum, a larger rate is no zero that the mesh has split, but another mode."""

FARTHEST_KERNEL_RATE = 1e-2
"""The same on a curve of singular points; looser, since the kernel may split along it."""

SAME_FREQUENCY = 1e-2
"""Of a critical eigenvalue's modulus; allows for a split one, but not for another mode."""

SAME_SLOPE = 1e-3
"""Of the greatest; zero rates whose curves differ less in slope stay one multiple point."""

ZERO_SLOPE = 1e-4
"""The same where all those slopes vanish, and only the solves' errors are left."""

AT_REST = 1e-9
"""A slower drift is Newton's error, and is left out of the Jacobian's block."""

DRIFTING = 1e-4
"""A faster drift of a polished state is reported; the mesh alone may cause a slower one."""

TRAVELLING = 1e-3
"""An orbit that drifts faster is not periodic; above what the meshes in space and time cause."""

REGULARISATION = 2.0**-13
"""An unshifted Jacobian is factored with this multiple of the mass added.

Folds and branch points make it singular on purpose, and GMRES removes the difference in a few
iterations. At a singular block the round-off of a bordered solve goes with its inverse square.
"""

EVENT_KERNEL = 3 * REGULARISATION
"""Rates that are made exact at an event; with that shift, each iteration halves any other mode."""

SMALLEST_SHIFT = 0.02
"""Keeps a shifted inverse regular at a zero rate, yet near enough to tell slow modes apart."""

SMALLEST_MARGIN = 0.02
"""The least eigenvalue of a box's preconditioner, which must stay regular at a bifurcation."""

HOPF_SHIFT = 1e-3
"""Keeps the solution's own block regular where a Hopf curve meets a fold."""

CHAIN_SHIFT = 0.02
"""Keeps a chain of solves with a singular Jacobian well conditioned; each one divides by it."""

MONODROMY_SHIFT = 0.02
"""Beside the unit circle; added since a multiplier of zero has no relative accuracy."""

SMALLEST_MULTIPLIER = 1e-12
"""A smaller one is noise, and is raised to this so that it has a logarithm."""

SWAMPING = 1e7
"""The error of a multiplier this large hides those near the unit circle."""

DOUBTFUL_MULTIPLIER = 1e-3
"""The trivial multiplier's distance from 1 that earns a warning; the others err as much."""

UNDAMPED = 1e-9
"""Of a wave's frequency; a smaller decay rate is the round-off of its eigenvalue."""

LEAK = 1e-8
"""A total that changes more slowly is conserved: its mode would pass for neutral anyway."""

LEAK_SHARE = 1e-5
"""Of the whole rate of change; a leak must be below this too, however slow the trial is."""

STRAY_FORCE = 1e-6
"""A border's force that ought to vanish is reported from here on, well above Newton's error."""

KERNEL_AT_START = 1e-6
"""A start with a smaller rate is singular: its tangent would be mostly noise."""

ON_AXIS = 1e-6
"""Of an undamped mode, or of its frequency; where two collide, round-off gives this much."""

COLLIDED = 1e-2
"""A mode that is unstable at a faster rate did not just leave the imaginary axis."""

MESH_RATE_ERROR = 300
"""Times the square of a mode's interpolation error; its rate errs by about a third of that."""

MESH_FORCE = 10 * MESH_RATE_ERROR
"""The same for a residual along a mode, with a margin: a gap that is not passed misleads."""

NEAR_EVENT = 1e-2
"""The nearer to zero a rate is than this, the more digits of it are computed."""

INFINITE_RATE = 1e10
"""A faster mode is taken for a constraint's, since round-off gives those rates as low as 1e12."""

RANKED_SHARE = 0.02
"""Of the last rate that is asked for; a mode that is lower by less may hide in its cluster."""

CELL_MASS = 1e-3
"""Of a free side, over a field's. Any gives the same count; this one relaxes almost at once."""
