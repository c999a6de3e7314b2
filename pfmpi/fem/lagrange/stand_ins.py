"""What a weak form gets for its fields and parameters: UFL terminals that are no numbers.

With UFL's own, `math.exp(lam)` would take the parameter for zero in silence, and `math.exp(u)`
would never return.
"""

from typing import Any, NoReturn

import dolfinx
import ufl


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise TypeError("a field or a parameter has no __float__")


class FieldStandIn(ufl.Coefficient):
    __float__ = __complex__ = evaluate = _refuse


class ParameterStandIn(dolfinx.fem.Constant):
    __float__ = __complex__ = evaluate = _refuse
