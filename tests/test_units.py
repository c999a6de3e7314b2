"""A change of units changes no event, and hardly the number of steps.

These two models have steady states, switching, curves and orbits. `make validate` has more.
"""

import pytest
from rescaling import assert_same_diagram


@pytest.mark.parametrize(
    ("model", "seed"),
    [pytest.param("SwiftHohenberg", 0, marks=pytest.mark.ranks(2)), ("Brusselator", 2)],
)
def test_any_units_give_the_same_diagram(shared_path, model, seed):
    assert_same_diagram(shared_path, model, seed)
