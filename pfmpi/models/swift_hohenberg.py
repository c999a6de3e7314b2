"""The quadratic-cubic Swift-Hohenberg equation: du/dt = -(1+Lap)^2 u + lam u + nu u^2 - u^3."""

from pfmpi.models import Expr, Model, d_dx, lap, maximum, mean, minimum


class SwiftHohenberg(Model):
    fields = ("u",)
    parameters = {"lam": -0.1, "nu": 0.0}

    def rates(self, u: Expr, lam: Expr, nu: Expr) -> Expr:
        v = u + lap(u)
        return -(v + lap(v)) + lam * u + nu * u**2 - u**3

    def measures(self, u: Expr, lam: Expr, nu: Expr, dimension: int) -> dict[str, Expr]:
        potential = -lam * u**2 / 2 - nu * u**3 / 3 + u**4 / 4
        measures = {"energy": mean((u + lap(u)) ** 2 / 2 + potential)}
        if dimension == 1:
            u_x, u_xx = d_dx(u), lap(u)
            hamiltonian = u_x * d_dx(u_xx) - u_xx**2 / 2 + u_x**2 + u**2 / 2 + potential
            measures["hamiltonian"] = mean(hamiltonian)
            measures["hamiltonian_spread"] = maximum(hamiltonian) - minimum(hamiltonian)
        return measures
