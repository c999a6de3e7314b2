"""Swift-Hohenberg by cosine collocation in a rectangle, with nothing of pfmpi in it."""

import numpy as np
import scipy.fft
import scipy.optimize


def hexagons_lose_stability(nu, bracket, counts=(36, 22)):
    """The lam at which up-hexagons do so, in their smallest rectangle."""
    sides = (2 * np.pi, 2 * np.pi / np.sqrt(3))
    x, y = np.meshgrid(
        *((np.arange(n) + 0.5) * side / n for n, side in zip(counts, sides, strict=True)),
        indexing="ij",
    )
    waves = np.kron(*(scipy.fft.dct(np.eye(n), axis=0, norm="ortho") for n in counts))
    squares = np.add.outer(
        *((np.arange(n) * np.pi / side) ** 2 for n, side in zip(counts, sides, strict=True))
    )
    linear = waves.T * (1 - squares.ravel()) ** 2 @ waves
    guess = 0.3 + 0.8 * (np.cos(x) + 2 * np.cos(x / 2) * np.cos(np.sqrt(3) * y / 2)).ravel()

    def rate(lam):
        u = guess
        for _ in range(8):
            jacobian = linear - np.diag(lam + 2 * nu * u - 3 * u**2)
            u = u - np.linalg.solve(jacobian, linear @ u - lam * u - nu * u**2 + u**3)
        return np.linalg.eigvalsh(jacobian)[0]

    # Newton's method is singular at the crossing itself, so interpolate from around it.
    lams = np.linspace(*bracket, 4)
    return scipy.optimize.brentq(
        np.polynomial.Polynomial.fit(lams, [*map(rate, lams)], 3), *bracket
    )
