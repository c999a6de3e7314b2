"""Models with neutral modes, singular starts or narrow domains."""

import sympy

from pfmpi import Model, d_dx, lap


class Epidemic(Model):
    """S + I is conserved. With the total 1, infection sets in at beta = 1."""

    fields = ("S", "I")
    parameters = {"beta": 0.5, "deaths": 0.0}

    def rates(self, S, I, beta, deaths):  # noqa: E741
        return lap(S) - beta * S * I + I + deaths * (1 - S), lap(I) + beta * S * I - I


class Hyperbolic(Model):
    """The mean of u v is conserved, which is not linear."""

    fields = ("u", "v")
    parameters = {"p": 1.0}

    def rates(self, u, v, p):
        gap = p * v - u
        return 30 * lap(u) + u * gap, 30 * lap(v) - v * gap


class Phase(Model):
    fields = ("u", "v")
    parameters = {"r": 1.0}

    def rates(self, u, v, r):
        growth = r - u**2 - v**2
        return lap(u) + growth * u, lap(v) + growth * v


class Trapped(Model):
    """Gross-Pitaevskii in a harmonic trap, whose levels are 1/2, 3/2, ..."""

    fields = ("u", "v")
    parameters = {"mu": 0.0}

    def rates(self, u, v, x, mu):
        potential = x**2 / 2 + u**2 + v**2 - mu
        return -lap(v) / 2 + potential * v, lap(u) / 2 - potential * u


class Flame(Model):
    parameters = {"alpha": 1.0}

    def rates(self, u, alpha):
        return -4 * lap(lap(u)) - alpha * (lap(u) + u * d_dx(u))


class Cavity(Model):
    """Lugiato-Lefever, all of whose short waves decay at the rate 1."""

    fields = ("u", "v")
    parameters = {"F": 2.2, "theta": 5.0}

    def rates(self, u, v, F, theta):
        detuning = theta - u**2 - v**2
        return -u + detuning * v - lap(v) + F, -v - detuning * u + lap(u)


class Pitchfork(Model):
    parameters = {"p": 0.0}

    def rates(self, u, p):
        return 30 * lap(u) + p * u - u**3


class Fold(Model):
    parameters = {"p": 0.0}

    def rates(self, u, p):
        return 30 * lap(u) + p - u**2


class Oscillator(Model):
    fields = ("u", "v")
    parameters = {"p": 0.0}

    def rates(self, u, v, p):
        return 30 * lap(u) + p * u - 2 * v - u**3, 30 * lap(v) + p * v + 2 * u


class Edge(Model):
    """u = (1 - p)^power, which is not real past p = 1."""

    parameters = {"p": 0.5, "power": 1.5}

    def rates(self, u, p, power):
        return lap(u) + (1 - p) ** power - u


class Jump(Model):
    """Zero loses stability at p = 0.3 with no rate passing through zero."""

    parameters = {"p": 0.0}

    def rates(self, u, p):
        return 30 * lap(u) + sympy.Piecewise((-1, p < 0.3), (1, True)) * u - u**3


class Cusp(Model):
    """At p = 0 the states 1, 2 and 3 lie on one curve."""

    parameters = {"p": 0.0}

    def rates(self, u, p):
        return 30 * lap(u) + p + (u - 2) - (u - 2) ** 3


class Hysteresis(Model):
    parameters = {"p": -1.0}

    def rates(self, u, p):
        return lap(u) + p + u - u**3
