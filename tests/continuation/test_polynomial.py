"""The homotopy against counts and solutions that are known."""

import itertools

import numpy as np
import pytest

from pfmpi.continuation.switching.polynomial import evaluate, real_roots


def symmetrised(tensor):
    orders = list(itertools.permutations(range(1, tensor.ndim)))
    return sum(tensor.transpose(0, *order) for order in orders) / len(orders)


def roots_of(tensor):
    return real_roots(tensor, np.zeros((0, len(tensor), len(tensor))))


@pytest.mark.parametrize(("size", "degree"), [(2, 3), (3, 3), (5, 3), (3, 2), (6, 2)])
def test_every_root_of_a_rotated_diagonal_map_is_found(size, degree):
    draws = np.random.default_rng(size)
    axes = np.linalg.qr(draws.standard_normal((size, size)))[0]
    tensor = 0
    for axis in axes:
        term = draws.uniform(1, 2)
        for _ in range(degree + 1):
            term = np.multiply.outer(term, axis)
        tensor = tensor + term
    roots = roots_of(tensor)
    assert roots.complete and len(roots.isolated) == (degree**size - 1) // (degree - 1)


@pytest.mark.parametrize("seed", range(10))
def test_random_planar_maps_against_a_polynomial_in_the_slope(seed):
    tensor = symmetrised(np.random.default_rng(seed).standard_normal((2, 2, 2, 2)))
    slopes = np.linspace(-1, 1, 5)
    values = evaluate(tensor, np.column_stack([np.ones(5), slopes]))[0]
    expected = np.roots(np.polyfit(slopes, values[:, 1] - slopes * values[:, 0], 4))
    found = roots_of(tensor).isolated
    assert np.sort(found[:, 1] / found[:, 0]) == pytest.approx(
        np.sort(expected[expected.imag == 0].real)
    )


def test_a_circle_of_roots_is_degenerate_unless_it_is_a_group_orbit():
    tensor = symmetrised(np.einsum("ij,kl->ijkl", np.eye(2), np.eye(2)))
    plain, turning = roots_of(tensor), real_roots(tensor, np.array([[[0.0, 1], [-1, 0]]]))
    assert len(plain.degenerate) and not len(plain.isolated) and not plain.complete
    assert len(turning.isolated) and not len(turning.degenerate)
