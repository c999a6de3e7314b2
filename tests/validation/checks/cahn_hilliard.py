"""Branch points of the uniform state in closed form: 3 m^2 = 1 - eps k^2.

Patterns are compared with cosine collocation. The functionalised equation has the tutorial's
figures, and collocation for its pearls.
"""

import numpy as np
import scipy.fft
import scipy.ndimage
from validation.collocated import same_crossing, same_fold
from validation.collocation import cahn_hilliard
from validation.pearled_channel import loss_of_stability
from validation.reference import about, close, crossings, equal, everywhere, holds, reference

SPOT_TOLERANCE = 5e-4
"""The job's mesh moves the spots' loss of stability by 3e-4. A finer one must do as usual."""

PINNING = 3e-3
"""The grid pins the pearls, which moves their loss of stability by 2e-3."""

PEARLS = 21  # half waves along the straight channel


def onset_curve(run):
    m, eps = run.curve("onset", "m", "eps")
    yield close("the curve reaches eps", eps[-1], 0.06)
    yield everywhere("3 m^2 = 1 - eps pi^2", 3 * m**2, 1 - eps * np.pi**2)
    m, mass = run.curve("uniform-1a", "m", "mass")
    yield everywhere("the patterns have the mean m", mass, m, 1e-8)


@reference("cahn_hilliard/square")
def square(run):
    yield from crossings(run, "uniform", "m", [(-0.548119, 2), (-0.517239, 1), (-0.449153, 2)])
    equation, points = cahn_hilliard(0.01), (32, 32)
    for branch in ("uniform-1a", "uniform-1b", "uniform-2a"):
        yield same_fold(run, f"{branch}/fold-1", equation, points)
    loss = run.turns("uniform-1a")[1]["name"]
    yield same_crossing(run, loss, equation, points, 0.002, SPOT_TOLERANCE)
    start = f"start={{name='finer', run='{run.out}', from='{loss}', parameters={{m=-0.04}}}}"
    finer = run.variant(
        "finer", start, "branch=[]", "domain.degree=7", "continuation.range=[-0.04,0]"
    )
    yield same_crossing(finer, "finer/branch_point-1", equation, points, 0.002)
    later = [
        run.curve(name, "unstable")[0].all() for name in run.children(("uniform-2", "uniform-3"))
    ]
    yield holds(
        "the later points' branches are never stable", len(later) >= 3 and all(later), len(later)
    )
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


def half_waves(run, name, base):
    """Along the channel, in the strongest cosine of the difference between two points."""
    grid = np.stack(np.meshgrid(np.linspace(-1.5, 1.5, 31), np.linspace(-3, 3, 61)), axis=-1)
    change = run.solution(name).evaluate(grid) - run.solution(base).evaluate(grid)
    return int((scipy.fft.dct(change, type=1, axis=0) ** 2).sum(axis=1)[1:].argmax()) + 1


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
    yield from meanders(run)
    yield from pearled_meander(run)
    yield from evolution(run)


def meanders(run):
    across, along = np.linspace(-2, 2, 161), np.linspace(-3, 3, 121)
    grid = np.stack(np.meshgrid(across, along), axis=-1)
    for branch, waves, count in (("meander", 2, 1), ("long-meander", 1, 0)):
        first, last = (run.solution(f"{branch}/{point}") for point in ("step-0", "end"))
        core = np.maximum(last.evaluate(grid) + 0.5, 0)
        middle = core @ across / core.sum(axis=1)
        found = int(np.abs(scipy.fft.dct(middle, type=1))[1:].argmax()) + 1
        yield equal(f"{branch}: half waves", found, waves)
        # A channel that keeps its profile takes up mass by its length, and so has no fold.
        excess = [one.parameters["m"] - one.measures["min"] for one in (first, last)]
        length = np.hypot(np.diff(middle), np.diff(along)).sum() / 6
        yield about("its gain in mass is that in length", excess[1] / excess[0] - 1, length - 1)
        yield equal("its folds", run.values("fold", "m", branch), [])
        yield everywhere("its unstable modes", run.curve(branch, "unstable")[0][1:], count, 0)


@reference("cahn_hilliard/pearls")
def pearls(run):
    yield equal("warnings", run.status["notes"], [])
    yield equal("half waves", half_waves(run, "pearls/end", "pearls/step-0"), PEARLS)
    yield equal("unstable modes of the first pearls", run.rows("pearls")[1]["unstable"], 0)
    found = run.values("branch_point", "m", "pearls")
    yield equal("their branch points", len(found), 1)
    expected = loss_of_stability(run.solution("pearls/branch_point-1"), PEARLS, (64, 9))
    yield close("they are last stable at", found[-1], expected, PINNING)


def pearled_meander(run):
    stable = run.curve("hydrophilic", "unstable")[0] == 0
    yield holds("raising eta_1 makes the meander unstable", stable[0] and not stable[-1])
    bent = half_waves(run, "pearled-meander/end", "hydrophilic/end")
    # The bent channel is 6% longer, and eta_1 moves the wave number a little.
    yield close("to pearls of the same length: half waves", bent, PEARLS, 2)


def evolution(run):
    mass, energy = run.curve("evolution", "mass", "energy")
    yield everywhere("mass in time", mass, -0.8, 1e-8)
    rise = np.diff(energy).max()
    yield holds("the energy falls", rise < 1e-7 and energy[-1] < energy[0], f"rises by {rise:.0e}")
    yield equal("end", run.branches["evolution"]["end"], "duration")
    # The tutorial's loop closes through its mirror image in a wall, and so may this one.
    grid = np.stack(np.meshgrid(np.linspace(-2, 2, 161), np.linspace(-3, 3, 241)), axis=-1)
    u = run.solution("evolution/end").evaluate(grid)
    solvent, count = scipy.ndimage.label(u < -0.5)
    enclosed = set(range(1, count + 1)) - set(solvent[:, [0, -1]].ravel())
    yield holds("a loop encloses some solvent", enclosed, len(enclosed))
    peaks = np.count_nonzero((u == scipy.ndimage.maximum_filter(u, 9)) & (u > 0.55))
    yield holds("there are pearls, above the channel's height", peaks >= 4, peaks)
