"""`make test-counts`: hundreds of random problems, each by one route, against dense spectra."""

import pytest
from random_problems import ROUTES, check

pytestmark = pytest.mark.ranks(2)


@pytest.mark.parametrize("seed", range(200))
def test_a_random_problem(seed, comm, shared_path):
    check(seed + 1000 * comm.size, list(ROUTES)[seed % len(ROUTES)], shared_path, comm)
