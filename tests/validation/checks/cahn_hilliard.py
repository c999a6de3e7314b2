"""Branch points of the uniform state in closed form: 3 m^2 = 1 - eps k^2."""

import numpy as np
from validation.reference import about, close, crossings, equal, everywhere, holds, reference


def onset_curve(run):
    m, eps = run.curve("onset", "m", "eps")
    yield close("the curve reaches eps", eps[-1], 0.06)
    yield everywhere("3 m^2 = 1 - eps pi^2", 3 * m**2, 1 - eps * np.pi**2)
    m, mass = run.curve("uniform-1a", "m", "mass")
    yield everywhere("the patterns have the mean m", mass, m, 1e-8)


@reference("cahn_hilliard/square")
def square(run):
    yield from crossings(run, "uniform", "m", [(-0.548119, 2), (-0.517239, 1), (-0.449153, 2)])
    yield from onset_curve(run)


@reference("cahn_hilliard/line")
def line(run):
    yield from crossings(run, "uniform", "m", [(-0.548119, 1), (-0.449153, 1)])
    yield from onset_curve(run)
    for branch, eps in (("wider", 0.015), ("widest", 0.055)):
        rows = run.rows(branch)
        yield close(f"{branch} leaves the curve", rows[0]["m"], -np.sqrt((1 - eps * np.pi**2) / 3))
        yield holds(
            "and has one stable interface at m = 0",
            rows[-1]["max"] > 0.5 and not rows[-1]["unstable"],
        )


@reference("cahn_hilliard/functionalised")
def functionalised(run):
    found = run.values("branch_point", "m", "channel")
    for kind, value, expected in zip(
        ["meandering"] * 2 + ["pearling"] * 2, found, [-0.856, -0.858, -0.868, -0.872], strict=True
    ):
        yield about(kind, value, expected, scale=0.03)
    m, unstable = run.curve("channel", "m", "unstable")
    yield holds(
        "the channel is stable between them",
        ((unstable == 0) == ((m < found[1]) & (m > found[2]))).all(),
    )
    yield holds(
        "raising eta_1 destabilises a meander", run.values("branch_point", "eta_1", "hydrophilic")
    )
    mass, energy = run.curve("evolution", "mass", "energy")
    yield everywhere("mass in time", mass, -0.84, 1e-8)
    yield holds(
        "the energy falls, but for the steps' errors",
        np.diff(energy).max() < 1e-3 * (energy[0] - energy[-1]),
    )
    yield equal("end", run.branches["evolution"]["end"], "duration")
