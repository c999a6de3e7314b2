"""Cells u that grow logistically and climb the gradient of a signal v, which they produce.

Its uniform state is (u, v) = (1, 1/2).
"""

from pfmpi.models import Expr, Model, div, grad, lap


class Chemotaxis(Model):
    fields = ("u", "v")
    parameters = {"lam": 10.0, "d": 0.25, "r": 1.52}

    def rates(self, u: Expr, v: Expr, lam: Expr, d: Expr, r: Expr) -> tuple[Expr, Expr]:
        return d * lap(u) - lam * div(u * grad(v)) + r * u * (1 - u), lap(v) + u / (1 + u) - v
