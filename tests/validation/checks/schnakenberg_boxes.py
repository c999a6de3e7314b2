"""The Turing point in closed form: lam_c = sqrt(d) (sqrt(2) - 1), for d = 60.

Patterns are compared with cosine collocation.
"""

import math

import numpy as np
from validation.collocated import same_fold, same_state
from validation.collocation import schnakenberg
from validation.reference import (
    about,
    among,
    close,
    crossings,
    equal,
    holds,
    joins,
    reference,
    snakes,
)

from pfmpi import open_run
from pfmpi.report.dispersion import Dispersion

ONSET = math.sqrt(60) * (math.sqrt(2) - 1)
WAVE_NUMBER = math.sqrt(math.sqrt(2) - 1)


def turing_point(k):
    return math.sqrt(60 * k**2 * (1 - k**2) / (1 + k**2))


def onset(run):
    first = run.events("branch_point", "uniform")[0]
    yield close("Turing point", first["parameters"]["lam"], ONSET)
    yield equal("its multiplicity", first["multiplicity"], 3)


@reference("schnakenberg/sc_octant")
@reference("schnakenberg/bcc_octant")
def octant(run):
    yield from onset(run)
    branches = run.children("uniform-1")
    ends = {round(run.rows(name)[-1]["lam"], 6) for name in branches}
    yield equal("all branches reach lam", ends, {2.4})
    yield equal("unstable modes of the last tubes", run.rows("uniform-1c")[-1]["unstable"], 0)
    for name in branches:
        yield same_state(run, f"{name}/end", schnakenberg(0), (18, 18, 18))


def varying_axes(solution):
    places = solution.points()[::97]
    values = solution.evaluate(places)
    moved = (solution.evaluate(places * (1 - one / 2)) for one in np.eye(3))
    return sum(np.abs(one - values).max() > 1e-4 * np.ptp(values) for one in moved)


def large_amplitudes(run, axes_by_branch):
    """Where the tutorial's patterns lose their symmetry.

    Each has a diagonal mirror, which for tubes like cos x - cos y takes a shift by half the cell.
    """
    for name in run.children("uniform-1"):
        yield close(f"{name} reaches lam", run.rows(name)[-1]["lam"], 2.4)
        yield same_state(run, f"{name}/end", schnakenberg(0), (32, 32, 32))
        solution = run.solution(f"{name}/end")
        places = solution.points()[::97]
        values = solution.evaluate(places)
        shifted = places - np.copysign(solution.points().max(), places)
        changes = (
            np.abs(solution.evaluate(one[:, axes]) - values).max()
            for one in (places, shifted)
            for axes in ([1, 0, 2], [0, 2, 1], [2, 1, 0])
        )
        yield close("and keeps its mirror", min(changes), 0)
    # Tubes that drifted to lamellae would have a mirror too.
    for letter, count in axes_by_branch.items():
        name = f"uniform-1{letter}/end"
        yield equal(f"axes along which {name} varies", int(varying_axes(run.solution(name))), count)
    # As the tutorial says of the BCC cell.
    unstable = run.curve("uniform-1c", "unstable")[0]
    yield holds("the tubes become stable at large amplitude", unstable[1] and not unstable[-1])


@reference("schnakenberg/sc_cube")
def sc_cube(run):
    yield from onset(run)
    switch = run.events("branch_point", "uniform")[0]["switch"]
    yield equal("directions up to sign", len(switch["directions"]), 13)
    yield equal("kinds", {one["kind"] for one in switch["classes"]}, {"pitchfork"})
    yield from large_amplitudes(run, {"a": 3, "c": 2, "d": 1})


@reference("schnakenberg/bcc_cube")
def bcc_cube(run):
    yield from onset(run)
    switch = run.events("branch_point", "uniform")[0]["switch"]
    kinds = {(one["symmetry"], one["kind"]) for one in switch["classes"]}
    yield holds("transcritical balls", ("Oh", "transcritical") in kinds)
    yield holds("pitchfork tubes", ("D4h", "pitchfork") in kinds)
    folds = run.values("fold", "lam")
    yield holds("the balls fold above the onset", folds and min(folds) > ONSET, f"{min(folds):.6f}")
    yield from large_amplitudes(run, {"a": 3, "b": 3, "c": 2})


@reference("schnakenberg/front")
def front(run):
    yield from snakes(run, "front", "lam")
    solution = run.solution("front/step-0")
    across = np.linspace(0, 2 * math.pi / (math.sqrt(3) * WAVE_NUMBER), 9)
    spots, stripes = (
        np.ptp(solution.evaluate([(x, y) for y in across])) for x in (0, 16 * math.pi / WAVE_NUMBER)
    )
    yield holds(
        "spots at one end, stripes at the other",
        spots > 20 * stripes,
        f"{spots:.2f}, {stripes:.2f}",
    )


