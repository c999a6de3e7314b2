"""The Cahn-Hilliard problem: eps Lap u + u - u^3 + lam = 0, where u has the mean m.

lam is the multiplier of that constraint. Time runs as the mass-conserving Allen-Cahn flow, which
has the steady states and the unstable counts of the Cahn-Hilliard equation.
"""

from pfmpi.models import Expr, Model, lap, mean


class CahnHilliard(Model):
    fields = ("u",)
    parameters = {"m": -0.6, "eps": 0.01, "lam": 0.0}

    def rates(self, u: Expr, eps: Expr, lam: Expr) -> Expr:
        return eps * lap(u) + u - u**3 + lam

    def constraints(self, u: Expr, m: Expr) -> dict[str, Expr]:
        return {"lam": mean(u) - m}

    def measures(self, u: Expr, eps: Expr) -> dict[str, Expr]:
        return {"energy": mean(-eps * u * lap(u) / 2 - u**2 / 2 + u**4 / 4), "mass": mean(u)}
