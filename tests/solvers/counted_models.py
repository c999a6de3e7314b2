"""Models whose unstable modes no dispersion relation shows, or that hide within a step."""

import sympy

from pfmpi import Model, dot, grad, lap, mean


class StrongMean(Model):
    """The uniform mode of the zero state has the growth rate K - 1, and all others decay."""

    parameters = {"K": 20.0}

    def rates(self, u, K):
        return lap(u) - u - u**3 + K * mean(u)


class FedWalls(Model):
    """Each wall of a long line holds the mode exp(-h x), whose growth rate is h^2 - 1."""

    parameters = {"h": 5.0}

    def rates(self, u):
        return lap(u) - u - u**3

    def influx(self, u, h):
        return {"boundary": {"u": h * u}}


class HopfWindow(Model):
    """The uniform oscillation grows only for lam = 0.53 +- 0.01."""

    fields = ("u", "v")
    parameters = {"lam": 0.0}

    def rates(self, u, v, lam):
        growth = 1e-4 - (lam - 0.53) ** 2
        return lap(u) + growth * u - 2 * v, lap(v) + growth * v + 2 * u


class Intruder(Model):
    """v's uniform mode grows for lam = 0.4 +- 0.02. Elsewhere it lies behind many modes of u."""

    fields = ("u", "v")
    parameters = {"lam": 0.0}

    def rates(self, u, v, lam):
        return lap(u) / 100 - u / 100, 100 * lap(v) + (0.02 - 50 * (lam - 0.4) ** 2) * v


class TwoLengths(Model):
    """Lifshitz and Petrich's, with the wave numbers 1 and q."""

    parameters = {"eps": 0.1, "q": 1.3}

    def rates(self, u, eps, q):
        return eps * u - _waves(_waves(u, q), q) - u**3

    def measures(self, u, eps, q):
        return {"energy": mean(_waves(u, q) ** 2 / 2 - eps * u**2 / 2 + u**4 / 4)}


def _waves(u, q):
    inner = q**2 * u + lap(u)
    return inner + lap(inner)


class OhtaKawasaki(Model):
    fields = ("u", "phi")
    mass = (1, 0)
    parameters = {"eps": 0.25, "m": -0.4, "s": 0.0}

    def rates(self, u, phi, eps, m, s):
        return lap(u**3 - u - eps**2 * lap(u)) - (u - m), lap(phi) + u - m + s

    def constraints(self, phi):
        return {"s": mean(phi)}

    def measures(self, u, phi, eps, m):
        local = eps**2 * dot(grad(u), grad(u)) / 2 + (u**2 - 1) ** 2 / 4
        return {"energy": mean(local + phi * (u - m) - dot(grad(phi), grad(phi)) / 2)}


class Barkley(Model):
    fields = ("u", "v")
    parameters = {"a": 0.8, "b": 0.02, "eps": 0.05}

    def rates(self, u, v, a, b, eps):
        return lap(u) + u * (1 - u) * (u - (v + b) / a) / eps, 0.1 * lap(v) + u - v


class Fold(Model):
    """Its uniform states u = +-sqrt(lam) meet at lam = 0."""

    parameters = {"lam": 1.0}

    def rates(self, u, lam):
        return lap(u) + lam - u**2


class Coupled(Model):
    """Rotations are a symmetry of it on a disc, but it is no gradient system."""

    fields = ("u", "v")
    parameters = {"lam": 0.0}

    def rates(self, u, v, lam):
        return lap(u) + lam * u - sympy.sin(v), 2 * lap(v) + u
