"""The Brusselator.

Its uniform state (u, v) = (a, b/a) oscillates from b = 1 + a^2, and forms Turing patterns from
b = (1 + a sqrt(Du/Dv))^2.
"""

from pfmpi.models import Expr, Model, lap


class Brusselator(Model):
    fields = ("u", "v")
    parameters = {"a": 3.0, "b": 9.5, "Du": 6.0, "Dv": 10.0}

    def rates(self, u: Expr, v: Expr, a: Expr, b: Expr, Du: Expr, Dv: Expr) -> tuple[Expr, Expr]:
        conversion = u**2 * v - b * u
        return Du * lap(u) + a - u + conversion, Dv * lap(v) - conversion
