"""Whether an energy belongs to a model's rates."""

FALSE_ENERGY = 1e-6
"""Of a rate's terms; above the error of differences, and what a constant of six digits leaves."""

ON_CONSTRAINT = 1e-11
"""Of an equation's terms; Newton's method has solved it, well within FALSE_ENERGY."""

INDEPENDENT_TERM = 1e-9
"""Of a sampled term; a smaller part outside the span of the others is round-off."""
