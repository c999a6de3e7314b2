"""Textbook problems, each in the units that its field uses."""

from sympy import exp, sin, sqrt
from ufl import grad, inner

from pfmpi import Model, d_dx, d_dy, lap


class Elastica(Model):
    """A clamped steel wire under an end load in newtons; the angle of its tangent."""

    fields = ("theta",)
    parameters = {"load": 1e-3, "stiffness": 2.1e-4, "drag": 3e-7}

    def rates(self, theta, load, stiffness, drag):
        return (stiffness * lap(theta) + load * sin(theta)) / drag

    def dirichlet(self):
        return {"left": {"theta": 0}}


class Explosion(Model):
    """Frank-Kamenetskii's half slab, in kelvin, with a heat release in W/m^3."""

    fields = ("T",)
    mass = (1.7e6,)
    parameters = {"release": 10.0, "conductivity": 0.2, "rise": 7.5, "ambient": 300.0}

    def rates(self, T, release, conductivity, rise, ambient):
        return conductivity * lap(T) + release * exp((T - ambient) / rise)

    def dirichlet(self, ambient):
        return {"right": {"T": ambient}}


class Freedericksz(Model):
    """A nematic layer of five micrometres in a field in V/m, with one elastic constant."""

    fields = ("theta",)
    mass = (0.08,)
    parameters = {"E": 0.0, "K": 6e-12, "anisotropy": 1.15e-10}

    def rates(self, theta, E, K, anisotropy):
        return K * lap(theta) + anisotropy * E**2 * sin(2 * theta) / 2


class Plankton(Model):
    """A patch of ten kilometres with hostile shores; cells in a cubic metre, and seconds."""

    fields = ("n",)
    parameters = {"r": 0.0, "D": 3.0, "capacity": 4e9}

    def rates(self, n, r, D, capacity):
        return D * lap(n) + r * n * (1 - n / capacity)


class PullIn(Model):
    """A membrane over an electrode two micrometres away, by the square of the voltage."""

    fields = ("w",)
    mass = (40.0,)
    parameters = {"V2": 0.0, "tension": 25.0, "gap": 2e-6}

    def rates(self, w, V2, tension, gap):
        return tension * lap(w) + 8.854e-12 * V2 / (2 * (gap - w) ** 2)


class WavePinning(Model):
    """An active form in molecules a square micrometre, and an inactive one in mol/l."""

    fields = ("a", "b")
    parameters = {"feedback": 1.0, "D": 1e-13, "per_mole": 6e8}

    def rates(self, a, b, feedback, D, per_mole):
        exchange = feedback * (a / 600) ** 2 * per_mole * b - a
        return D * lap(a) + exchange, 100 * D * lap(b) - exchange / per_mole


class Spinodal(Model):
    """Cahn-Hilliard for an alloy in metres, with its chemical potential in J/m^3, by kelvin."""

    fields = ("c", "mu")
    mass = (1, 0)
    parameters = {"T": 950.0, "Tc": 900.0, "a": 6e5, "kappa": 2e-10, "mobility": 3e-27}

    def rates(self, c, mu, T, Tc, a, kappa, mobility):
        potential = a * (T - Tc) * (c - 0.5) + 1.2e9 * (c - 0.5) ** 3 - kappa * lap(c)
        return mobility * lap(mu), potential - mu


class Laser(Model):
    """Complex Ginzburg-Landau for a field in V/m, in metres and seconds."""

    fields = ("re", "im")
    parameters = {"gain": 2e7, "D": 4e3, "saturation": 1e-3, "b": 2.0, "c": -1.0}

    def rates(self, re, im, gain, D, saturation, b, c):
        loss = saturation * (re**2 + im**2)
        return (
            gain * re + D * lap(re - b * im) - loss * (re - c * im),
            gain * im + D * lap(im + b * re) - loss * (im + c * re),
        )


class Strip(Model):
    """An undamped string on a softening foundation: displacement in metres, and velocity."""

    fields = ("w", "v")
    parameters = {"softening": 0.0, "speed": 320.0, "hardening": 5e12}

    def rates(self, w, v, softening, speed, hardening):
        return v, speed**2 * lap(w) + softening * w - hardening * w**3


class Copolymer(Model):
    """Ohta-Kawasaki in nanometres as a weak form, with a potential that only its gradient fixes."""

    fields = ("u", "mu", "phi")
    mass = (1, 0, 0)
    parameters = {"quench": 0.0, "kappa": 40.0, "sigma": 2e-3}

    def weak_form(self, u, mu, phi, test_u, test_mu, test_phi, quench, kappa, sigma, dx):
        flow = 1e-3 * inner(grad(mu) + sigma * grad(phi), grad(test_u))
        potential = (mu + quench * u - u**3) * test_mu - kappa * inner(grad(u), grad(test_mu))
        return (flow + potential + inner(grad(phi), grad(test_phi)) - u * test_phi) * dx


class Neuron(Model):
    """FitzHugh-Nagumo in volts, amperes and seconds."""

    fields = ("V", "w")
    mass = (1e-10, 1e-2)
    parameters = {"current": 0.0}

    def rates(self, V, w, current):
        s = (V + 0.04) / 0.02
        return 1e-12 * lap(V) + 1e-9 * (s - s**3 / 3) - w + current, 1e-9 * (s + 0.7) - 0.8 * w


class Deposition(Model):
    """KPZ without noise: a film in metres under a flux that varies, so that it grows for ever."""

    fields = ("h",)
    parameters = {"flux": 1e-10, "nu": 1e-16}

    def rates(self, h, x, flux, nu):
        return nu * lap(h) + 1e-10 * d_dx(h) ** 2 + flux * sqrt(1 + 1e6 * x)


class Benard(Model):
    """A layer between free surfaces, heated from below, in the stream function and vorticity."""

    fields = ("heat", "vorticity", "stream")
    mass = (1, 1, 0)
    parameters = {"rayleigh": 500.0}

    def rates(self, heat, vorticity, stream, rayleigh):
        u, w = d_dy(stream), -d_dx(stream)
        return (
            lap(heat) + w - u * d_dx(heat) - w * d_dy(heat),
            lap(vorticity) + rayleigh * d_dx(heat) - u * d_dx(vorticity) - w * d_dy(vorticity),
            lap(stream) + vorticity,
        )

    def dirichlet(self):
        cold = {"heat": 0}
        return {"boundary": {"vorticity": 0, "stream": 0}, "top": cold, "bottom": cold}


class Gelfand(Model):
    parameters = {"lam": 0.0}

    def rates(self, u, lam):
        return lap(u) + lam * exp(u)
