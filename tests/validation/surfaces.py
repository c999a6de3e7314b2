"""Spheres and tori for `collocation.py`, in place of its box.

The Laplacian of a surface of revolution separates: for each wave around the axis, it is a matrix
on the nodes of a meridian. Arrays have the axes of the fields, the meridian and the azimuth.
"""

import numpy as np
import scipy.linalg
import scipy.special


class Revolved:
    """`meridian(m)` gives the eigenvalues of -Lap, and vectors orthonormal without the weights."""

    def __init__(self, radii, heights, weights, meridian, count, half=False):
        index = np.arange(count)
        if half:
            angles, orders, phases = np.pi * ((index + 0.5) / count - 0.5), index, index * np.pi / 2
        else:
            angles, orders, phases = (
                2 * np.pi * (index + 0.5) / count,
                (index + 1) // 2,
                (index % 2) * np.pi / 2,
            )
        around = np.cos(angles[:, None] * orders + phases)
        self._around = around / np.linalg.norm(around, axis=0)
        squares, along = zip(*map(meridian, orders), strict=True)
        self.squares, self._along = np.transpose(squares), np.array(along)
        self._roots = np.sqrt(weights / weights.sum())[:, None]
        x, y = np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles))
        self.points = np.stack(np.broadcast_arrays(x, y, heights[:, None]), axis=-1)

    def filtered(self, symbol, u):
        modes = np.einsum("mij,...im->...jm", self._along, self._roots * u @ self._around)
        waves = np.einsum("mij,...jm->...im", self._along, symbol * modes)
        return waves @ self._around.T / self._roots

    def lap(self, u):
        return self.filtered(-self.squares, u)

    def mean(self, u):
        return np.mean(np.sum(self._roots**2 * u, axis=0))


def sphere(radius, count, around=None, fold=1, half=False):
    """Spherical harmonics of degree below `count`, on Gauss's nodes. They repeat `fold` times
    around the axis. `half` of such a period lies between mirror planes, the first at y = 0."""
    z, weights = scipy.special.roots_legendre(count)

    def meridian(index):
        # Degrees from `count` on alias. QR makes them a basis of what the others leave out.
        m = index * fold
        degrees = m + np.arange(count)
        values = scipy.special.sph_legendre_p(degrees, m, np.arccos(z)[:, None])[0]
        return degrees * (degrees + 1) / radius**2, np.linalg.qr(weights[:, None] ** 0.5 * values).Q

    radii = radius * np.sqrt(1 - z**2)
    grid = Revolved(radii, radius * z, weights, meridian, around or 2 * count, half)
    angles = np.arctan2(grid.points[..., 1], grid.points[..., 0]) + half * np.pi / 2
    angles = angles % (2 * np.pi) / fold
    grid.points[..., :2] = np.stack([np.cos(angles), np.sin(angles)], -1) * radii[:, None, None]
    return grid


def frame(axis):
    """Orthonormal rows. The last is along `axis`, and the first as near to x as it can be."""
    axis = np.divide(axis, np.linalg.norm(axis))
    first = np.eye(3)[0] - axis[0] * axis
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(axis, first), axis])


def torus(major, minor, counts, half=False):
    """Fourier collocation, with an odd count around the tube. A half has cosines and x > 0."""
    count = counts[1]
    angles = 2 * np.pi * np.arange(count) / count
    radii = major + minor * np.cos(angles)
    factors = 1j * np.fft.fftfreq(count, 1 / count)[:, None] / minor
    slope = np.fft.ifft(factors * np.fft.fft(np.eye(count), axis=0), axis=0).real
    root = np.sqrt(radii)[:, None] * slope / np.sqrt(radii)

    def meridian(m):
        return scipy.linalg.eigh(root.T @ root + np.diag(m**2 / radii**2))

    return Revolved(radii, minor * np.sin(angles), radii, meridian, counts[0], half)
