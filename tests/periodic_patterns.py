"""Patterns on their periodic cells, and jobs that follow a Bloch point."""

import numpy as np
import pytest
from problems import make_job, make_state

from pfmpi.solvers.bloch.long_waves import LongWaves
from pfmpi.solvers.bloch.neutral import Invariances, NeutralModes
from pfmpi.solvers.bloch.pattern import PeriodicPattern
from pfmpi.solvers.bloch.rates import BlochRates
from pfmpi.solvers.steady import polish_patiently, relaxed_state


def periodic_pattern(comm, model, parameters, domain, start, axes="xy"):
    domain = domain | {"assembly": "kronecker"}
    problem, guess = make_state(
        make_job(model, parameters=parameters, domain=domain, start=start), comm
    )
    relax = start.get("relax", 0.0)
    state = polish_patiently(relaxed_state(guess, relax) if relax else guess, relax, 1e-11)[0]
    return PeriodicPattern(problem.periodic_cell(state.system, axes), state)


def check_curvatures(pattern, bands):
    """Hold them against the rates of four long waves, by a cubic in q^2."""
    neutral = NeutralModes(pattern, Invariances.of(pattern).broken_by(pattern))
    assert len(neutral.vectors) == bands
    direction, rates = np.array([0.8, 0.6]), BlochRates(bands)
    # Not q = 0, where a conserved mean makes the rates defective and round-off splits them.
    lengths = 0.002 * np.arange(1, 5)
    sampled = [rates(pattern, q * direction).real for q in lengths]
    expected = np.polynomial.polynomial.polyfit(lengths**2, sampled, 3)[1]
    found = LongWaves(neutral, np.eye(2)).curvatures(direction)
    assert found == pytest.approx(expected, rel=1e-4)


def with_curve(model, parameters, domain, start, continuation, curve, source="main/bloch-1"):
    return make_job(
        model,
        parameters=parameters,
        domain=domain,
        start=start,
        continuation={"max_step_size": 0.5, **continuation},
        graph={"depth": 0},
        branch=[{"name": "curve", "from": source, "follow": "event", "continuation": curve}],
    )
