"""How accurately linear systems, Newton's method, eigenvalues and time steps are solved."""

LINEAR_TOLERANCE = 1e-10
"""Relative residual, by default; a tenth of Newton's default tolerance."""

FINE_TOLERANCE = 1e-8
"""Relative residual of a solve whose result is used as it is; half the digits suffice."""

ROUGH_TOLERANCE = 1e-5
"""Relative residual; down to this, preconditioners may work in single precision."""

POLISH_TOLERANCE = 1e-3
"""Relative residual of one more Newton step, which corrects an error that is already small."""

SIGN_SLACK = 100
"""Times ROUGH_TOLERANCE, for a solve of which only the sign and the rough size are used."""

COMMUTATION_TOLERANCE = 1e-9
"""Relative residual; keeps the solver's error far below the asymmetry that is looked for."""

MASS_TOLERANCE = 1e-14
"""Relative residual; a solve with the mass is part of G, so it must reach round-off."""

MASS_SHARE = 1e-2
"""Of the error that a product may have; derivatives amplify what the mass solve leaves."""

RITZ_TOLERANCE = 1e-10
"""Relative residual; so tight that a solve which is run for its Ritz values does not end early."""

COARSE_GRID_LOSS = 0.1
"""Of the squared norm of the modes' products. Orszag's rule drops a twelfth, the shortest waves."""

NEWTON_TOLERANCE = 1e-9
"""Absolute rms residual, by default; the same as a job's, for fields of order one."""

LOOSEST_UPDATE = 1e-2
"""Relative residual of a Newton update; each iteration still gains two digits."""

UPDATE_SHARE = 0.3
"""Of Newton's tolerance; what the last linear solve may leave, with room for the rest."""

STALLED = 0.1
"""Of the residual before; Newton's method gains more than this until round-off stops it."""

NEARLY_SOLVED = 1e3
"""Times Newton's tolerance; within it, round-off may rule the residual and the updates."""

RESIDUAL_SLACK = 1e5
"""Times Newton's tolerance, once updates are below it; fourth derivatives amplify round-off."""

SLOWEST_ORBIT = 1e-3
"""The least factor on Newton's tolerance for a slow orbit; a smaller one meets round-off."""

SMOOTH_SHARE = 0.05
"""Of the chord's residual; on a smooth branch the cubic's is two orders higher in the step."""

SMOOTH_RESIDUAL = 1e-6
"""Absolute; the same on a straight branch, where the chord has no residual to compare with."""

COUNTING_TOLERANCE = 1e-5
"""Of eigenpairs whose signs alone matter; as tight as single precision allows."""

COUNTING_MARGIN = 10
"""Times COUNTING_TOLERANCE; the sign of a smaller rate is in doubt, so it is computed again."""

FLOQUET_TOLERANCE = 1e-4
"""Of multipliers that are only counted; looser, since each product costs a whole period."""

FLOQUET_MARGIN = 30
"""Times FLOQUET_TOLERANCE; a multiplier this near the unit circle is computed again."""

LOCATING_TOLERANCE = 1e-9
"""Of eigenpairs that locate an event; as accurate as the solution that they belong to."""

PROBE_TOLERANCE = 1e-3
"""Relative, in the search for a missed eigenvalue, which needs only its rough size."""

INNER_SHARE = 0.1
"""Of an eigensolver's tolerance; an error of its operator this small does not show."""

RESOLVENT_SHARE = 0.03
"""The same for a shifted inverse, which one product may apply twice with weights above one."""

RELAXING_TOLERANCE = 1e-3
"""Of a time step's displacement, by default; loose, since Newton's method finishes the work."""

RECURRENCE_TOLERANCE = 1e-4
"""The same on the way to an orbit; a lap must err by well under CLOSE_RETURN."""

STAGE_SHARE = 1e-2
"""Of a time step's tolerance; its linear solves then do not disturb the error estimate."""

CONSERVING_SHARE = 1e-4
"""The same in a stored evolution, where what the solves leave adds up in a conserved quantity."""

TIGHTEST_STAGE = 1e-11
"""Relative residual; a floor under that, near the least that GMRES can reach."""

INSTANT = 1e-8
"""Absolute time; in a step this short, only the fields without mass change."""

BALANCED = 1e-8
"""For the logarithms of the scales; far below the step to which they are rounded."""

TIGHTEST_NEWTON = 1e-14
"""Of the fields' scales; a job's own tolerance is not taken below what round-off allows."""

RATE_ERROR = 1e-3
"""Relative, of a tracked rate that is far from zero; it only steers the steps."""

COARSE_SHIFT = 1e-4
"""A rate, added to a coarse Jacobian; keeps its inverse from magnifying a rough product's error."""

STALE_FACTORS = 0.4
"""Of a coarse Jacobian's slowest rates; up to this change, its old factors cost few iterations."""

CROSSING_RATE_ERROR = 3e-3
"""Relative, of a rate while its zero is sought; each trial still gains over two digits."""

KERNEL_TOLERANCE = 1e-4
"""Of the modes at an event; times REGULARISATION it is their rates' error, far below NEUTRAL."""

EVEN_DIFFUSION = 0.1
"""Relative; diffusion that varies less costs the preconditioner no iteration."""

BLOCH_TOLERANCE = 1e-10
"""Of the rates of Bloch waves, so that they equal those of a larger box to eight digits."""

MISSED_MODE_RISK = 1e-6
"""The greatest probability that a certificate from noise passes although a mode is missing."""

SPARE_RATE_ERROR = 0.1
"""Relative, of the rates beyond those that are wanted; their modes only hasten the others."""

CLUSTER_RATE_ERROR = 1e-2
"""Relative, of a stable rate that converges slowly; far below its distance from a certificate."""
