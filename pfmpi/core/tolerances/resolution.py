"""When a grid holds a solution, and when it holds it accurately."""

NOT_HELD = 0.06
"""A state's estimated error over its variation; beyond it, folds move by 5% of the range."""

INACCURATE = 3e-3
"""The same; beyond it, Swift-Hohenberg folds are off by more than about 1e-3 of the range."""

RESOLVED = 3e-5
"""The same, on a grid that refines itself. Folds err by less than this share of the range."""

MODE_RESOLVED = 1e-4
"""There, a critical mode's interpolation error in the worst cell, which overstates the mean."""

ADVISED = 3e-4
"""A state's error on the grid that a refusal names; well clear of INACCURATE."""

GUESS_RESOLVED = 1e-2
"""A guess's interpolation error on a chosen grid; Newton's method needs only its outline."""

WAVE_NUMBER_ERROR = 0.1
"""Relative; elements that misplace a wave by more also change the order of its neighbours."""

RATE_MISPLACED = 0.1
"""Of the fastest local growth; a grid that is merely inaccurate moves a rate by far less."""

EVENT_MISPLACED = 0.06
"""Of the range; an event that a finer grid moves so far is not merely inaccurate."""

FLOQUET_GROWTH = 0.02
"""A wave's growth over a period; a smaller one may be the error of freezing the snapshots."""

NARROWEST_RANGE = 1e-4
"""The least change of the rates over a range that counts; tighter grids would meet round-off."""

ESTIMATE_TOLERANCE = 0.03
"""Relative residual of the solve for an error, of which only the first digit matters."""

SHORTEST_WAVE = 1e-4
"""Of the shortest wave that a grid has; growth on a finer scale is taken to have no bound."""
