"""Pilot solves, for scales that rest on a guess: a far too large one would hide all detail."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pfmpi.config.options.start import Start
from pfmpi.core.errors import NumericalError
from pfmpi.core.scales import Scales
from pfmpi.core.stack import Comm
from pfmpi.core.state import State
from pfmpi.core.tolerances.states import OVERSIZED
from pfmpi.core.vectors import extremes
from pfmpi.fem.problem import Discretisation
from pfmpi.fem.specification import Specification
from pfmpi.solvers.steady import polish, relaxed_state

_ROUNDS = 6  # each finds a solution's size to three digits of the scale or more


def scaled_problem(
    spec: Specification, comm: Comm, meshes: Path, scales: Scales | None
) -> Discretisation:
    """In the given scales, or else in ones that the starts' solutions bear out. Collective."""
    problem = Discretisation(spec, comm, meshes, scales)
    for _ in range(_ROUNDS if scales is None else 0):
        if not problem.scales.provisional:
            break
        known = problem.spec.guess_factors
        smaller = {
            key: factor
            for start in spec.job.starts
            for key, factor in _guess_factors(problem, start).items()
            if OVERSIZED * factor < known.get(key, 1.0)
        }
        if not smaller:
            break
        problem = Discretisation(replace(spec, guess_factors={**known, **smaller}), comm, meshes)
    return problem


def _guess_factors(problem: Discretisation, start: Start) -> dict[tuple[str, str], float]:
    """None where no steady state is found; the start itself will say so if it needs one."""
    if start.source is not None:
        return {}
    try:
        guess = problem.guess(start, None)
        relaxed = relaxed_state(guess, start.relax) if start.relax else guess
        solution = polish(relaxed, problem.job.solver.tolerance)
    except NumericalError:
        return {}
    before, after = _sizes(guess), _sizes(solution)
    return {(start.name, field): after[field] / size for field, size in before.items() if size}


def _sizes(state: State) -> dict[str, float]:
    space = state.system.space
    values = space.values(state.fields["u"])
    return {field: extremes(space.comm, np.abs(one))[1] for field, one in values.items()}
