"""Refuses expressions that are nested too deeply to be differentiated symbolically.

The third derivative of n nested functions has some n^4 terms, and SymPy and UFL walk a tree by
recursion, for which Python's stack suffices only to a limited depth.
"""

from collections.abc import Callable, Container, Sequence
from typing import Any

from pfmpi.core.errors import InputError

MOST_LEVELS = 128
"""A level that holds a field counts twice, since it will be differentiated."""


def refuse_deep_nesting(
    where: str, root: Any, operands: Callable[[Any], Sequence[Any]], fields: Container[Any]
) -> None:
    """Raise InputError if the tree of `operands` below `root` has too many levels."""
    known: dict[int, tuple[int, bool]] = {}  # by node, its levels and whether it holds a field
    stack = [root]
    while stack:
        below = operands(stack[-1])
        if new := [one for one in below if id(one) not in known]:
            stack += new
            continue
        node, found = stack.pop(), [known[id(one)] for one in below]
        varies = any(holds for _, holds in found) if below else node in fields
        known[id(node)] = max((levels + 1 + holds for levels, holds in found), default=0), varies
    if known[id(root)][0] > MOST_LEVELS:
        raise InputError(
            f"{where}: an expression is nested too deeply: over {MOST_LEVELS // 2} operations "
            f"around a field, or {MOST_LEVELS} in all. Multiply it out, or make an inner part a "
            "field without mass"
        )