@reference("schnakenberg/beans")
def beans(run):
    for branch in ("spots", "gaps", "shifted-stripes"):
        yield joins(run, "beans", branch)
    yield same_fold(run, "gaps/fold-1", schnakenberg(0), (28, 16))
    for branch in ("spots", "gaps", "stripes"):
        yield same_state(run, f"{branch}/end", schnakenberg(0), (28, 16))


@reference("schnakenberg/beans_front")
def beans_front(run):
    yield from crossings(run, "uniform", "lam", [(ONSET, 2)])
    yield from snakes(run, "front", "lam")
    for name in run.names("fold", "front")[2:4]:
        yield same_fold(run, name, schnakenberg(0), (176, 12))
    yield joins(run, "front", "beans")
    yield joins(run, "beans", "spots")
    for branch in ("two-fronts", "three-fronts"):
        yield same_fold(run, f"{branch}/fold-1", schnakenberg(0), (176, 12))
    returns = run.values("branch_point", "lam", "beans")[4:]
    for branch in ("two-fronts", "three-fronts", "four-fronts"):
        yield among(f"{branch} returns to the beans", returns, run.rows(branch)[-1]["lam"])


@reference("schnakenberg/line")
def line(run):
    yield close("Turing point", run.values("branch_point", "lam", "uniform-down")[0], ONSET)
    solution = run.solution("uniform-down/branch_point-1")
    k = np.linspace(0.5, 0.8, 3001)
    growth = Dispersion(open_run(run.out), solution)(k).real
    yield close("the dispersion relation's peak", growth.max(), 0)
    yield close("its wave number", k[growth.argmax()], WAVE_NUMBER)
    for branch, waves in (("second", 19), ("third", 21), ("long", 18)):
        yield close(
            f"{branch} sets in", run.rows(branch)[0]["lam"], turing_point(WAVE_NUMBER * waves / 20)
        )
    yield from snakes(run, "snake", "lam")
    yield equal("it ends", run.branches["snake"]["end"], "reconnected")
    # The tutorial's ends elsewhere, so make sure that ours has not jumped on its last turns.
    start = f"start={{name='again', run='{run.out}', from='snake/step-100'}}"
    short = run.variant(
        "short",
        start,
        "branch=[]",
        "continuation.max_step_size=0.02",
        "continuation.max_steps=250",
        "continuation.range=[3.3,3.7]",
        "stability.enabled=false",
    )
    ends = [short.rows(name)[-1]["lam"] for name in short.branches]
    yield among("steps a fifth as long end there too", ends, run.rows("snake")[-1]["lam"])
    for branch in ("first", "second", "third", "long"):
        yield same_fold(run, f"{branch}/fold-1", schnakenberg(-0.6), (360,))
    yield same_fold(run, "snake/fold-5", schnakenberg(-0.6), (360,))
    for name in ("first-fold/sigma=-0.4", "third-fold/end", "long-fold/sigma=-0.4"):
        yield same_fold(run, name, schnakenberg(-0.4), (360,))
    first, longer = (run.values("fold", "lam", name)[0] for name in ("first", "long"))
    yield holds("longer waves are more subcritical", longer > first > ONSET, f"{longer:.4f}")
    end = run.rows("first-fold")[-1]
    yield about("the onset turns subcritical at sigma", end["sigma"], -0.3)
    yield close("where the fold meets the Turing point", end["lam"], ONSET)
    yield close(
        "the longer waves' fold is followed to sigma", run.rows("long-fold")[-1]["sigma"], -0.3
    )


@reference("schnakenberg/hexagons")
def hexagons(run):
    yield from crossings(run, "uniform", "lam", [(ONSET, 2)])
    # This mesh opens a gap where the beans cross the spots, through which those could be lost.
    yield equal("the spots end", run.branches["spots"]["end"], "range")
    yield equal("their unstable modes there", run.rows("spots")[-1]["unstable"], 0)
    yield same_fold(run, "gaps/fold-1", schnakenberg(0), (40, 24))
    hopf = run.events("hopf", "gaps")[0]
    yield about("Hopf point on the gaps", hopf["parameters"]["lam"], 2.75)
    period, oscillation = run.curve("oscillating", "period", "oscillation")
    yield close("the orbits' first frequency", 2 * math.pi / period[0], hopf["frequency"], 1e-7)
    yield holds(
        "their oscillation grows", (np.diff(oscillation) > 1e-4).all(), f"{oscillation[-1]:.1e}"
    )
