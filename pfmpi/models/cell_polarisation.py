"""A protein that is active (u) on a cell's membrane and inactive (w) in its bulk.

    du/dt = eps Lap u + f/eps  on the surface,    dw/dt = Lap w / eps  inside,    dw/dn = -f.

The total mass m is conserved. The source `multiplier` holds it, and is zero at steady states.
"""

from pfmpi.models import Expr, Model, integral, lap, maximum, mean, minimum


def activation(u: Expr, w: Expr, k0: Expr, gamma: Expr) -> Expr:
    return (k0 + gamma * u**2 / (1 + u**2)) * w - u


class CellPolarisation(Model):
    fields = ("u", "w")
    domains = {"u": "surface"}
    parameters = {"m": 11.0, "k0": 0.1, "gamma": 1.0, "eps": 0.1, "multiplier": 0.0}

    def rates(
        self, u: Expr, w: Expr, k0: Expr, gamma: Expr, eps: Expr, multiplier: Expr
    ) -> tuple[Expr, Expr]:
        f = activation(u, w, k0, gamma)
        return eps * lap(u) + f / eps + multiplier, lap(w) / eps + multiplier

    def influx(
        self, u: Expr, w: Expr, k0: Expr, gamma: Expr, eps: Expr
    ) -> dict[str, dict[str, Expr]]:
        return {"surface": {"w": -activation(u, w, k0, gamma) / eps}}

    def constraints(self, u: Expr, w: Expr, m: Expr) -> dict[str, Expr]:
        return {"multiplier": integral(u) + integral(w) - m}

    def measures(self, u: Expr, w: Expr) -> dict[str, Expr]:
        return {"polarity": maximum(u) - minimum(u), "bulk_mean": mean(w)}
