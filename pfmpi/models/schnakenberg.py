"""The Schnakenberg system, with a term in sigma that moves the onset from super- to subcritical.

Its uniform state is (u, v) = (lam, 1/lam).
"""

from pfmpi.models import Expr, Model, lap


class Schnakenberg(Model):
    fields = ("u", "v")
    parameters = {"lam": 3.3, "sigma": 0.0, "d": 60.0}

    def rates(self, u: Expr, v: Expr, lam: Expr, sigma: Expr, d: Expr) -> tuple[Expr, Expr]:
        conversion = u**2 * v + sigma * (u - 1 / v) ** 2
        return lap(u) - u + conversion, d * lap(v) + lam - conversion
