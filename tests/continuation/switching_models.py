"""Models whose bifurcation equations have closed forms."""

from sympy import cos

from pfmpi.models import Model, lap


class Displaced(Model):
    """Swift-Hohenberg about the moving state `shift`, which bends its parent branch."""

    parameters = {"lam": -0.05, "nu": 0.5}

    def rates(self, u, lam, nu):
        w, v = u - (0.3 + 2 * lam + 5 * lam**2), lap(u)
        return -(w + 2 * v + lap(v)) + lam * w + nu * w**2 - w**3


class Skewed(Model):
    """u drives v, and v cubed acts back: the kernel is (1, 2), and the adjoint kernel (1, 0)."""

    fields = ("u", "v")
    parameters = {"lam": -0.2, "q": 0.0}

    def rates(self, u, v, lam, q):
        return 30 * lap(u) + lam * u + q * v**2 - v**3, 30 * lap(v) + 2 * u - v


class Crossing(Model):
    """The lines u = lam and u = -3 lam cross at the origin."""

    parameters = {"lam": -0.2}

    def rates(self, u, lam):
        return 30 * lap(u) + (u - lam) * (u + 3 * lam)


class AtFold(Model):
    """v branches off at u = `at`, next to the fold of lam = u^2."""

    fields = ("u", "v")
    parameters = {"lam": 0.04, "at": 1e-5}

    def rates(self, u, v, lam, at):
        return 30 * lap(u) + lam - u**2, 30 * lap(v) + (at - u) * v - v**3


class Quintic(Model):
    """No cubic term decides between the directions of its double point."""

    fields = ("u", "v")
    parameters = {"lam": -0.1}

    def rates(self, u, v, lam):
        growth = lam - u**2 - v**2
        return 30 * lap(u) + growth * u - 5 * u**5, 30 * lap(v) + growth * v - 5 * v**5


class Forced(Model):
    """`tilt` breaks the mirror in x but for a change of sign, and `even` breaks that too."""

    parameters = {"lam": -1.0, "tilt": 0.0, "even": 0.0}

    def rates(self, u, x, lam, tilt, even):
        return lap(u) + lam * u - u**3 + tilt * x + even * cos(x)
