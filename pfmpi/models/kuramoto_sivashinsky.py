"""The Kuramoto-Sivashinsky equation: du/dt = -4 Lap^2 u - alpha (Lap u + u du/dx).

With the period 2 pi, the flat state loses the wave number k at alpha = 4 k^2.
"""

from pfmpi.models import Expr, Model, d_dx, lap


class KuramotoSivashinsky(Model):
    parameters = {"alpha": 1.0}

    def rates(self, u: Expr, alpha: Expr) -> Expr:
        return -4 * lap(lap(u)) - alpha * (lap(u) + u * d_dx(u))
