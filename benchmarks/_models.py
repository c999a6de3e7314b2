"""The main job's equation with walls, and as a weak form."""

from ufl import grad, inner

from pfmpi import Model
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
