"""Models whose uniform states have closed forms. Strong diffusion keeps every other mode stable."""

from sympy import cos, sin

from pfmpi.models import Model, lap


def stirred(*pairs):
    return tuple(30 * lap(field) + reaction for field, reaction in pairs)


class Hysteresis(Model):
    """Folds at lam = -+2 / sqrt(27)."""

    parameters = {"lam": -1.0}

    def rates(self, u, lam):
        return stirred((u, lam + u - u**3))


class Isola(Model):
    parameters = {"lam": 0.0}

    def rates(self, u, lam):
        return stirred((u, 0.04 - (u - 1) ** 2 - lam**2))


class Pitchfork(Model):
    parameters = {"lam": 0.5}

    def rates(self, u, lam):
        return stirred((u, (lam - 0.1) * u - u**3))


class Bubble(Model):
    """The circle u^2 + lam^2 = 0.04 leaves zero and returns to it."""

    parameters = {"lam": -0.3}

    def rates(self, u, lam):
        return stirred((u, u * (0.04 - lam**2 - u**2)))


class Neighbours(Model):
    """Parallel wavy branches, `gap` apart."""

    parameters = {"lam": 0.0, "gap": 0.01}

    def rates(self, u, lam, gap):
        return stirred((u, -gap * sin(3.141592653589793 * (u - 0.2 * sin(40 * lam)) / gap)))


class Crossings(Model):
    """Zero has the growth rates lam - a, lam - b and c - lam."""

    fields = ("u", "v", "w")
    parameters = {"lam": 0.0, "a": 0.3, "b": 0.5, "c": 0.7}

    def rates(self, u, v, w, lam, a, b, c):
        return stirred((u, (lam - a) * u), (v, (lam - b) * v), (w, (c - lam) * w))


class NearTakens(Model):
    """Zero's matrix has the determinant lam - 0.31 and the trace 0.3103 - lam."""

    fields = ("u", "v")
    parameters = {"lam": 0.0}

    def rates(self, u, v, lam):
        return stirred((u, v), (v, (0.31 - lam) * u + (0.3103 - lam) * v))


class Graze(Model):
    """Zero is unstable only for lam within 0.012 of 0.4."""

    parameters = {"lam": 0.0}

    def rates(self, u, lam):
        return stirred((u, (0.012**2 - (lam - 0.4) ** 2) * u))


class FoldAndCrossing(Model):
    """The fold at lam = 0 destabilises u just before the branch point at u = -0.003 steadies v."""

    fields = ("u", "v")
    parameters = {"lam": 0.25}

    def rates(self, u, v, lam):
        return stirred((u, lam - u**2), (v, (u + 0.003) * v))


class Oscillator(Model):
    """A Hopf point at lam = 0.3, with frequency 2."""

    fields = ("u", "v")
    parameters = {"lam": 0.0}

    def rates(self, u, v, lam):
        growth = lam - 0.3 - u**2 - v**2
        return stirred((u, growth * u - 2 * v), (v, growth * v + 2 * u))


class TwoFieldSwiftHohenberg(Model):
    """Swift-Hohenberg with a singular mass matrix."""

    fields = ("u", "v")
    parameters = {"lam": -0.1, "nu": 0.0}
    mass = (1, 0)

    def rates(self, u, v, lam, nu):
        return -(v + lap(v)) + lam * u + nu * u**2 - u**3, v - u - lap(u)


class CloseBehind(Model):
    """The branch u = lam leaves zero, and v sets in on it at u = 0.001."""

    fields = ("u", "v")
    parameters = {"lam": -0.1}

    def rates(self, u, v, lam):
        return stirred((u, (lam - u) * u), (v, (u - 0.001) * v))


class Imperfect(Model):
    """A pitchfork at lam = 0.31, unfolded by `bias`."""

    parameters = {"lam": 0.0, "bias": 0.0}

    def rates(self, u, lam, bias):
        return stirred((u, (lam - 0.31) * u - u**3 + bias))


class BiasedStripes(Model):
    """Swift-Hohenberg, with a force at three quarters of the wave number 1.25."""

    parameters = {"lam": 0.0, "bias": 0.0}

    def rates(self, u, x, lam, bias):
        linear = (lam - 1) * u - 2 * lap(u) - lap(lap(u))
        return linear + u**2 / 2 - u**3 + bias * cos(0.9375 * x)


class Forced(Model):
    """On a disc, a round state that pitchforks leave near the Laplacian's eigenvalues."""

    parameters = {"lam": 0.0}

    def rates(self, u, lam):
        return lap(u) + lam * u - u**3 + 10


class Idle(Model):
    """Beside the rates lam - 0.31 and 0.7 - lam, zero has one that is always `rate`."""

    fields = ("u", "v", "w")
    parameters = {"lam": 0.0, "rate": 0.0}

    def rates(self, u, v, w, lam, rate):
        return stirred((u, (lam - 0.31) * u), (v, (0.7 - lam) * v), (w, rate * w - w**3))
