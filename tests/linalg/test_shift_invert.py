from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from problems import make_job, make_state

from pfmpi.config.options.continuation import Stability
from pfmpi.core.stack import MPI
from pfmpi.core.vectors import norm
from pfmpi.solvers.stability import steady_spectrum

MODELS = Path(__file__).parent / "spectral_models.py"
UNIFORM = {"u": "a", "v": "b/a"}
CASES = {
    "double Hopf pairs": {
        "model": "brusselator",
        "size": [13, 13],
        "cells": [2, 2],
        "parameters": {"b": 11.5},
        "start": UNIFORM,
    },
    "patterned": {
        "model": "schnakenberg",
        "size": [40],
        "cells": [16],
        "start": {"u": "2 + cos(0.63*x)", "v": "0.5"},
    },
    "behind slow modes": {"model": f"{MODELS}:SlowAndFast", "size": [2], "cells": [10]},
    "singular mass": {"model": f"{MODELS}:Algebraic", "size": [15], "cells": [10]},
    "global coupling": {"model": f"{MODELS}:GlobalRotation", "size": [30], "cells": [14]},
    "constraint": {"model": f"{MODELS}:Constrained", "size": [15], "cells": [14]},
    "tiny with a constraint": {"model": f"{MODELS}:Constrained", "size": [15], "cells": [2]},
    "tiny without mass": {"model": f"{MODELS}:Algebraic", "size": [15], "cells": [1]},
    "two nodes": {"model": "brusselator", "size": [9], "cells": [1], "domain": {"degree": 1}},
}


def linearised(job, comm):
    state = make_state(job, comm)[1]
    return state.system, state.system.pack(state.fields["u"], state.parameters), state.parameters


def dense_rates(job):
    system, u, p = linearised(job, MPI.COMM_SELF)
    pencil = [
        np.array([apply(column) for column in np.eye(system.size)]).T
        for apply in (system.jacobian(u, p).apply, system.mass)
    ]
    rates = scipy.linalg.eigvals(*pencil)
    return rates[np.abs(rates) < 1e7]


def assert_leading(spectrum, rates):
    """Every rate up to the least stable decaying one, each as often as it occurs."""
    assert spectrum.complete
    assert spectrum.unstable == (rates.real < -1e-7).sum()
    count = spectrum.unstable + 1
    for part in (np.real, lambda values: np.abs(values.imag)):
        expected = part(rates[np.argsort(rates.real)][:count])
        assert np.sort(part(spectrum.values[:count])) == pytest.approx(np.sort(expected), abs=1e-7)


ON_THREE_RANKS = ("constraint", "two nodes")


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=[pytest.mark.ranks(3)] * (case in ON_THREE_RANKS)) for case in CASES],
)
def test_spectrum_matches_the_dense_one(case, comm):
    route = {"method": "auto" if case.startswith(("tiny", "two")) else "shift-invert"}
    job = make_job(**CASES[case], solver={"method": "direct"}, stability=route)
    system, u, p = linearised(job, comm)
    spectrum = steady_spectrum(system, u, p, job.stability, precise=True)
    assert_leading(spectrum, dense_rates(job))
    jacobian = system.jacobian(u, p)
    for rate, vector in zip(spectrum.values, spectrum.vectors, strict=True):
        image, mass = (
            apply(vector.real.copy()) + 1j * apply(vector.imag.copy())
            for apply in (jacobian.apply, system.mass)
        )
        assert norm(comm, np.abs(image - rate * mass)) < 1e-5


@pytest.mark.parametrize("case", ["double Hopf pairs", "singular mass", "global coupling"])
def test_iterative_inner_solves(case, comm):
    job = make_job(
        **CASES[case], solver={"method": "fast-diagonal"}, stability={"method": "shift-invert"}
    )
    spectrum = steady_spectrum(*linearised(job, comm), job.stability, precise=True)
    assert_leading(spectrum, dense_rates(job))


@pytest.mark.parametrize(("b", "du"), [(9.0, 6.0), (10.9, 6.0), (9.0, 3.0), (10.6, 5.0)])
def test_brusselator_follows_its_dispersion_relation(b, du, comm):
    parameters = {"b": b, "Du": du}
    job = make_job("brusselator", size=[40], cells=[20], domain={"degree": 8}, start=UNIFORM)
    system, u, p = linearised(job.model_copy(update={"parameters": parameters}), comm)
    symbols = [[[du * k**2 + 1 - b, -9], [b, 10 * k**2 + 9]] for k in np.pi / 40 * np.arange(40)]
    rough = steady_spectrum(system, u, p, job.stability)
    precise = steady_spectrum(system, u, p, job.stability, previous=rough, precise=True)
    assert rough.unstable == precise.unstable
    assert_leading(precise, np.linalg.eigvals(symbols).ravel())


def test_too_many_unstable_modes_are_flagged(comm):
    job = make_job(
        "brusselator",
        size=[200],
        cells=[40],
        parameters={"b": 14},
        start=UNIFORM,
        stability={"max_modes": 10},
    )
    spectrum = steady_spectrum(*linearised(job, comm), job.stability)
    assert not spectrum.complete
    assert 10 <= spectrum.unstable <= (dense_rates(job).real < 0).sum()


@pytest.mark.ranks(2)
def test_a_line_of_modes_that_all_decay_alike(comm):
    """w does not diffuse, so each of its nodes has a rate near 0.01."""
    start, route = {"u": "exp(-(x - 20)^2/50)"}, {"method": "shift-invert"}
    job = make_job(f"{MODELS}:Nerve", size=[60], cells=[15], start=start, stability=route)
    spectrum = steady_spectrum(*linearised(job, comm), job.stability, precise=True)
    rates = np.sort(dense_rates(job).real)
    assert spectrum.proved and spectrum.unstable == (rates < 0).sum() > 0
    assert spectrum.values.real[:6] == pytest.approx(rates[:6], rel=2e-2)
    by_default = steady_spectrum(*linearised(job, comm), Stability(), precise=True)
    assert by_default.method == "dense"
    assert_leading(by_default, dense_rates(job))
