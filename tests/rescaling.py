"""The diagram of a model in random units, against that in units that are all one."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from problems import make_job, run

from pfmpi import open_run

MODELS = Path(__file__).parent / "rescaled_models.py"
POWERS = {"p": "P", "q": "Q", "rms": "U", "period": "T", "oscillation": None}


def curve(units, source, span):
    return {"name": "curve", "from": source, "follow": "event"} | {
        "continuation": {"parameter": "q", "range": [x * units["Q"] for x in span], "max_steps": 6}
    }


def sections(model, units):
    """The length, the cells, p and q, the range, and the rest of the job."""
    match model:
        case "SwiftHohenberg":
            return (
                np.pi,
                3,
                (-0.1, 2),
                (-0.7, 0.1),
                {"branch": [curve(units, "main-up-1a/fold-1", (1.5, 2))]},
            )
        case "Brusselator":
            start = {"u": "2*U", "v": "2.3*V"}
            return (
                1,
                1,
                (4.6, 2),
                (4.6, 5.2),
                {"start": start, "branch": [curve(units, "main/hopf-1", (2, 2.5))]},
            )
        case "Constrained":
            return (
                1,
                5,
                (-0.6, 0),
                (-0.6, -0.45),
                {"start": {"u": "-0.6*U"}, "graph": {"max_events": 1}},
            )
        case "Flame":
            return 2 * np.pi, 4, (3, 0), (3, 6), {"domain": {"boundary": "periodic", "degree": 6}}
        case "Walled":
            return 1, 3, (2, 0), (2, 3), {"start": {"u": "U"}}
    return 1, 1, (0.5, 0), (0.5, 2), {"start": {"relax": 2 * units["T"]}}


def diagram(model, units, out):
    length, cells, (p, q), span, rest = sections(model, units)
    job = make_job(
        f"{MODELS}:{model}",
        size=[length * units["L"]],
        cells=[cells],
        parameters={**units, "p": p * units["P"], "q": q * units["Q"]},
        continuation={"parameter": "p", "range": [x * units["P"] for x in span]},
        **rest,
    )
    return run(job, out), open_run(out)


def summary(model, units, out):
    """In the units that are all one."""
    status, stored = diagram(model, units, out)
    assert not status["failures"] and {one["end"] for one in status["branches"]} != {"failed"}
    solved = {"q": "V"} if model == "Constrained" else {}
    sizes = {name: units[unit] for name, unit in (POWERS | solved).items() if unit}
    numbers = {}
    for event in status["events"]:
        found = event["parameters"] | event
        name = f"{event['branch']}/{event['label']}"
        numbers |= {(name, key): found[key] / sizes[key] for key in sizes if key in found}
        numbers[name, "frequency"] = event.get("frequency", 0) * units["T"]
        for one in event.get("switch", {}).get("classes", [])[:1] * (len(stored.fields) == 1):
            numbers[name, "curvature"] = one.get("curvature", 0) * units["U"] ** 2 / units["P"]
    for name, branch in stored.branches.items():
        if branch.end == "range":
            numbers |= {(name, k): branch[k][-1] / sizes[k] for k in sizes if k in branch.columns}
            numbers[name, "unstable"] = branch["unstable"][-1]
            if branch.kind == "steady":
                numbers[name, "rate"] = branch.solution().decay_rates[0].real * units["T"]
    return numbers, {name: (len(one), one.end) for name, one in stored.branches.items()}


@cache
def plain(model, folder):
    return summary(model, dict.fromkeys("UVTLPQ", 1.0), folder / f"plain-{model}")


def assert_same_diagram(shared_path, model, seed):
    draws = np.random.default_rng(seed)
    powers = draws.choice([-1, 1], 6) * draws.uniform(5, 9, 6)
    numbers, steps = summary(model, dict(zip("UVTLPQ", 10**powers, strict=True)), shared_path / "a")
    expected, expected_steps = plain(model, shared_path.parent)
    assert len(expected) >= 4 and numbers == pytest.approx(expected, rel=1e-4, abs=1e-6)
    assert steps.keys() == expected_steps.keys()
    for name, (count, end) in expected_steps.items():
        assert steps[name] == (pytest.approx(count, abs=3, rel=0.25), end)
