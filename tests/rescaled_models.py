"""Models in any units: U and V of the fields, T of time, L of length, P and Q of parameters."""

from sympy import cos, pi
from ufl import grad, inner

from pfmpi import Model, d_dx, lap, mean

UNITS = dict.fromkeys("UVTLPQ", 1.0)


class SwiftHohenberg(Model):
    parameters = {"p": 0.0, "q": 0.0, **UNITS}

    def rates(self, u, p, q, U, T, L, P, Q):
        v = u + L**2 * lap(u)
        return (-v - L**2 * lap(v) + p / P * u + q / Q * u**2 / U - u**3 / U**2) / T


class Brusselator(Model):
    fields = ("u", "v")
    parameters = {"p": 0.0, "q": 0.0, **UNITS}

    def rates(self, u, v, p, q, U, V, T, L, P, Q):
        conversion = (u / U) ** 2 * v / V - p / P * u / U
        return (
            (20 * L**2 * lap(u) + U * (q / Q + conversion) - u) / T,
            (20 * L**2 * lap(v) - V * conversion) / T,
        )


class Constrained(Model):
    """Cahn-Hilliard's steady states, with a multiplier in the units V."""

    parameters = {"p": 0.0, "q": 0.0, **UNITS}

    def rates(self, u, q, U, V, T, L):
        return (0.02 * L**2 * lap(u) + u - u**3 / U**2 + U * q / V) / T

    def constraints(self, u, p, U, P):
        return {"q": mean(u) - U * p / P}


class Flame(Model):
    """Kuramoto-Sivashinsky: fourth order, with a drift and a total."""

    parameters = {"p": 0.0, "q": 0.0, **UNITS}

    def rates(self, u, p, U, T, L, P):
        return (-4 * L**4 * lap(lap(u)) - p / P * (L**2 * lap(u) + L * u * d_dx(u) / U)) / T


class Walled(Model):
    """A weak form with quasilinear diffusion, a field without mass, and a wall at u = U."""

    fields = ("u", "v")
    mass = (1, 0)
    parameters = {"p": 0.0, "q": 0.0, **UNITS}

    def weak_form(self, u, v, test_u, test_v, p, U, V, T, L, P, dx):
        w = u / U - 1
        flux = (1 + w**2) * L**2 * inner(grad(u), grad(test_u))
        return ((flux - U * p / P * v / V * test_u) / T + (v - V * (w - w**3)) * test_v) * dx

    def dirichlet(self, U):
        return {"left": {"u": U}}


class Forced(Model):
    parameters = {"p": 0.0, "q": 0.0, **UNITS}

    def rates(self, u, t, p, U, T, L, P):
        return (9 * L**2 * lap(u) - u - u**3 / U**2 + U * p / P * cos(2 * pi * t / T)) / T

    def forcing_period(self, T):
        return T
