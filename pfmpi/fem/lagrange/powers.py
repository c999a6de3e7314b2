"""Powers such as `u**n` in forms, whose derivatives must hold at u = 0.

There UFL's derivative in n is zero times `ln(0)`, and a high one of a whole power zero times
infinity. All that matters at zero is which whole numbers n lies between, so a literal exponent
takes its place.
"""

from typing import Any

import ufl
from ufl.algorithms.analysis import extract_type
from ufl.algorithms.map_integrands import map_integrand_dags
from ufl.corealg.multifunction import MultiFunction

_HIGHEST_DERIVATIVE = 3


def with_limits(form: Any) -> Any:
    if not any(map(_is_open, extract_type(form, ufl.classes.Power))):
        return form
    return map_integrand_dags(_Limits(), form)


def _is_open(power: Any) -> bool:
    return not any(isinstance(one, ufl.classes.ConstantValue) for one in power.ufl_operands)


class _Limits(MultiFunction):
    expr = MultiFunction.reuse_if_untouched

    def power(self, power: Any, base: Any, exponent: Any) -> Any:
        if not _is_open(power):
            return base**exponent
        at_zero = ufl.zero()
        for whole in range(_HIGHEST_DERIVATIVE, -1, -1):
            at_zero = ufl.conditional(ufl.eq(exponent, whole), base**whole, at_zero)
            at_zero = ufl.conditional(ufl.lt(exponent, whole), base ** (whole - 0.5), at_zero)
        return ufl.conditional(ufl.eq(base, 0), at_zero, base**exponent)
