"""The phase-field crystal, Ginzburg-Landau and Kuramoto-Sivashinsky."""

import numpy as np
import scipy.optimize
from validation.reference import among, close, crossings, equal, everywhere, holds, reference


@reference("phase_field_crystal/line")
def crystal_line(run):
    # The liquid loses the wave number k where 3 m^2 = -r - (1 - k^2)^2.
    onsets = [(-np.sqrt((0.9 - (1 - k**2) ** 2) / 3), 1) for k in (1, 7 / 8, 9 / 8)]
    yield from crossings(run, "liquid", "m", onsets)
    snakes = [name for name in run.branches if len(run.events("fold", name)) >= 2]
    yield equal("localised branches with folds", len(snakes), 2)
    for name in snakes:
        yield everywhere(f"{name} needs no source", run.curve(name, "s")[0], 0, 1e-7)


def crystal_amplitude(m, r=-0.25, points=16):
    """Of the BCC crystal, by Fourier collocation in its cubic cell."""
    c = np.cos(2 * np.pi * np.arange(points) / points)
    x, y, z = np.ix_(c, c, c)
    k = np.fft.fftfreq(points, 1 / points) ** 2 / 2
    symbol = r + (1 - sum(np.ix_(k, k, k))) ** 2

    def relaxed(change):
        image = np.fft.fftn(change - (m + change) ** 3) / (1 + symbol)
        image[0, 0, 0] = 0
        return np.fft.ifftn(image).real

    guess = 0.3 * (x * y + y * z + z * x)
    found = scipy.optimize.newton_krylov(lambda one: relaxed(one) - one, guess, f_tol=1e-11)
    return np.sqrt(np.mean(found**2))


@reference("phase_field_crystal/bcc_cube")
def crystal_cube(run):
    m, amplitude, unstable = run.curve("bcc", "m", "amplitude", "unstable")
    for step in (0, 8):
        what = f"amplitude at m = {m[step]:.4f}, against collocation"
        yield close(what, amplitude[step], crystal_amplitude(m[step]))
    yield equal("its folds", len(run.events("fold", "bcc")), 1)
    yield holds("it is stable up to the fold", not unstable[: m.argmin()].any() and unstable[-1])


def side_band_growth(r, b=0.2, mu=0.5):
    """Of the wave numbers 0 and 2, on the plane wave of wave number 1."""
    own = (1 + 1j * mu) * (r - 1)
    matrix = [[(1 + 1j * b) * 3 + own, own], [np.conj(own), -(1 - 1j * b) + np.conj(own)]]
    return -np.linalg.eigvals(matrix).real.min()


@reference("ginzburg_landau", "graph.depth=2")
def ginzburg_landau(run):
    yield from crossings(run, "zero", "r", [(0, 1), (1, 2)], kind="hopf")
    for name, column, k in (("zero-1a", "drift_phase_1", 0), ("zero-2a", "drift_x", 1)):
        r, rms, speed = run.curve(name, "r", "rms", column)
        yield everywhere(f"{name}: |A|^2 = r - k^2", rms**2, r - k**2)
        frequency = 2 - 0.2 * k**2 - 0.5 * (r - k**2)
        yield everywhere("its frequency", np.abs(speed), frequency)
    eckhaus = scipy.optimize.brentq(side_band_growth, 1.5, 3)
    yield among("the Eckhaus point", run.values("hopf", "r", "zero-2a"), eckhaus)
    kinds = [run.branches[name]["kind"] for name in ("zero-2b", "zero-2a-1a")]
    yield equal("standing and modulated waves are steady", set(kinds), {"steady"})


@reference("kuramoto_sivashinsky")
def kuramoto_sivashinsky(run):
    yield from crossings(run, "flat", "alpha", [(4, 2), (16, 2)])
    # By Fourier collocation.
    yield from crossings(run, "flat-1a", "alpha", [(13.00384, 1), (16.13986, 1)])
    speed, unstable = run.curve("flat-1a-1a", "drift_x", "unstable")
    yield holds("a stable wave travels", abs(speed[10]) > 1 and not unstable[10])
    (hopf,) = run.events("hopf", "flat-1a-1a")
    yield close("its Hopf point, against collocation", hopf["parameters"]["alpha"], wave_hopf(run))


def wave_hopf(run, points=65):
    """Fourier collocation takes only its first guess from the run."""
    guess = run.solution("flat-1a-1a/hopf-1")
    x = 2 * np.pi * np.arange(points) / points
    factors = 1j * np.fft.fftfreq(points, 1 / points)[:, None]
    d = np.fft.ifft(factors * np.fft.fft(np.eye(points), axis=0), axis=0).real
    d2, first = d @ d, guess.evaluate(x[:, None])

    def growth(alpha):
        u, speed, rows = first.copy(), guess.parameters["drift_x"], np.array([d @ first, x**0])
        for _ in range(6):
            linear = 4 * d2 @ d2 + alpha * d2 - speed * d
            jacobian = linear + alpha * (u[:, None] * d + np.diag(d @ u))
            columns = np.array([-d @ u, x**0]).T
            matrix = np.block([[jacobian, columns], [rows, np.zeros((2, 2))]])
            defects = [*(linear @ u + alpha * u * (d @ u)), rows[0] @ (u - first), u.sum()]
            change = np.linalg.solve(matrix, defects)
            u, speed = u - change[:points], speed - change[points]
        rates = np.linalg.eigvals(jacobian)
        return -rates[np.abs(rates.imag) > 1].real.min()

    return scipy.optimize.brentq(growth, 17.2, 17.6, xtol=1e-8)
