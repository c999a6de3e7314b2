"""The Landau-Brazovskii model of block copolymers, whose energy has the density

    xi^2/2 ((1+Lap) u)^2 + tau/2 u^2 - gamma/6 u^3 + u^4/24.

Time runs as its gradient flow. The multiplier s holds the mean of u at zero.
"""

from pfmpi.models import Expr, Model, lap, mean


class LandauBrazovskii(Model):
    parameters = {"xi": 0.1, "tau": -2.0, "gamma": 2.0, "s": 0.0}

    def rates(self, u: Expr, xi: Expr, tau: Expr, gamma: Expr, s: Expr) -> Expr:
        v = u + lap(u)
        return -(xi**2) * (v + lap(v)) - tau * u + gamma * u**2 / 2 - u**3 / 6 + s

    def constraints(self, u: Expr) -> dict[str, Expr]:
        return {"s": mean(u)}

    def measures(self, u: Expr, xi: Expr, tau: Expr, gamma: Expr) -> dict[str, Expr]:
        potential = tau * u**2 / 2 - gamma * u**3 / 6 + u**4 / 24
        return {"energy": mean(xi**2 * (u + lap(u)) ** 2 / 2 + potential)}
