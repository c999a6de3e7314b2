"""A bordered Jacobian on a box's slow modes."""

import numpy as np

from pfmpi.core.operators import Bordered, Operator, Restriction


def around(block: Restriction, jacobian: Operator) -> Operator:
    """The Jacobian's borders, if it has any, around its projected block."""
    if not (bordered := jacobian.bordered):
        return block
    columns, rows = (
        np.array([block.restrict(one) for one in border])
        for border in (bordered.columns, bordered.rows)
    )
    return Bordered(block, columns, rows, bordered.corner)
