"""The functionalised Cahn-Hilliard equation, as a flow that keeps the mean of u at m.

    du/dt = -(eps^2 Lap - W''(u) + eps eta_1) v - eps (eta_1 - eta_2) W'(u) + eps gamma
        0 = eps^2 Lap u - W'(u) - v

gamma is the multiplier of the mass constraint. W is a double well with minima at u = -1 and near
u = 0.7.
"""

import sympy

from pfmpi.models import Expr, Model, lap, mean


def well(u: Expr) -> Expr:
    wall = sympy.Piecewise((20 * (u - 0.5) ** 4, u > 0.5), (0, True))
    return 3 * (u + 1) ** 2 - 2 * (u + 1) ** 3 + wall


class FunctionalisedCahnHilliard(Model):
    fields = ("u", "v")
    mass = (1.0, 0.0)
    parameters = {"m": -0.853, "eps": 0.25, "eta_1": 1.0, "eta_2": 2.0, "gamma": 0.0}

    def rates(
        self, u: Expr, v: Expr, eps: Expr, eta_1: Expr, eta_2: Expr, gamma: Expr
    ) -> tuple[Expr, Expr]:
        # Written with eps^2 Lap u for v + W'(u), the Jacobian is symmetric.
        slope = well(u).diff(u)
        rate = slope.diff(u) * v - eps**2 * lap(v + eps * eta_1 * u) + eps * (eta_2 * slope + gamma)
        return rate, v + slope - eps**2 * lap(u)

    def constraints(self, u: Expr, m: Expr) -> dict[str, Expr]:
        return {"gamma": mean(u) - m}

    def measures(self, u: Expr, v: Expr, eps: Expr, eta_1: Expr, eta_2: Expr) -> dict[str, Expr]:
        functionalisation = -eta_1 * eps**2 * u * lap(u) / 2 + eta_2 * well(u)
        return {"energy": mean(v**2 / 2 - eps * functionalisation), "mass": mean(u)}
