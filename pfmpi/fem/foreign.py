"""A stored point of another run, on this job's mesh."""

from pfmpi.fem.problem import Discretisation
from pfmpi.options.start import Start
from pfmpi.state import State


def foreign_state(problem: Discretisation, start: Start) -> State:
    """Collective."""
    raise NotImplementedError
