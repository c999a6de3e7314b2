"""Which symmetries a state is found to have."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from problems import make_job, make_state

from pfmpi.core.vectors import norm
from pfmpi.symmetry.isotropy import isotropy, symmetry_of

FORCED = f"{Path(__file__).parents[1] / 'continuation/switching_models.py'}:Forced"


def state_of(u, size, cells, comm, model="swift-hohenberg", boundary="neumann", **parameters):
    domain = {"origin": "centre", "degree": 2, "boundary": boundary}
    job = make_job(
        model, size=size, cells=cells, domain=domain, start={"u": u}, parameters=parameters
    )
    return make_state(job, comm)[1]


@pytest.mark.ranks(2, 3)
@pytest.mark.parametrize(
    ("u", "size", "nu", "label", "order"),
    [
        ("0", [2, 2, 2], 0, "Oh x Z2", 96),
        ("0", [2, 2, 2], 1, "Oh", 48),
        ("1 + x*y*z", [2, 2, 2], 1, "Td", 24),
        ("x*y*z", [2, 2, 2], 0, "Oh/Td", 48),
        ("x + y + z", [2, 2, 2], 1, "C3v", 6),
        ("x*y*z", [2, 2, 3], 1, "D2d", 8),
        ("z + x^2", [2, 2, 2], 1, "C2v", 4),
        ("x*y + z^2", [2, 3, 4], 1, "C2h", 4),
        ("x*y*(x^2 - y^2)", [2, 2], 1, "C4", 4),
        ("x^2 - y^2", [2, 2], 0, "D4/D2", 8),
        ("x^2 + 1e-4*x", [2], 1, "C1", 1),
    ],
)
def test_labels(comm, u, size, nu, label, order):
    found = isotropy(state_of(u, size, [3] * len(size), comm, nu=nu), "lam")
    assert (found.label, found.order) == (label, order)


def test_cells_that_differ_break_the_exchange_of_axes(comm):
    assert isotropy(state_of("1", [2, 2], [2, 3], comm, nu=1), "lam").label == "D2"


@pytest.mark.ranks(2, 3)
def test_periodic_shifts(comm):
    state = state_of("cos(2*x + pi/3)", ["2*pi", 1], [6, 3], comm, boundary="periodic", nu=1)
    assert isotropy(state, "lam").label == "D2 (6 shifts)"


def test_the_equations_must_commute_as_the_parameter_moves(comm):
    state = state_of("0", [2], [3], comm, FORCED)
    assert isotropy(state, "lam").label == "Z2 x Z2"
    assert isotropy(state, "tilt").label == "Z2/C1"
    assert isotropy(state, "even").label == "Z2"
    assert isotropy(state, "tilt", "even").order == 1


def test_the_tangent_counts(comm):
    state = state_of("1", [2, 2], [2, 2], comm, nu=1)
    heading = state_of("x", [2, 2], [2, 2], comm).fields
    assert isotropy(replace(state, tangent_fields=heading), "lam").label == "D1"


def test_a_record_keeps_its_group_while_it_holds(comm):
    lower = isotropy(state_of("x^2", [2, 2], [2, 2], comm, nu=1), "lam")
    for u, label in (("1", "D2"), ("x", "D1")):
        state = replace(state_of(u, [2, 2], [2, 2], comm, nu=1), isotropy=lower.record)
        assert isotropy(state, "lam").label == label


@pytest.mark.ranks(2, 3)
@pytest.mark.parametrize("boundary", ["neumann", "dirichlet", "periodic"])
def test_the_projection_is_the_mean_over_the_group(comm, boundary):
    state = state_of("0", [2, 2], [3, 3], comm, boundary=boundary, nu=1)
    space, found = state.system.space, symmetry_of(state.system, state.parameters)
    noise = space.random(3)
    mean = np.mean([space.symmetries.act(one, noise) for one in found.elements], axis=0)
    assert norm(comm, mean) > 1e-3 and norm(comm, found.project(noise) - mean) < 1e-14
