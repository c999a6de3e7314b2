"""The Brusselator, with a supply of u that varies periodically in time."""

from sympy import cos, pi

from pfmpi.models import Expr, lap
from pfmpi.models.base import Model


class ForcedBrusselator(Model):
    fields = ("u", "v")
    parameters = {"a": 3.0, "b": 9.5, "Du": 6.0, "Dv": 10.0, "alpha": 0.0, "beta": 0.42}

    def rates(
        self,
        u: Expr,
        v: Expr,
        t: Expr,
        a: Expr,
        b: Expr,
        Du: Expr,
        Dv: Expr,
        alpha: Expr,
        beta: Expr,
    ) -> tuple[Expr, Expr]:
        supply, conversion = a + alpha * cos(2 * pi * beta * t), u**2 * v - b * u
        return Du * lap(u) + supply - u + conversion, Dv * lap(v) - conversion

    def forcing_period(self, beta: Expr) -> Expr:
        return 1 / beta
