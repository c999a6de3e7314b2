"""Where a pearled channel loses stability, by collocation of one pearl and its Bloch waves.

With `H = eps^2 Lap - W''(u)` and `v = eps^2 Lap u - W'(u)`, the functionalised equation's rate and
its linearisation are

    -H v - eps^3 eta_1 Lap u + eps (eta_2 W'(u) + gamma)
    -H^2 + W'''(u) v + eps eta_2 W''(u) - eps^3 eta_1 Lap

The longest sideband between two mirrors has the Bloch number `pi / length`. The jump in W's fourth
derivative pins the pearls to any grid, and so shifts that mode's rate. The pearls' translation is
shifted alike, and its true rate is zero, so the difference of the two is taken.
"""

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.optimize

EPS, ETA_1, ETA_2, HALF_WIDTH, LENGTH = 0.25, 1.0, 2.0, 2.0, 6.0


def slopes(u):
    """The well's first three derivatives."""
    a, b = u + 1, np.maximum(u - 0.5, 0)
    return 6 * a - 6 * a**2 + 80 * b**3, 6 - 12 * a + 240 * b**2, 480 * b - 12


def second_derivative(count, length):
    """At the cells' centres, of a series of cosines."""
    basis = scipy.fft.dct(np.eye(count), norm="ortho", axis=0)
    return -basis.T * (np.pi * np.arange(count) / length) ** 2 @ basis


def bloch_derivative(count, period, number):
    basis = scipy.fft.fft(np.eye(count), norm="ortho", axis=0)
    waves = 2 * np.pi * scipy.fft.fftfreq(count, period / count) + number
    return -basis.conj().T * waves**2 @ basis


def laplacian(across, along):
    return np.kron(across, np.eye(len(along))) + np.kron(np.eye(len(across)), along)


def linearisation(lap, u, v):
    _, second, third = slopes(u)
    h = EPS**2 * lap - np.diag(second)
    return np.diag(third * v + EPS * ETA_2 * second) - h @ h - EPS**3 * ETA_1 * lap


def steady(lap, u, m):
    """The fields u and v with this mean."""
    for _ in range(20):
        first, second, _ = slopes(u)
        v = EPS**2 * lap @ u - first
        rate = second * v - EPS**2 * lap @ (v + EPS * ETA_1 * u) + EPS * ETA_2 * first
        ones = np.ones((1, len(u)))
        matrix = np.block([[linearisation(lap, u, v), ones.T], [ones, np.zeros((1, 1))]])
        change = np.linalg.solve(matrix, np.append(rate, u.sum() - m * len(u)))[:-1]
        if np.abs(change).max() < 1e-8:
            return u, v
        u = u - change
    raise AssertionError("Newton's method does not converge")


def loss_of_stability(solution, half_waves, shape):
    """The mean m at which that sideband is neutral. `solution` is the first guess, and
    `shape` counts the points across half the channel and along half a wave."""
    (across, along), half = shape, LENGTH / half_waves
    x, y = (
        (np.arange(n) + 0.5) / n * side for n, side in zip(shape, (HALF_WIDTH, half), strict=True)
    )
    guess = solution.evaluate(np.stack(np.meshgrid(x, y - LENGTH / 2, indexing="ij"), -1), "u")
    sideways = second_derivative(across, HALF_WIDTH)
    lap = laplacian(sideways, second_derivative(along, half))

    def growth(m):
        halves = [one.reshape(shape) for one in steady(lap, guess.ravel(), m)]
        u, v = (np.hstack([one, one[:, ::-1]]).ravel() for one in halves)
        rates, last = [], [len(u) - 1] * 2
        for number in (0, np.pi / LENGTH):
            whole = laplacian(sideways, bloch_derivative(2 * along, 2 * half, number))
            rates.extend(scipy.linalg.eigvalsh(linearisation(whole, u, v), subset_by_index=last))
        return rates[1] - rates[0]

    m = solution.parameters["m"]
    return scipy.optimize.newton(growth, m, x1=m + 0.002, tol=1e-4)
