"""Cells u that grow logistically and climb the gradient of a signal v, which they produce:

    du/dt = d Lap u - lam div(u grad v) + r u (1 - u),    dv/dt = Lap v + u/(1 + u) - v.

Its uniform state is (u, v) = (1, 1/2).
"""

from ufl import grad, inner

from pfmpi.models import Expr, Model


class Chemotaxis(Model):
    fields = ("u", "v")
    parameters = {"lam": 10.0, "d": 0.25, "r": 1.52}

    def weak_form(
        self, u: Expr, v: Expr, test_u: Expr, test_v: Expr, lam: Expr, d: Expr, r: Expr, dx: Expr
    ) -> Expr:
        cells = inner(d * grad(u) - lam * u * grad(v), grad(test_u)) - r * u * (1 - u) * test_u
        signal = inner(grad(v), grad(test_v)) - (u / (1 + u) - v) * test_v
        return (cells + signal) * dx
