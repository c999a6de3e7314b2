import numpy as np
import pytest
from orbits.oscillating import Diagram, oscillator


def curve(parameter, span):
    steps = {"parameter": parameter, "range": span, "max_step_size": 0.2}
    return {"name": "curve", "from": "main/hopf-1", "follow": "event", "continuation": steps}


@pytest.mark.ranks(2)
def test_a_curve_of_hopf_points_rounds_its_fold(comm, shared_path):
    job = oscillator("Bubble", [-0.3, 0], graph={"depth": 0}, branch=[curve("gap", [-0.1, 0.04])])
    diagram = Diagram(job, shared_path, comm)
    lam, gap, frequency = (diagram.column("curve", name) for name in ("lam", "gap", "frequency"))
    assert lam[[0, -1]] == pytest.approx([-0.2, 0.2])
    assert gap == pytest.approx(lam**2, abs=1e-8)
    assert frequency == pytest.approx(2 + lam, abs=1e-8)
    assert diagram.events("curve", "gap") == [("fold", 1, 0.0)]


@pytest.mark.parametrize("method", ["direct", "fast-diagonal"])
def test_a_double_hopf_point_stays_double(method, comm, shared_path):
    orbit = {"name": "orbit", "from": "curve/end", "follow": "orbit"}
    orbit["continuation"] = {"max_steps": 0}
    job = oscillator(
        "GinzburgLandau",
        [0.9, 1.1],
        size=["pi", "pi"],
        cells=[1, 1],
        domain={"degree": 7},
        parameters={"lam": 0.9},
        graph={"depth": 0},
        solver={"method": method},
        branch=[curve("b", [0, 1]), *[orbit] * (method == "direct")],
    )
    diagram = Diagram(job, shared_path, comm)
    b = diagram.column("curve", "b")
    assert b[-1] == pytest.approx(1)
    assert diagram.column("curve", "frequency") == pytest.approx(2 - b, abs=1e-6)
    assert (diagram.column("curve", "unstable") == 2).all()
    if method == "direct":
        assert diagram.column("orbit-a", "period")[0] == pytest.approx(2 * np.pi, abs=1e-5)
