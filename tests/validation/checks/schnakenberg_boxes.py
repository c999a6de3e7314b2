"""The Turing point in closed form: lam_c = sqrt(d) (sqrt(2) - 1), for d = 60."""

import math

import numpy as np
from validation.reference import close, equal, holds, reference

from pfmpi import open_run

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
    folds = run.values("fold", "lam")
    yield holds("it snakes", len(folds) >= 6, f"{len(folds)} folds")
    counts = {row["unstable"] for row in run.rows("front")}
    yield equal("stable and unstable parts alternate", counts, {0, 1})
    solution = open_run(run.out).solution("front/step-0")
    across = np.linspace(0, 2 * math.pi / (math.sqrt(3) * WAVE_NUMBER), 9)
    spots, stripes = (
        np.ptp(solution.evaluate([(x, y) for y in across])) for x in (0, 16 * math.pi / WAVE_NUMBER)
    )
    yield holds(
        "spots at one end, stripes at the other",
        spots > 20 * stripes,
        f"{spots:.2f}, {stripes:.2f}",
    )
