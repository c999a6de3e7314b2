"""Steady states in a box with Neumann sides by cosine collocation, with nothing of pfmpi in it.

An equation gives du/dt on the midpoints of a grid. Newton's method solves rates = 0 with GMRES and
complex-step derivatives. A fold is where the parameter is stationary in the pseudo-arclength. A run
supplies only the first guess.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.optimize
from scipy.sparse.linalg import LinearOperator, eigs, gmres


class Box:
    """Arrays have an axis for the fields, and then those of the grid."""

    def __init__(self, lowest, highest, counts):
        sides = np.subtract(highest, lowest)
        lines = [(np.arange(n) + 0.5) / n for n in counts]
        self.points = lowest + sides * np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
        waves = [(np.arange(n) * np.pi / side) ** 2 for n, side in zip(counts, sides, strict=True)]
        self.squares = sum(np.ix_(*waves))
        self._axes = tuple(range(-len(counts), 0))

    def filtered(self, symbol, u):
        return scipy.fft.idctn(symbol * scipy.fft.dctn(u, axes=self._axes), axes=self._axes)

    def lap(self, u):
        return self.filtered(-self.squares, u)

    def mean(self, u):
        return np.mean(u)


@dataclass(frozen=True)
class Equation:
    rates: Callable
    """Of the box, the fields and the parameter that varies."""
    damping: Callable
    """Of k^2: a positive symbol for each field, like that of -rates. It only preconditions."""
    parameter: str = "lam"


def swift_hohenberg(nu, gamma=0):
    def rates(box, u, lam):
        linear = box.filtered((1 - box.squares) ** 2, u)
        return (lam - gamma * np.mean(u**2)) * u + nu * u**2 - u**3 - linear

    return Equation(rates, lambda k2: [0.3 + (1 - k2) ** 2])


def schnakenberg(sigma, d=60):
    def rates(box, fields, lam):
        u, v = fields
        conversion = u**2 * v + sigma * (u - 1 / v) ** 2
        return np.array([box.lap(u) - u + conversion, d * box.lap(v) + lam - conversion])

    return Equation(rates, lambda k2: [1 + k2, 10 + d * k2])


def schnakenberg_in_size(lam, size, d=60):
    """The parameter is a length that the box has at `size`, and that scales all of it."""

    def rates(box, fields, length):
        u, v = fields
        conversion, (lap_u, lap_v) = u**2 * v, box.lap(fields) * (size / length) ** 2
        return np.array([lap_u - u + conversion, d * lap_v + lam - conversion])

    return Equation(rates, schnakenberg(0, d).damping, "R")


def cahn_hilliard(eps):
    def rates(box, u, m):
        held = u - u.mean() + m  # which makes the Jacobian symmetric
        force = eps * box.lap(u) + held - held**3
        return force - force.mean() + m - u.mean()

    return Equation(rates, lambda k2: [1 + eps * k2], "m")


def chemotaxis(d=0.25, r=1.52):
    def rates(box, fields, lam):
        u, v = fields
        drift = (box.lap(u * v) + u * box.lap(v) - v * box.lap(u)) / 2  # div(u grad v)
        return np.array(
            [d * box.lap(u) - lam * drift + r * u * (1 - u), box.lap(v) + u / (1 + u) - v]
        )

    return Equation(rates, lambda k2: [r + d * k2, 1 + k2])


class Problem:
    """A point is one vector: the fields, scaled to have their rms as norm, and the parameter."""

    def __init__(self, equation, box):
        self._equation, self.box = equation, box
        self._damping = np.array(equation.damping(box.squares))
        self.count = len(self._damping)  # of fields
        self._scale = np.sqrt(box.squares.size)
        self._upwards = np.append(np.zeros(self._damping.size), 1)

    def point(self, fields, parameter):
        return np.append(np.ravel(fields) / self._scale, parameter)

    def fields(self, point):
        return point[:-1].reshape(self._damping.shape) * self._scale

    def rms(self, point):
        return np.sqrt(self.box.mean(self.fields(point)[0] ** 2))

    def steady(self, guess, normal=None):
        """Newton's method in the plane through the guess; by default at a fixed parameter."""
        normal, point = self._upwards if normal is None else normal, guess
        for _ in range(12):
            change = self._solve(point, normal, np.append(self._defect(point), 0))
            point = point - change
            if np.linalg.norm(change) < 1e-9:
                return point
        raise ArithmeticError("Newton's method does not converge")

    def fold_near(self, guess, reach=2e-3):
        """One step of inverse iteration finds the direction in which the branch passes it."""
        push = np.append(guess[:-1] - guess[:-1].mean(), 0)
        tangent = self._tangent(guess, push / np.linalg.norm(push))

        def slope(distance):
            return self._step(guess, tangent, distance)[1][-1]

        return self._step(guess, tangent, scipy.optimize.brentq(slope, -reach, reach, xtol=1e-6))[0]

    def course(self, guess, way, stop, longest=0.02):
        """Set off up (1) or down (-1) in the parameter, and go on until it passes `stop`.

        Gives the parameter at each turn, and the solution at `stop`.
        """
        point, turns, length = self.steady(guess), [], longest / 10
        tangent = self._tangent(point, way * self._upwards)
        for _ in range(5000):
            try:
                ahead, turned = self._step(point, tangent, length)
            except ArithmeticError:
                ahead = None
            if ahead is None or tangent @ turned < 0.995:
                length /= 2
                continue
            if tangent[-1] * turned[-1] < 0:
                turns.append(point[-1] + length / 2 * tangent[-1] ** 2 / (tangent - turned)[-1])
            if (point[-1] - stop) * (ahead[-1] - stop) < 0:
                share = (stop - point[-1]) / (ahead - point)[-1]
                return turns, self.steady(point + share * (ahead - point))
            point, tangent, length = ahead, turned, min(1.3 * length, longest)
        raise ArithmeticError("the branch does not get there")

    def crossing(self, guess, reach):
        """The parameter, within reach of the guess's, at which a real eigenvalue changes sign.

        Newton's method is singular there, so this interpolates from around it. The Jacobian must
        be symmetric.
        """
        shifts = np.linspace(-reach, reach, 4)
        points = [self.steady(guess + shift * self._upwards) for shift in shifts]
        spectra = np.array([np.linalg.eigvalsh(self._jacobian(point)) for point in points])
        (changing,) = np.nonzero(spectra[0] * spectra[-1] < 0)
        rate = np.polynomial.Polynomial.fit(shifts, spectra[:, changing[0]], 3)
        return guess[-1] + scipy.optimize.brentq(rate, -reach, reach)

    def growth_rates(self, point, count=12, shift=0.1):
        """The real parts of the eigenvalues nearest a shift, by a dense matrix."""
        found = eigs(np.array(self._jacobian(point)), count, sigma=shift, tol=1e-8)[0]
        return np.sort(found.real)[::-1]

    def _rates(self, point):
        return self._equation.rates(self.box, self.fields(point), point[-1])

    def _defect(self, point):
        return self.box.filtered(1 / self._damping, self._rates(point)).ravel() / self._scale

    def _jacobian(self, point):
        units = (np.eye(1, point.size, index)[0] for index in range(point.size - 1))
        return [
            self._rates(point + 1e-30j * one).imag.ravel() * 1e30 / self._scale for one in units
        ]

    def _solve(self, point, normal, right):
        def product(one):
            return np.append(self._defect(point + 1e-30j * one).imag * 1e30, normal @ one)

        matrix = LinearOperator((point.size, point.size), product, dtype=float)
        solution, failed = gmres(matrix, right, rtol=1e-7, atol=1e-14, restart=400, maxiter=3)
        if failed:
            raise ArithmeticError("GMRES does not converge")
        return solution

    def _tangent(self, point, previous):
        tangent = self._solve(point, previous, self._upwards)
        return tangent / np.linalg.norm(tangent)

    def _step(self, point, tangent, length):
        ahead = self.steady(point + length * tangent, tangent)
        return ahead, self._tangent(ahead, tangent)
