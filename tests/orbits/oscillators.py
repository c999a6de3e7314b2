"""Models whose orbits and multipliers are known in closed form. A = u + i v throughout."""

from sympy import cos, pi

from pfmpi.models import Model, lap, mean


def landau(u, v, growth, turning):
    return lap(u) + growth * u - turning * v, lap(v) + growth * v + turning * u


class GinzburgLandau(Model):
    """dA/dt = (lam + i w) A + (1 + i b) lap A - (1 + i c) |A|^2 A."""

    fields = ("u", "v")
    parameters = {"lam": -0.1, "w": 2.0, "b": 0.0, "c": 0.0}

    def rates(self, u, v, lam, w, b, c):
        du, dv = landau(u, v, lam - u**2 - v**2, w - c * (u**2 + v**2))
        return du - b * lap(v), dv + b * lap(u)


class Subcritical(Model):
    """The orbits fold at lam = -1/4."""

    fields = ("u", "v")
    parameters = {"lam": -0.1}

    def rates(self, u, v, lam):
        square = u**2 + v**2
        return landau(u, v, lam + square - square**2, 2)


class Bubble(Model):
    """Hopf points at lam = +-sqrt(gap), with the frequency 2 + lam."""

    fields = ("u", "v")
    parameters = {"lam": -0.3, "gap": 0.04}

    def rates(self, u, v, lam, gap):
        return landau(u, v, gap - lam**2 - u**2 - v**2, 2 + lam)


class Doubling(Model):
    """B = f + i g turns half as fast as A; |B|^2 = |A| - 0.3 past the doubling at lam = 0.09."""

    fields = ("f", "g", "u", "v")
    parameters = {"lam": -0.05}

    def rates(self, f, g, u, v, lam):
        df, dg = landau(f, g, -0.3 - f**2 - g**2, 1)
        return df + u * f + v * g, dg + v * f - u * g, *landau(u, v, lam - u**2 - v**2, 2)


class Torus(Model):
    """A second oscillator, of frequency 0.7, sets in at lam = 0.1."""

    fields = ("u", "v", "f", "g")
    parameters = {"lam": -0.05}

    def rates(self, u, v, f, g, lam):
        return *landau(u, v, lam - u**2 - v**2, 2), *landau(f, g, u**2 + v**2 - 0.1, 0.7)


class Saddle(Model):
    """The Landau orbits, and w, which a period multiplies by exp(15 pi)."""

    fields = ("u", "v", "w")
    parameters = {"lam": -0.02}

    def rates(self, u, v, w, lam):
        return *landau(u, v, lam - u**2 - v**2, 2), 100 * lap(w) + 15 * w + u


class Transcritical(Model):
    """Orbits with w = |A|^2 - 0.1 cross those with w = 0."""

    fields = ("w", "u", "v")
    parameters = {"lam": -0.05}

    def rates(self, w, u, v, lam):
        return lap(w) + (u**2 + v**2 - 0.1 - w) * w, *landau(u, v, lam - u**2 - v**2, 2)


class Implicit(Model):
    """The Landau equation again, by way of a field without mass, a mean and a mass of two."""

    fields = ("u", "v", "square")
    parameters = {"lam": -0.1}
    mass = (2, 2, 0)

    def rates(self, u, v, square, lam):
        du, dv = landau(u, v, 2 * (lam - square), 4)
        return du + mean(u) - u, dv + mean(v) - v, u**2 + v**2 - square


class Driven(Model):
    """The orbit has the amplitude force / sqrt(1 + w^2)."""

    parameters = {"force": 0.0, "w": 2.0}

    def rates(self, u, t, force, w):
        return lap(u) - u + force * cos(w * t)

    def forcing_period(self, w):
        return 2 * pi / w


class Parametric(Model):
    """dA/dt = (i - 0.3) A + lam exp(2 i t) conj(A) - |A|^2 A, so |A|^2 = lam - 0.3."""

    fields = ("u", "v")
    parameters = {"lam": 0.2}

    def rates(self, u, v, t, lam):
        du, dv = landau(u, v, -0.3 - u**2 - v**2, 1)
        c, s = lam * cos(2 * t), lam * cos(2 * t - pi / 2)
        return du + c * u + s * v, dv + s * u - c * v

    def forcing_period(self):
        return pi


class Window(Model):
    """A multiplier of the orbits exceeds 1 only for lam = 0.13 +- 0.002."""

    fields = ("u", "v", "f")
    parameters = {"lam": -0.05}

    def rates(self, u, v, f, lam):
        growth = 10 * (4e-6 - (u**2 + v**2 - 0.13) ** 2)
        return *landau(u, v, lam - u**2 - v**2, 2), lap(f) + growth * f - f**3


class Loop(Model):
    """The orbit is the level H = lam of a cubic energy, whose level zero is a saddle's loop."""

    fields = ("u", "v")
    parameters = {"lam": -1e-4, "unit": 1.0}

    def rates(self, u, v, lam, unit):
        energy = v**2 / 2 - u**2 / 2 + u**3 / 3
        return (lap(u) + v) / unit, (lap(v) + u - u**2 - v * (energy - lam)) / unit


class Bottleneck(Model):
    """On the unit circle the angle grows at the rate lam - sin(angle): a saddle-node at lam = 1."""

    fields = ("u", "v")
    parameters = {"lam": 1.5}

    def rates(self, u, v, lam):
        return landau(u, v, 1 - u**2 - v**2, lam - v)


class Rossler(Model):
    fields = ("u", "v", "w")
    parameters = {"lam": 3.5}

    def rates(self, u, v, w, lam):
        return lap(u) - v - w, lap(v) + u + 0.2 * v, lap(w) + 0.2 + w * (u - lam)


class VanDerPol(Model):
    """Its only cycle is stable. It explodes at lam = 1 - e/8 - 3 e^2/32 - 173 e^3/1024 - ..."""

    fields = ("u", "v")
    parameters = {"lam": 1.02, "e": 0.05}

    def rates(self, u, v, lam, e):
        return lap(u) + v + u - u**3 / 3, lap(v) + e * (lam - u)


class Lorenz(Model):
    fields = ("u", "v", "w")
    parameters = {"lam": 26.0}

    def rates(self, u, v, w, lam):
        rates = 10 * (v - u), lam * u - v - u * w, u * v - 8 * w / 3
        return tuple(20 * lap(one) + rate for one, rate in zip((u, v, w), rates, strict=True))


class FitzHughNagumo(Model):
    """Its unstable cycles fold within a canard explosion."""

    fields = ("u", "v")
    parameters = {"lam": 0.33}

    def rates(self, u, v, lam):
        return lap(u) + u - u**3 / 3 - v + lam, lap(v) + 0.08 * (u + 0.7 - 0.8 * v)
