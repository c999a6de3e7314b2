"""What is too small to print or to draw. No computed solution depends on these."""

PRINTED_COEFFICIENT = 1e-7
"""Of the greatest in the amplitude equations; a smaller one is the solves' error."""

SHOWN_FREQUENCY = 1e-9
"""Absolute; a smaller imaginary part is the eigensolver's error on a real rate."""

ON_UNIT_CIRCLE = 1e-4
"""Of a multiplier's modulus; the accuracy to which those that are only counted are computed."""

RISING_GROWTH = 1e-12
"""Of a growth rate; a smaller rise is round-off on a level dispersion relation."""

SHORTEST_CHORD = 1e-12
"""Of the curve's extent; a floor that gives a repeated point a finite slope."""

FAINTEST_COEFFICIENT = 1e-4
"""Of the greatest Fourier coefficient; four decades show the harmonics, and little noise."""
