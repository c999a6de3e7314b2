"""Swift-Hohenberg with global coupling:

du/dt = -(1+Lap)^2 u + lam u + nu u^2 - u^3 - gamma <u^2> u, where <.> is the mean over the domain.
"""

from pfmpi.models import Expr, Model, lap, mean


class SwiftHohenbergGlobal(Model):
    fields = ("u",)
    parameters = {"lam": -0.1, "nu": 2.0, "gamma": 2.0}

    def rates(self, u: Expr, lam: Expr, nu: Expr, gamma: Expr) -> Expr:
        v = u + lap(u)
        return -(v + lap(v)) + lam * u + nu * u**2 - u**3 - gamma * mean(u**2) * u

    def measures(self, u: Expr, lam: Expr, gamma: Expr) -> dict[str, Expr]:
        return {"effective_lam": lam - gamma * mean(u**2)}
