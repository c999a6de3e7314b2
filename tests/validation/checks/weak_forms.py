"""Branch points of uniform states, from their dispersion relations; patterns by collocation."""

import numpy as np
import scipy.optimize
import scipy.special
from validation import collocation
from validation.collocated import same_state
from validation.reference import (
    CURVED_TOLERANCE,
    among,
    close,
    crossings,
    equal,
    everywhere,
    holds,
    joins,
    reference,
    refines,
)


@reference("chemotaxis")
def chemotaxis(run):
    expected = [(12.01153, 1), (13.72682, 1), (17.55338, 1), (17.56564, 2), (18.14625, 1)]
    yield from crossings(run, "uniform", "lam", expected)
    yield holds("branches leave all five", all(run.children(f"uniform-{n}") for n in range(1, 6)))
    for branch in run.children("uniform-"):
        yield same_state(run, f"{branch}/step-10", collocation.chemotaxis(), (12, 48))
    yield refines(
        run,
        ["graph.depth=0", "domain.degree=2"],
        13.72682,
        lambda one: one.values("branch_point", "lam", "uniform")[1],
    )


@reference("cell_polarisation")
def cell_polarisation(run):
    expected = [(12.38647, 3), (13.38100, 5), (14.23121, 5), (15.65044, 3)]
    yield from crossings(run, "uniform", "m", expected, CURVED_TOLERANCE)
    multiplier, polarity, unstable = run.curve("uniform-1a", "multiplier", "polarity", "unstable")
    yield everywhere("no source is needed to hold the mass", multiplier, 0, 1e-7)
    yield joins(run, "uniform-1a", "uniform", "m", CURVED_TOLERANCE)
    yield holds("a polarised state is stable", ((polarity > 0.3) & (unstable == 0)).any())
    yield equal("the fivefold point's branch ends", run.branches["uniform-2a"]["end"], "closed")
    passed = run.values("branch_point", "m", "uniform-2a")
    yield among("it passes the other fivefold point", passed, 14.23121, CURVED_TOLERANCE)
    yield holds("and is never stable", run.curve("uniform-2a", "unstable")[0].all())
    for name in ("uniform-1a/fold-1", "uniform-1a/fold-2", "uniform-2a/fold-1"):
        solution = run.solution(name)
        found = solution.parameters["m"]
        yield close(f"{name}, by collocation", found, axial_fold(solution), CURVED_TOLERANCE)


def axial_fold(solution, count=40, k0=0.1, eps=0.1):
    """Legendre collocation. Inside, w is harmonic, so dw/dn = l w for each degree l.

    A fold is an extreme of the mass over the states with a given amplitude of the leading degree.
    """
    points, values = solution.points("u"), solution.values("u")
    poles = points[[values.argmax(), values.argmin()]]
    z, weights = scipy.special.roots_legendre(count)
    degrees, modes = np.arange(count), np.polynomial.legendre.legvander(z, count - 1)
    # The axis passes through one of the two extremes, about which a few degrees fit the field.
    fits = [np.polynomial.legendre.legfit(points @ pole, values, 8, full=True) for pole in poles]
    guess = min(fits, key=lambda fit: fit[1][0][0])[0]
    leading, inverse = 1 + np.abs(guess[1:]).argmax(), np.linalg.inv(modes)
    lap, normal = (modes * rate @ inverse for rate in (-degrees * (degrees + 1), degrees))

    def mass(amplitude):
        def defects(state):
            u, w = state.reshape(2, count)
            f = (k0 + u**2 / (1 + u**2)) * w - u
            # The means of the two equations say the same, which leaves room for the amplitude.
            held = inverse[leading] @ u - amplitude
            return np.concatenate([eps**2 * lap @ u + f, normal @ w + f + held])

        start = [modes[:, :9] @ guess, np.full(count, solution.measures["bulk_mean"])]
        found = scipy.optimize.root(defects, np.concatenate(start), tol=1e-12)
        assert np.abs(found.fun).max() < 1e-9
        u, w = found.x.reshape(2, count)
        return 2 * np.pi * weights @ (u + w / 3)

    shifts = np.linspace(-0.002, 0.002, 3)
    parabola = np.polynomial.Polynomial.fit(shifts, [mass(guess[leading] + s) for s in shifts], 2)
    return parabola(parabola.deriv().roots()[0])
