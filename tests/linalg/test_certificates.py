"""Arnoldi's certificate on dense matrices whose eigenvalues are known."""

import numpy as np
import pytest

from pfmpi.core.operators import Inverse, Operator
from pfmpi.core.stack import MPI
from pfmpi.linalg.eigen.arnoldi import Exterior, HalfPlane, missing_modes
from pfmpi.linalg.eigen.pencil import Pencil

SIZE = 150


class Matrix(Operator, Inverse):
    exact = True

    def __init__(self, matrix):
        self.comm, self.size, self.matrix = MPI.COMM_SELF, len(matrix), matrix

    def apply(self, vector):
        return self.matrix @ vector

    def solve(self, rhs):
        return np.linalg.solve(self.matrix, rhs)

    def build_inverse(self):
        return self

    def shifted(self, shift):
        return Matrix(self.matrix + shift * np.eye(self.size))


def with_eigenvalues(real, pair, rng):
    """Far from normal: its eigenvectors are the columns of a random matrix."""
    blocks = np.diag([*real, pair.real, pair.real])
    blocks[-1, -2], blocks[-2, -1] = pair.imag, -pair.imag
    columns = rng.standard_normal(blocks.shape) + 3 * np.eye(len(blocks))
    return columns @ blocks @ np.linalg.inv(columns)


def found_in(region, rng, risk=1e-6):
    noise = rng.standard_normal(SIZE)
    return missing_modes(MPI.COMM_SELF, region, np.zeros((0, SIZE)), noise, risk)[0]


@pytest.mark.parametrize("seed", range(8))
def test_the_half_plane_is_covered_at_every_frequency_and_growth_rate(seed):
    rng = np.random.default_rng(seed)
    stable, frequency = np.geomspace(0.01, 1e4, SIZE - 2), 10 ** rng.uniform(-1, 4)
    growth = frequency * 10 ** rng.uniform(-3, 1)
    for pair in (complex(-growth, frequency), complex(growth + 0.01, frequency)):
        pencil = Pencil(Matrix(with_eigenvalues(stable, pair, rng)), np.copy)
        found = found_in(HalfPlane(pencil, 0.005, 0.02, 0.02), rng)
        assert list(found) == pytest.approx([pair] * (pair.real < 0), rel=1e-4)


def test_an_eigenvalue_is_missed_no_more_often_than_the_risk_says():
    rng, risk = np.random.default_rng(0), 0.3
    matrix = np.diag([*np.linspace(-0.5, 0.5, SIZE - 1), 1.0001])
    misses = [not len(found_in(Exterior(matrix.__matmul__, 1.0), rng, risk)) for _ in range(200)]
    assert 0 < np.mean(misses) <= risk
