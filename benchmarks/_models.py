"""The main job's equation with walls and as a weak form, and some more models."""

from ufl import grad, inner

import pfmpi
from pfmpi import Model, lap
from pfmpi.models.swift_hohenberg import SwiftHohenberg


class Walled(SwiftHohenberg):
    def dirichlet(self):
        return {"bottom": {"u": 0}}


class Robin(SwiftHohenberg):
    def influx(self, u):
        return {"bottom": {"u": -u}}


class Weak(Model):
    fields = ("u", "v")
    mass = (1, 0)
    parameters = {"lam": -0.3, "nu": 1.5}

    def weak_form(self, u, v, test_u, test_v, lam, nu, dx):
        first = (v - lam * u - nu * u**2 + u**3) * test_u - inner(grad(v), grad(test_u))
        return (first + (u - v) * test_v - inner(grad(u), grad(test_v))) * dx


class Chemotaxis(Model):
    fields = ("u", "v")
    parameters = {"lam": 15.0, "d": 0.25, "r": 1.52}

    def weak_form(self, u, v, test_u, test_v, lam, d, r, dx):
        cells = inner(d * grad(u) - lam * u * grad(v), grad(test_u)) - r * u * (1 - u) * test_u
        return (cells + inner(grad(v), grad(test_v)) + (v - u / (1 + u)) * test_v) * dx


class Nerve(Model):
    """FitzHugh and Nagumo's."""

    fields = ("u", "v")
    parameters = {"eps": 0.005}

    def rates(self, u, v, eps):
        return lap(u) + u * (1 - u) * (u - 0.1) - v, eps * (u - v)


class Barkley(Model):
    fields = ("u", "v")
    parameters = {"eps": 0.05}

    def rates(self, u, v, eps):
        return lap(u) + u * (1 - u) * (u - (v + 0.02) / 0.8) / eps, 0.1 * lap(v) + u - v


class Cavity(Model):
    fields, vector_fields, mass = ("u", "p"), ("u",), (1, 0)
    parameters = {"Re": 10.0}

    def rates(self, u, p, Re):
        return lap(u) / Re - pfmpi.dot(u, pfmpi.grad(u)) - pfmpi.grad(p), -pfmpi.div(u)

    def dirichlet(self):
        return {"top": {"u": (1, 0)}} | {side: {"u": 0} for side in ("bottom", "left", "right")}
