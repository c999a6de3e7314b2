"""The cubic-quintic complex Ginzburg-Landau equation:

    dA/dt = (1 + i b) Lap A + (r + i nu) A - (c3 + i mu) |A|^2 A - c5 |A|^4 A

With c5 = 0, its plane waves have c3 |A|^2 = r - k^2, and the frequency nu - b k^2 - mu |A|^2.
"""

from pfmpi.models import Expr, Model, lap


class GinzburgLandau(Model):
    fields = complex_fields = ("A",)
    parameters = {"r": -0.1, "nu": 1.0, "b": 0.0, "mu": 0.0, "c3": 1.0, "c5": 0.0}

    def rates(self, A: Expr, r: Expr, nu: Expr, b: Expr, mu: Expr, c3: Expr, c5: Expr) -> Expr:
        saturation = (c3 + 1j * mu) * abs(A) ** 2 + c5 * abs(A) ** 4
        return (1 + 1j * b) * lap(A) + (r + 1j * nu - saturation) * A
