"""Models whose waves have closed forms, and their diagrams."""

from orbits.oscillating import Diagram
from problems import make_job

from pfmpi import Model, d_dx, lap

RING = {"size": ["2*pi"], "cells": [2], "degree": 8, "boundary": "periodic"}


class Carried(Model):
    """Swift-Hohenberg's stripes, carried along at the speed 1.5. They exist for |lam| < 0.1."""

    parameters = {"lam": -0.11}

    def rates(self, u, lam):
        return (0.01 - lam**2) * u - u - 2 * lap(u) - lap(lap(u)) - u**3 - 1.5 * d_dx(u)


class Modulated(Model):
    """A plane wave A, which from lam = 0.04 on drives a uniform oscillation (p, q).

    That is a circle of the radius s, with s^2 = |A|^2 - 0.04, and it adds s^2 to the wave's speed.
    """

    fields, complex_fields = ("A", "p", "q"), ("A",)
    parameters = {"lam": 0.03}

    def rates(self, A, p, q, lam):
        squared = p**2 + q**2
        growth = abs(A) ** 2 - 0.04 - squared
        wave = lap(A) - 2j * d_dx(A) + (lam - 1 - abs(A) ** 2 - 1j * (1 + squared)) * A
        return wave, lap(p) + growth * p - 3 * q, lap(q) + growth * q + 3 * p


def diagram(model, parameter, span, out, comm, steps=200, **sections):
    keys = {"parameter": parameter, "range": span, "max_step_size": 0.2, "max_steps": steps}
    name = model if isinstance(model, str) else f"{__file__}:{model.__name__}"
    return Diagram(make_job(name, **{"domain": RING, **sections}, continuation=keys), out, comm)
