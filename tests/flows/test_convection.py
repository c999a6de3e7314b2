"""A run with a vector field and two degrees, from its job to its pictures and exports."""

from pathlib import Path

import numpy as np
import pytest
from problems import USERS_UNITS, event_values, make_job, make_state, run, specification
from stored_runs import store_states
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from pfmpi import InputError, export, figure, load_job, open_run
from pfmpi.core.stack import MPI
from pfmpi.core.vectors import norm
from pfmpi.discretisation.problem import Discretisation

LAYER = {"size": ["2*pi/3.117", 1], "cells": [4, 2], "boundary": ["periodic", "neumann"]}
RANGE = {"parameter": "Ra", "range": [1650, 1750], "direction": "up"}


def state_of(job):
    """The specification has dropped the components that the domain lacks."""
    problem = Discretisation(specification(job), MPI.COMM_WORLD, scales=USERS_UNITS)
    return problem.guess(problem.job.start, None)


def job_with(start, domain=LAYER, **sections):
    keys = {"model": "rayleigh-benard", "parameters": {"Ra": 1650}, "continuation": RANGE}
    return load_job(keys | {"domain": domain, "start": start} | sections)


def test_rolls_leave_the_conducting_state_at_the_published_onset(shared_path):
    """Chandrasekhar, Hydrodynamic and Hydromagnetic Stability (1961), has 1707.762."""
    steps = {"max_steps": 2, "max_step_size": 0.5}
    job = job_with({"u": 0}, parameters={"Ra": 1706}, continuation=RANGE | steps)
    status = run(job, shared_path)
    assert event_values(status, "branch_point", "Ra") == pytest.approx([1707.762], abs=0.5)
    conduction, rolls = open_run(shared_path).branches.values()
    assert conduction["unstable"][-1] == 2 and not rolls["unstable"].any()
    assert rolls["nusselt"][-1] > 1 and np.abs(rolls["drift_x"]).max() < 1e-6


@pytest.mark.parametrize(
    ("reynolds", "cells", "least", "error"),
    [(100, 6, -0.21404, 2e-5), pytest.param(1000, 32, -0.3886, 1e-4, marks=pytest.mark.slow)],
)
def test_a_driven_cavity_has_the_published_return_flow(reynolds, cells, least, error, shared_path):
    """The least u on the centre line is that of Botella and Peyret, Computers & Fluids 27 (1998).

    The pressure is many scales large, and would make a hundred steps of these.
    """
    job = make_job(
        f"{Path(__file__).parent / 'flow_models.py'}:Cavity",
        size=[1, 1],
        cells=[cells] * 2,
        continuation={"parameter": "Re", "range": [10, reynolds], "max_steps": 50},
        stability={"enabled": reynolds == 100},
    )
    assert [one["end"] for one in run(job, shared_path)["branches"]] == ["range"]
    line = np.column_stack([np.full(2001, 0.5), np.linspace(0, 1, 2001)])
    flow = open_run(shared_path).solution("main/end").evaluate(line, "u_x")
    assert flow.min() == pytest.approx(least, abs=error)


@pytest.mark.ranks(2)
def test_the_jacobian_holds_every_entry_of_the_derivative(comm):
    """Its pattern is sparser than the cells', and entries outside it would be dropped."""
    state = state_of(job_with({"noise": 1}))
    system, u, p = state.system, state.fields["u"], state.parameters
    v = system.space.random(1)
    exact = system.derivative(u, p, v)
    assert norm(comm, system.jacobian(u, p).apply(v) - exact) < 1e-12 * norm(comm, exact)


@pytest.mark.parametrize(
    "start",
    [
        {"u": ["y", 2]},
        {"u": ["y", 2, 0]},
        {"u": "y*e_x + 2*e_y"},
        {"u_x": "y", "u_y": 2},
        {"u": lambda x, y: (y, 2 + 0 * y)},
    ],
    ids=["list", "longer list", "expression", "components", "function"],
)
def test_a_start_gives_a_vector(start):
    state = state_of(job_with(start, measures={"m": "mean(dot(u, u) + div(y*u))"}))
    found = state.system.measures(state.fields["u"], state.parameters)
    assert found["m"] == pytest.approx(1 / 3 + 4 + 2)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"u": 1}, "start.u: is a vector; give a list"),
        ({"u": "e_x + 1"}, "mixes vectors and scalars"),
        ({"u": [0, 0], "u_x": 1}, "both whole and in components"),
        ({"u": [0, 0, "x"]}, "u_z = x, but vectors have only 2 components"),
        ({"T": "2*u"}, "start.T: is a vector; take a component"),
    ],
)
def test_a_faulty_start_is_named(start, message):
    with pytest.raises(InputError, match=message):
        state_of(job_with(start))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """On curved cells, where the pressure's own nodes would give them another shape."""
    model, disc = (
        f"{Path(__file__).parent / 'flow_models.py'}:Stokes",
        {"shape": "disc", "cells": 2},
    )
    job = make_job(model, domain=disc, start={"u_x": "-y", "u_y": "x", "p": "x + 2*y"})
    path = tmp_path_factory.mktemp("vortex")
    return open_run(store_states(path, job, [make_state(job, MPI.COMM_SELF)[1]]))


def test_a_stored_vector_is_read_as_one(stored):
    solution, points = stored.solution("main/end"), np.array([[0.3, 0.1], [0.6, -0.79]])
    x, y = solution.points("u").T
    assert solution.values("u") == pytest.approx(np.column_stack([-y, x]))
    assert solution.evaluate(points, "u") == pytest.approx(points[:, ::-1] * [-1, 1])
    assert solution.values("p") == pytest.approx(solution.points("p") @ [1, 2])
    assert len(solution.points("p")) < len(x)
    assert solution.evaluate(points, "p") == pytest.approx(points @ [1, 2], abs=5e-3)


def test_paraview_gets_a_vector_and_the_pressure_on_one_mesh(stored):
    (collection,) = export(stored, format="vtk")
    (file,) = collection.with_suffix(".frames").iterdir()
    reader = vtkXMLUnstructuredGridReader(file_name=str(file))
    reader.Update()
    data, (x, y, z) = (
        reader.output.GetPointData(),
        vtk_to_numpy(reader.output.GetPoints().GetData()).T,
    )
    assert data.GetVectors().GetName() == "u"
    assert vtk_to_numpy(data.GetVectors()) == pytest.approx(np.column_stack([-y, x, z]))
    assert vtk_to_numpy(data.GetScalars()) == pytest.approx(x + 2 * y, abs=5e-3)


def test_a_picture_has_arrows_along_the_vector(stored):
    axes = figure(stored, "main/end").axes[0]
    (arrows,) = (one for one in axes.collections if hasattr(one, "U"))
    inside = np.hypot(arrows.X, arrows.Y) < 0.99
    assert (arrows.U[inside], arrows.V[inside]) == (
        pytest.approx(-arrows.Y[inside]),
        pytest.approx(arrows.X[inside]),
    )
