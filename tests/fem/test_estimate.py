"""Sizes that are worked out before a mesh exists."""

import pytest
from problems import make_job, make_state

from pfmpi.fem.estimate import estimate


@pytest.mark.parametrize("model", ["swift-hohenberg", "schnakenberg"])
def test_the_counts_are_those_of_the_mesh(model):
    sides = {"boundary": ["periodic", "dirichlet", "neumann"], "degree": 3}
    job = make_job(model, size=[1, 2, 3], cells=[2, 3, 1], domain=sides)
    needs, system = estimate(job), make_state(job)[1].system
    assert (needs.nodes, needs.unknowns, needs.method) == (
        system.space.nodes,
        system.size,
        system.method,
    )
