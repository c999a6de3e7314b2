"""Linear models whose spectra hide a Hopf pair from a careless eigensolver."""

import sympy

from pfmpi.models import Model, d_dx, lap, mean


class SlowAndFast(Model):
    """Many slow real modes in w, and one unstable pair with frequency 7."""

    fields = ("u", "v", "w")
    parameters = {"lam": 0.01}

    def rates(self, u, v, w, lam):
        return lap(u) + lam * u - 7 * v, lap(v) + lam * v + 7 * u, 1e-3 * lap(w) - 1e-3 * w


class Algebraic(Model):
    """The feedback passes through a field without mass."""

    fields = ("u", "v", "w")
    parameters = {"lam": 0.3}
    mass = (1, 2, 0)

    def rates(self, u, v, w, lam):
        return lap(u) + lam * u - 3 * w, lap(v) + 2 * u, lap(w) - w + v


class GlobalRotation(Model):
    """Only the means turn, so no pointwise block has a frequency."""

    fields = ("u", "v")
    parameters = {"lam": 0.1}

    def rates(self, u, v, lam):
        return lap(u) - u + (1 + lam) * mean(u) - 5 * mean(v), lap(v) + 5 * mean(u)


class Constrained(Model):
    fields = ("u", "v")
    parameters = {"lam": 0.5, "force": 0.0}

    def rates(self, u, v, lam, force):
        return lap(u) + lam * u - 2 * v + force, lap(v) + 2 * u

    def constraints(self, u):
        return {"force": mean(u)}


class LocalClock(Model):
    """A fast oscillation that grows in one small place, behind many slow modes of w."""

    fields = ("u", "v", "w")
    parameters = {"lam": 0.0}

    def rates(self, u, v, w, lam, x):
        spot = sympy.exp(-((x - 17) ** 2) / 9)
        growth, turning = (lam + 1) * spot - 1, 1 + 3 * spot
        first, second = growth * u - turning * v + w / 9, growth * v + turning * u
        return lap(u) / 9 + first, lap(v) / 4 + second, lap(w) / 9 - w / 99 + u / 9


class Advected(Model):
    fields = ("u", "v")
    parameters = {"lam": 0.0}

    def rates(self, u, v, lam):
        return lap(u) - d_dx(u) / 4 + lam * u - v, lap(v) / 2 + u - v / 9

    def dirichlet(self):
        return {"left": {"u": 0}}


class HeldClock(Model):
    fields = ("u", "v")
    parameters = {"lam": 0.0, "source": 0.0}

    def rates(self, u, v, lam, source, x):
        return lap(u) + lam * u - (1 + x / 99) * v + source, 2 * lap(v) + u - v / 99

    def constraints(self, u):
        return {"source": mean(u)}


class Nerve(Model):
    fields = ("u", "w")
    parameters = {"lam": 0.005}

    def rates(self, u, w, lam):
        return lap(u) + u * (1 - u) * (u - 0.1) - w, lam * (u / 99 - 2 * w)


def _well(x):
    """Poeschl and Teller's: `lap + well` has the eigenvalues 4 and 1, with an even and odd mode."""
    return 6 / sympy.cosh(x) ** 2


class Well(Model):
    fields = ("u",)
    parameters = {"lam": -5.0}

    def rates(self, u, lam, x):
        return lap(u) + (lam + _well(x)) * u


class TurningWell(Model):
    fields = ("u", "v")
    parameters = {"lam": -5.0}

    def rates(self, u, v, lam, x):
        return lap(u) + (lam + _well(x)) * u - 4 * v, lap(v) + (lam + _well(x)) * v + u


class HeldWell(Model):
    """The constraint removes the even mode, and leaves the odd one. v only follows u."""

    fields = ("u", "v")
    parameters = {"lam": -5.0, "force": 0.0}

    def rates(self, u, v, lam, force, x):
        return lap(u) + (lam + _well(x)) * u + force * _well(x), 3 * lap(v) - v + _well(x) * u

    def constraints(self, u, x):
        return {"force": mean(_well(x) * u)}


class SteeredWall(Model):
    """The multiplier of the constraint is also a value on a wall."""

    fields = ("u", "v")
    parameters = {"lam": 0.0, "level": 0.0}

    def rates(self, u, v, lam, level):
        return lap(u) + lam * u - v + level / 9, lap(v) / 2 + u - v / 9

    def dirichlet(self, level):
        return {"left": {"u": level, "v": 0}}

    def constraints(self, u):
        return {"level": mean(u)}
