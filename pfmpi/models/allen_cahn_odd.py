"""An Allen-Cahn equation that is odd in u: du/dt = Lap u + lam (u + u^3)."""

from pfmpi.models import Expr, Model, lap


class OddAllenCahn(Model):
    fields = ("u",)
    parameters = {"lam": 5.0}

    def rates(self, u: Expr, lam: Expr) -> Expr:
        return lap(u) + lam * (u + u**3)
