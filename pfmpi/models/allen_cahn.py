"""The quadratic-cubic Allen-Cahn equation: du/dt = Lap u + lam u + u^2 - gamma u^3."""

from pfmpi.models import Expr, Model, lap


class AllenCahn(Model):
    fields = ("u",)
    parameters = {"lam": -0.1, "gamma": 1.0}

    def rates(self, u: Expr, lam: Expr, gamma: Expr) -> Expr:
        return lap(u) + lam * u + u**2 - gamma * u**3
