"""Models whose evolution is known in closed form."""

from sympy import Heaviside, cos, exp

from pfmpi.models import Model, lap, mean


class Focus(Model):
    """A = u - level + i v is `A(0) exp((growth + i) t / unit)` while small; w decays."""

    fields = ("u", "v", "w")
    parameters = {"growth": 0.002, "level": 0.0, "unit": 1.0}

    def rates(self, u, v, w, growth, level, unit):
        a = u - level
        rate = growth - a**2 - v**2
        rates = lap(u) + rate * a - v, lap(v) + rate * v + a, (lap(w) - w - w**3) / 500
        return tuple(one / unit for one in rates)


class Forced(Model):
    parameters = {"wave": 0.0, "jump": 0.0}

    def rates(self, u, t, wave, jump):
        return lap(u) - u + wave * cos(2 * t) + jump * Heaviside(t - 1)


class Normalised(Model):
    """The heat equation on the sphere mean(u^2) = square: its solution over its norm."""

    parameters = {"lam": 0.0, "square": 1.0}

    def rates(self, u, lam):
        return lap(u) + lam * u

    def constraints(self, u, square):
        return {"lam": mean(u**2) - square}


class Slaved(Model):
    """w = log(1 + u) has no mass, and u = u(0) exp(-t)."""

    fields = ("u", "w")
    mass = (1, 0)

    def rates(self, u, w):
        return lap(u) + 1 - exp(w), u + 1 - exp(w)
