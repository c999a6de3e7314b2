"""Which way the characteristics of a first-order equation cross a wall."""

GRAZING_SPEED = 1e-4
"""Of the speed; a slower crossing may come from the few digits of a mesh file's coordinates."""

TRUE_CORNER = 0.25
"""In radians; a facet that departs further from its neighbours meets them in a true corner."""

NO_DIFFUSION = 1e-12
"""Of the diffusion along the axes; the square of the error in a facet's normal."""

NO_COMPONENT = 1e-6
"""Of the terms that make it up; a repeated speed errs by the square root of round-off."""
