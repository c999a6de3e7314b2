"""Amplitude equations and branch points in closed form; folds from cosine collocation."""

import math

import numpy as np
from validation.checks.adaptation import saves_nodes
from validation.checks.swift_hohenberg_1d import is_uncoupled_solution
from validation.collocation import hexagons_lose_stability
from validation.reference import (
    about,
    close,
    crossings,
    equal,
    everywhere,
    holds,
    reference,
    refines,
    snakes,
)

HEXAGON_FOLD = -0.2153070
# For a nu in each sector: whether stripes, then spots, are (supercritical, stable).
SECTORS = {
    0.0: [(True, True), (True, False)],
    0.7: [(True, False), (True, True)],
    0.8: [(True, False), (False, False)],
    1.0: [(False, False), (False, False)],
}


@reference("sh2d/square")
def square(run):
    for nu, expected in SECTORS.items():
        one = (
            run.variant(f"nu-{nu}", f"parameters.nu={nu}", "continuation.max_steps=5")
            if nu
            else run
        )
        switch = one.switch("zero")
        # The kernel vectors have unit rms, so each is sqrt(2) cos x = (exp(ix) + c.c.) / sqrt(2).
        rate = switch["amplitude_equations"][0]
        yield close(f"nu = {nu}: c1", -2 * rate["a1^3"], 3 - 38 * nu**2 / 9)
        yield close(f"nu = {nu}: c2", -2 * rate["a1 a2^2"], 6 - 12 * nu**2)
        firsts = {
            one.branches[name]["symmetry"]: one.rows(name)[1] for name in one.children("zero-1")
        }
        found = [(firsts[key]["lam"] > 0, firsts[key]["unstable"] == 0) for key in ("D2", "D4")]
        yield holds("sides and stability of stripes and spots", found == expected)
    nu = f"parameters.nu={math.sqrt(27 / 70)}"
    switch = run.variant("circle", nu, "continuation.max_steps=5").switch("zero")
    yield equal("nu^2 = 27/70: the solutions are isolated", switch["isolated"], False)


@reference("sh2d/distorted_square")
def distorted_square(run):
    def first(one):
        return [event["multiplicity"] for event in one.events("branch_point", "zero")]

    straight = run.variant("straight", "parameters.delta=0", "graph.depth=0")
    yield equal("multiplicities on the square", first(straight)[:2], [2, 2])
    yield equal("the even point splits, the odd one does not", first(run)[:3], [1, 1, 2])
    kinds = {one["kind"] for one in run.switch("zero")["classes"]}
    yield equal("the first mixed mode", kinds, {"transcritical"})


@reference("sh2d/hexagons")
def hexagons(run):
    def fold(one):
        return one.values("fold", "lam", "hexagons")[0]

    yield close("fold of the up-hexagons", fold(run), HEXAGON_FOLD)
    yield refines(run, ["domain.degree=4", "continuation.range=[-0.3,0.05]"], HEXAGON_FOLD, fold)
    gain = run.values("branch_point", "lam", "stripes")[-1]
    yield about("stripes become stable (the fold is at -0.09)", gain, -0.01, scale=0.1)
    yield equal("unstable modes of the last stripes", run.rows("stripes")[-1]["unstable"], 0)
    # The tutorial has about 1.21. The rate crosses so slowly that its mesh's error moves it far.
    loss = run.events("branch_point", "hexagons")[-1]
    exact = hexagons_lose_stability(1.3, (1.2, 1.5))
    yield close("hexagons become unstable, by collocation", loss["parameters"]["lam"], exact, 1e-3)
    end = run.events("branch_point", "beans-a")[-1]
    yield close("the beans begin on the stripes", run.rows("beans-a")[0]["lam"], gain)
    yield close("and meet the hexagons: lam", end["parameters"]["lam"], exact, 1e-3)
    yield close("max u", end["max"], loss["max"], 1e-3)


@reference("sh2d/hexagon_front")
def hexagon_front(run):
    yield close("fold of the up-hexagons", run.values("fold", "lam", "hexagons")[0], HEXAGON_FOLD)
    yield from snakes(run, "hexagons-1a", "lam", 10)
    yield equal("it returns to the hexagons", run.branches["hexagons-1a"]["end"], "reconnected")


@reference("sh2d/hexagon_front_adaptive")
def hexagon_front_adaptive(run):
    yield from snakes(run, "front", "lam")
    graded = ["adaptation.enabled=false", "stability.enabled=false"]
    fine = run.variant(
        "fine", *graded, "domain.simplices=false", "domain.cells=[48,2]", "domain.degree=6"
    )
    # Each square is cut into four triangles, which gives it 32 nodes of degree 4.
    yield from saves_nodes(
        run, "front", fine.values("fold", "lam")[:4], lambda nodes: f"[{int((nodes - 5) / 36)},1]"
    )


@reference("sh2d/hexagon_stripe_front")
def hexagon_stripe_front(run):
    for branch in ("front-down", "front-up"):
        yield from snakes(run, branch, "lam", 4)
    solution, across = run.solution("front-up/step-0"), np.linspace(0, 2 * math.pi / 3**0.5, 9)
    spots, stripes = (
        np.ptp(solution.evaluate([(x, y) for y in across])) for x in (0, 16 * math.pi)
    )
    yield holds(
        "spots at one end, stripes at the other",
        spots > 20 * stripes,
        f"{spots:.2f}, {stripes:.2f}",
    )


@reference("sh2d/periodic")
def periodic(run):
    yield from crossings(run, "zero", "lam", [(0, 4), (1 / 16, 8), (1 / 4, 4)])
    yield equal("stripes and spots at the first", len(run.children("zero-1")), 2)
    speeds = np.concatenate(
        [np.ravel(run.curve(one, "drift_x", "drift_y")) for one in run.children("zero-")]
    )
    yield everywhere("drift speeds", speeds, 0)
    yield everywhere("unstable modes of the stripes", run.curve("zero-1a", "unstable")[0], 0, 0)


@reference("sh2d/deflation")
def deflation(run):
    firsts = [run.rows(name)[0] for name in run.branches]
    sizes = {round(row["rms"], 3) for row in firsts if row["lam"] == 1}
    yield holds("distinct states at lam = 1", len(sizes) >= 3 and min(sizes) > 0.1, len(sizes))
    yield holds("each is continued", min(one["steps"] for one in run.branches.values()) >= 5)


@reference("sh2d/global")
def global_coupling(run):
    yield from snakes(run, "front-down", "lam")
    yield from slants(run)


def slants(run):
    """The snake of the uncoupled problem, sheared by gamma <u^2>."""
    yield from is_uncoupled_solution(run, "front-down/step-0")
    folds = sorted(run.events("fold"), key=lambda fold: fold["rms"])[-3:]
    gain = folds[2]["parameters"]["lam"] - folds[0]["parameters"]["lam"]
    yield holds("the snake slants", gain > 0.005, f"{gain:.3f} a turn")
