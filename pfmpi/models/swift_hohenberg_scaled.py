"""Swift-Hohenberg with a length scale: du/dt = -(1 + scale^2 Lap)^2 u + lam u + nu u^2 - u^3.

A pattern of wave number k on the mesh has the wave number k * scale in the unscaled equation.
"""

from pfmpi.models import Expr, Model, lap


class SwiftHohenbergScaled(Model):
    fields = ("u",)
    parameters = {"lam": -0.1, "nu": 0.0, "scale": 1.0}

    def rates(self, u: Expr, lam: Expr, nu: Expr, scale: Expr) -> Expr:
        v = u + scale**2 * lap(u)
        return -(v + scale**2 * lap(v)) + lam * u + nu * u**2 - u**3
