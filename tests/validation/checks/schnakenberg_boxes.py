"""The Turing point in closed form: lam_c = sqrt(d) (sqrt(2) - 1), for d = 60."""

import math

import numpy as np
from validation.reference import about, close, crossings, equal, holds, reference, snakes

from pfmpi import open_run
from pfmpi.report.dispersion import Dispersion

ONSET = math.sqrt(60) * (math.sqrt(2) - 1)
WAVE_NUMBER = math.sqrt(math.sqrt(2) - 1)


def onset(run):
    first = run.events("branch_point", "uniform")[0]
    yield close("Turing point", first["parameters"]["lam"], ONSET)
    yield equal("its multiplicity", first["multiplicity"], 3)


@reference("schnakenberg/sc_cube")
def sc_cube(run):
    yield from onset(run)
    switch = run.events("branch_point", "uniform")[0]["switch"]
    yield equal("directions up to sign", len(switch["directions"]), 13)
    yield equal("kinds", {one["kind"] for one in switch["classes"]}, {"pitchfork"})


@reference("schnakenberg/bcc_cube")
def bcc_cube(run):
    yield from onset(run)
    switch = run.events("branch_point", "uniform")[0]["switch"]
    kinds = {(one["symmetry"], one["kind"]) for one in switch["classes"]}
    yield holds("transcritical balls", ("Oh", "transcritical") in kinds)
    yield holds("pitchfork tubes", ("D4h", "pitchfork") in kinds)
    folds = run.values("fold", "lam")
    yield holds("the balls fold above the onset", folds and min(folds) > ONSET, f"{min(folds):.6f}")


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


@reference("schnakenberg/line")
def line(run):
    yield close("Turing point", run.values("branch_point", "lam", "uniform-down")[0], ONSET)
    solution = run.solution("uniform-down/branch_point-1")
    k = np.linspace(0.5, 0.8, 3001)
    growth = Dispersion(open_run(run.out), solution)(k).real
    yield close("the dispersion relation's peak", growth.max(), 0)
    yield close("its wave number", k[growth.argmax()], WAVE_NUMBER)
    yield from snakes(run, "snake", "lam")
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
    hopf = run.events("hopf", "gaps")[0]
    yield about("Hopf point on the gaps", hopf["parameters"]["lam"], 2.75)
    period, oscillation = run.curve("oscillating", "period", "oscillation")
    yield close("the orbits' first frequency", 2 * math.pi / period[0], hopf["frequency"], 1e-7)
    yield holds(
        "their oscillation grows", (np.diff(oscillation) > 1e-4).all(), f"{oscillation[-1]:.1e}"
    )
