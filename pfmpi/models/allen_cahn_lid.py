"""The cubic-quintic Allen-Cahn equation on a cylinder's mantle, and diffusion on its lid.

The lid takes its boundary values from the mantle, which does not feel it.
"""

from pfmpi.models import Expr, Model, lap


class AllenCahnWithLid(Model):
    fields = ("u", "v")
    domains = {"u": "mantle", "v": "lid"}
    parameters = {"lam": -0.1, "c": 0.1, "gamma": 1.0}

    def rates(self, u: Expr, v: Expr, lam: Expr, c: Expr, gamma: Expr) -> tuple[Expr, Expr]:
        return c * lap(u) + lam * u + u**3 - gamma * u**5, c * lap(v)

    def dirichlet(self, u: Expr) -> dict[str, dict[str, Expr]]:
        return {"rim": {"v": u}}
