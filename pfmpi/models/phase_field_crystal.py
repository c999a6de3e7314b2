"""The phase-field crystal: du/dt = Lap(r u + (1+Lap)^2 u + u^3), where u has the mean m.

The source s holds that mean, and stays zero. The liquid u = m crystallises where 3 m^2 < -r.
"""

from pfmpi.models import Expr, Model, lap, mean


class PhaseFieldCrystal(Model):
    parameters = {"r": -0.9, "m": -0.7, "s": 0.0}

    def rates(self, u: Expr, r: Expr, s: Expr) -> Expr:
        return lap((r + 1) * u + 2 * lap(u) + lap(lap(u)) + u**3) + s

    def constraints(self, u: Expr, m: Expr) -> dict[str, Expr]:
        return {"s": mean(u) - m}

    def measures(self, u: Expr, r: Expr, m: Expr) -> dict[str, Expr]:
        energy = mean((u + lap(u)) ** 2 / 2 + r * u**2 / 2 + u**4 / 4)
        potential = mean((r + 1) * u + u**3)
        return {"energy": energy, "potential": potential, "amplitude": mean((u - m) ** 2) ** 0.5}
