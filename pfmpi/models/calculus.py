"""The operators that models and measures are written in."""

import sympy

from pfmpi.models.base import Expr

lap = sympy.Function("lap", real=True)
"""The Laplacian; on a surface, the Laplace-Beltrami operator."""
mean = sympy.Function("mean", real=True)
"""The integral over the domain, divided by its size."""
integral = sympy.Function("integral", real=True)
"""For constraints and measures of fields that live on different domains."""
minimum = sympy.Function("minimum", real=True)
maximum = sympy.Function("maximum", real=True)
d_dx = sympy.Function("d_dx", real=True)
d_dy = sympy.Function("d_dy", real=True)
d_dz = sympy.Function("d_dz", real=True)

REDUCTIONS = (mean, minimum, maximum)
PARTIALS = (d_dx, d_dy, d_dz)
OPERATORS = {operator.name: operator for operator in (lap, *REDUCTIONS, *PARTIALS)}


def symbol(name: str) -> Expr:
    return sympy.Symbol(name, real=True)
