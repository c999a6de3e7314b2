"""Space groups of standard patterns, as the International Tables name them."""

import pytest
from problems import make_job, make_state

from pfmpi.symmetry.crystallography import space_group

GYROID = "sin(2*X)*cos(Y)*sin(Z) + sin(2*Y)*cos(Z)*sin(X) + sin(2*Z)*cos(X)*sin(Y)"
BALLS = "cos(X)*cos(Y) + cos(Y)*cos(Z) + cos(Z)*cos(X)"
IN_A_CUBE = {
    f"{GYROID} + (cos(2*X)*cos(2*Y) + cos(2*Y)*cos(2*Z) + cos(2*Z)*cos(2*X))/5": "Ia-3d",
    "sin(X)*cos(Y) + sin(Y)*cos(Z) + sin(Z)*cos(X)": "I4_132",
    BALLS: "Im-3m",
    "cos(X) + cos(Y) + cos(Z)": "Pm-3m",
    "cos(X)*cos(Y)*cos(Z)": "Fm-3m",
    "cos(X)*cos(Y)*cos(Z) + sin(X)*sin(Y)*sin(Z)": "Fd-3m",
    "cos(X) + cos(Y) + cos(Z)/2": "P4/mmm",
    "cos(X - Y) + cos(Y - Z) + cos(Z - X)": "p6mm",
    "sin(X - Y) + sin(Y - Z) + sin(Z - X)": "p3m1",
    "cos(2*X) + cos(2*Z)": "p4mm",
    "cos(X + Y + Z)": "p1m",
    "sin(X) + sin(2*X)": "p1",
    "3": "",
}


def named(comm, pattern, shifts=(0, 0, 0), **domain):
    for name, shift in zip("XYZ", shifts, strict=False):
        pattern = pattern.replace(name, f"({name.lower()} + {shift})")
    return space_group(make_state(make_job(domain=domain, start={"u": pattern}), comm)[1])


@pytest.mark.parametrize("pattern", IN_A_CUBE)
def test_a_pattern_is_named_wherever_it_lies(comm, pattern):
    cube = {"size": ["2*pi"] * 3, "points": [8, 9, 10], "boundary": "periodic"}
    assert named(comm, pattern, (0.3, 1.1, -0.45), **cube) == IN_A_CUBE[pattern]


@pytest.mark.ranks(3)
def test_between_mirrors_only_a_pattern_that_repeats_is_named(comm):
    box = {"size": ["pi"] * 3, "cells": [2, 2, 2], "assembly": "kronecker"}
    assert named(comm, BALLS, **box) == "Im-3m"
    assert named(comm, f"({BALLS}) * (1 + tanh(Z - 1))", **box) == ""
    plane = {"size": ["2*pi", "2*pi/1.7321"], "cells": [5, 3], "assembly": "kronecker"}
    assert named(comm, "cos(X) + 2*cos(X/2)*cos(1.7321*Y/2)", **plane) == "p6mm"
