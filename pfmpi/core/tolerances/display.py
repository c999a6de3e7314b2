"""What is too small to print or to draw. No computed solution depends on these."""

PRINTED_COEFFICIENT = 1e-7
"""Of the greatest in the amplitude equations; a smaller one is the solves' error."""

SHOWN_FREQUENCY = 1e-9
"""Of the greatest rate shown; a smaller imaginary part is the eigensolver's error."""

ON_UNIT_CIRCLE = 1e-4
"""Of a multiplier's modulus; the accuracy to which those that are only counted are computed."""

RISING_GROWTH = 1e-12
"""Of a growth rate; a smaller rise is round-off on a level dispersion relation."""

SHORTEST_CHORD = 1e-12
"""Of the curve's extent; a floor that gives a repeated point a finite slope."""

FAINTEST_COEFFICIENT = 1e-4
"""Of the greatest Fourier coefficient; four decades show the harmonics, and little noise."""


CRAWLING = 1e-3
"""Of the range; a branch that moves less in its last quarter needs thousands of steps more."""

FLAT_FIELD = 1e-7
"""Of a field's size in its run; a smaller value or range of values is Newton's error."""

VANISHED_GUESS = 1e-4
"""Of a start's guess; the least size of its field, so that what Newton leaves of it is flat."""

SAME_LENGTH = 1e-9
"""Of the greatest length or wave number in a figure; a smaller difference is round-off."""
