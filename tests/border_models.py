"""Models for the tests of borders, curves, deflation and time integration."""

from sympy import cos

from pfmpi.models import Model, lap, mean


class Spinning(Model):
    """A = u + i v with A_t = A_xx + (lam + i turn) A - |A|^2 A.

    Its waves sqrt(lam - k^2) exp(i (k x + turn t)) travel.
    """

    fields = ("u", "v")
    parameters = {"lam": 2.0, "turn": 0.7}

    def rates(self, u, v, lam, turn):
        growth = lam - u**2 - v**2
        return lap(u) + growth * u - turn * v, lap(v) + growth * v + turn * u


class Forced(Model):
    parameters = {"lam": 0.3, "force": 0.01}

    def rates(self, u, lam, force, x):
        v = u + lap(u)
        return -(v + lap(v)) + (lam + force * cos(2 * x)) * u - u**3


class Cusp(Model):
    """Folds on 27 lam^2 = 4 a^3."""

    parameters = {"lam": -1.0, "a": 1.0}

    def rates(self, u, lam, a):
        return 30 * lap(u) + lam + a * u - u**3


class Crossing(Model):
    """The lines u = 0.3 lam and u = 2 lam - a cross at lam = a / 1.7, until `gap` parts them."""

    parameters = {"lam": 0.0, "a": 0.85, "gap": 0.0}

    def rates(self, u, lam, a, gap):
        return 30 * lap(u) + (u - 0.3 * lam) * (u - 2 * lam + a) + gap


class TwoOnsets(Model):
    """u sets in at lam = 1 + a and v at lam = 1 - 2 a."""

    fields = ("u", "v")
    parameters = {"lam": 0.5, "a": 0.0}

    def rates(self, u, v, lam, a):
        return (
            30 * lap(u) + (lam - 1 - a) * u - u**3,
            30 * lap(v) + (lam - 1 + 2 * a) * v - v**3,
        )


class Coupled(Model):
    """Two global means and two constraints, none of them symmetric."""

    parameters = {"lam": 0.3, "a": 0.1, "b": 0.2}

    def rates(self, u, lam, a, b, x):
        return lap(u) + lam * u - u**3 - mean(u**2) * u + mean(u * x) ** 2 + a + b * cos(x)

    def constraints(self, u, x):
        return {"a": mean(u) - 0.1, "b": mean(u * cos(x) + 0.1 * u**2)}


class Conserving(Model):
    """The Cahn-Hilliard equation proper, with the chemical potential w."""

    fields = ("u", "w")
    mass = (1.0, 0.0)
    parameters = {"eps": 0.01}

    def rates(self, u, w, eps):
        return lap(w), u**3 - u - eps * lap(u) - w

    def measures(self, u):
        return {"mass": mean(u)}


class Logistic(Model):
    parameters = {"lam": 1.0, "limit": 1.0}

    def rates(self, u, lam, limit):
        return lap(u) + lam * u - limit * u**2
