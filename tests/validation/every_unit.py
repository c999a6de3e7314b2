"""A change of units changes no event, with constraints, drifts, walls and forcing too."""

import pytest
from rescaling import assert_same_diagram


@pytest.mark.parametrize(
    ("model", "seed"),
    [("SwiftHohenberg", 1), ("Constrained", 3), ("Flame", 4), ("Walled", 5), ("Forced", 6)],
)
def test_any_units_give_the_same_diagram(shared_path, model, seed):
    assert_same_diagram(shared_path, model, seed)
