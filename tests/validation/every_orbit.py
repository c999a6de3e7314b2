"""Long evolutions, and the ends of branches of orbits, against closed forms and known values."""

import numpy as np
import pytest
import scipy.integrate
from orbits.oscillating import Diagram, oscillator
from problems import make_job

POINT = {"domain": {"degree": 1}}


def test_a_slowly_growing_oscillation_keeps_its_amplitude_for_300_periods(comm, shared_path):
    b, start = 2.004, {"u": 1.001, "v": "b", "follow": "time"}
    sections = {"parameters": {"a": 1, "b": b}, "start": start, "time": {"duration": 2000}}
    job = make_job("brusselator", size=[1], cells=[1], **sections, **POINT)
    diagram = Diagram(job, shared_path, comm)
    t, u = (diagram.column("main", name) for name in ("t", "max"))

    def rates(_, y):
        return [1 - (b + 1) * y[0] + y[0] ** 2 * y[1], b * y[0] - y[0] ** 2 * y[1]]

    exact = scipy.integrate.solve_ivp(
        rates, (0, 2000), [1.001, b], "DOP853", rtol=1e-11, atol=1e-13, dense_output=True
    ).sol(t)[0]
    for part in np.array_split(np.arange(len(t)), 10):
        assert np.std(u[part]) == pytest.approx(np.std(exact[part]), rel=2e-3)


def test_a_guess_that_returns_best_after_two_laps_gives_one(comm, shared_path):
    """The period and the doubling are from SciPy's shooting with the variational equation."""
    start = {"v": -5, "follow": "orbit", "depth": 0}
    diagram = Diagram(oscillator("Rossler", [2.5, 3.5], start=start, **POINT), shared_path, comm)
    assert diagram.column("main", "period")[0] == pytest.approx(5.804124, abs=1e-5)
    assert diagram.events("main") == [("period_doubling", 1, pytest.approx(2.832445, abs=5e-5))]


@pytest.mark.ranks(2)
@pytest.mark.parametrize("unit", [1e-5, 1e4])
def test_a_saddles_loop_in_any_unit_of_time(unit, comm, shared_path):
    sections = {"start": {"u": 1.49987, "follow": "orbit"}, "parameters": {"unit": unit}}
    diagram = Diagram(oscillator("Loop", [-1e-4, 1e-4], **sections, **POINT), shared_path, comm)
    assert (diagram.ends, diagram.events("main")) == ({"main": "homoclinic"}, [])
    assert abs(diagram.column("main", "lam")[-1]) < 1e-5


def test_a_saddle_node_on_the_cycle(comm, shared_path):
    job = oscillator("Bottleneck", [0.5, 1.5], start={"u": 1, "follow": "orbit"}, **POINT)
    diagram = Diagram(job, shared_path, comm)
    lam = diagram.column("main", "lam")
    assert (diagram.ends, diagram.events("main")) == ({"main": "homoclinic"}, [])
    assert lam[-1] == pytest.approx(1, abs=1e-5)
    assert (2 * np.pi / diagram.column("main", "period")) ** 2 == pytest.approx(
        lam**2 - 1, abs=1e-5
    )


def test_the_unstable_orbits_of_lorenz_end_at_its_homoclinic_explosion(comm, shared_path):
    start = {"u": "sqrt(8*(lam - 1)/3)", "v": "sqrt(8*(lam - 1)/3)", "w": "lam - 1"}
    job = oscillator("Lorenz", [10, 26], start=start, continuation={"max_step_size": 1}, **POINT)
    diagram = Diagram(job, shared_path, comm)
    assert (diagram.ends["main-1a"], diagram.events("main-1a")) == ("homoclinic", [])
    assert diagram.column("main-1a", "lam")[-1] == pytest.approx(13.92656, abs=1e-4)
    assert set(diagram.column("main-1a", "unstable")[1:]) == {1}


def test_a_canard_explosion_is_no_end_and_has_no_event(comm, shared_path):
    sections = {"start": {"u": "lam", "v": "lam^3/3 - lam"}, "continuation": {"max_steps": 400}}
    diagram = Diagram(oscillator("VanDerPol", [0.98, 1.02], **sections, **POINT), shared_path, comm)
    assert (diagram.ends["main-1a"], diagram.events("main-1a")) == ("range", [])
    assert not diagram.column("main-1a", "unstable").any()
    longest = diagram.column("main-1a", "period").argmax()
    assert diagram.column("main-1a", "lam")[longest] == pytest.approx(0.993495, abs=1e-5)


def test_a_canard_explosion_has_its_one_fold(comm, shared_path):
    """With SciPy's DOP853, a bisection on whether the large cycle lasts gives 0.3241785."""
    sections = {"start": {"u": -1, "v": -0.37}, "continuation": {"max_steps": 75}}
    job = oscillator("FitzHughNagumo", [0.324, 0.332], **sections, **POINT)
    diagram = Diagram(job, shared_path, comm)
    assert diagram.events("main-up-1a") == [("fold", 1, pytest.approx(0.3241785, abs=1e-6))]
    assert (np.diff(diagram.column("main-up-1a", "unstable")[1:]) <= 0).all()
    assert not diagram.column("main-up-1a", "unstable_unexplained").any()
