"""Folds from cosine collocation."""

import numpy as np
from validation.checks.adaptation import saves_nodes
from validation.checks.bcc_front import FOLDS
from validation.checks.swift_hohenberg_2d import slants
from validation.collocated import collocated, same_state
from validation.collocation import swift_hohenberg
from validation.reference import (
    among,
    close,
    crossings,
    equal,
    everywhere,
    holds,
    reference,
    refines,
)

BALL_FOLD, TUBE_FOLD = -0.3342350, -0.2126377  # at nu = 1.5
ISOLA_TOLERANCE = 2e-4
"""The job's mesh is the BCC front's, and misses two folds of this stronger pattern by 1.1e-4."""


def support(entry):
    """How many kernel vectors a direction mixes."""
    return int((np.abs(entry["direction"]) > 1e-3).sum())


def first_folds(run, mixed):
    """Of the branches from zero that mix so many kernel vectors."""
    classes = zip(run.children("zero-1"), run.switch("zero")["classes"], strict=True)
    return [run.values("fold", "lam", name)[0] for name, one in classes if support(one) == mixed]


@reference("sh3d/sc_cube")
def sc_cube(run):
    yield from crossings(run, "zero", "lam", [(0, 3)])
    mixed = [support(one) for one in run.switch("zero")["directions"]]
    yield equal("lamellae, tubes, rhombs", [mixed.count(n) for n in (1, 2, 3)], [3, 6, 4])
    folds = {"lamellae": -0.0591848, "tubes": -0.0815219, "rhombs": -0.0766982}
    for count, (name, fold) in enumerate(folds.items(), start=1):
        yield everywhere(f"fold of the {name}", np.array(first_folds(run, count)), fold)
    coarse = ["domain.cells=[2,2,2]", "continuation.range=[-0.15,0.001]", "graph.max_branches=1"]
    yield refines(run, coarse, folds["rhombs"], lambda one: one.values("fold", "lam")[0])
    odd = run.variant(
        "nu-0", "parameters.nu=0", "parameters.lam=-0.002", "continuation.range=[-0.002,0.004]"
    )
    classes = zip(odd.children("zero-1"), odd.switch("zero")["classes"], strict=True)
    ends = [(support(one), odd.rows(name)[-1]) for name, one in classes]
    yield holds("nu = 0: all are supercritical", all(row["lam"] > 0 for _, row in ends), len(ends))
    yield equal("the stable ones mix", {count for count, row in ends if not row["unstable"]}, {1})


@reference("sh3d/bcc_cube")
def bcc_cube(run):
    yield from crossings(run, "zero", "lam", [(0, 3)])
    kinds = {(support(one), one["kind"]) for one in run.switch("zero")["classes"]}
    yield holds(
        "transcritical balls, pitchfork tubes", kinds == {(3, "transcritical"), (1, "pitchfork")}
    )
    fold = run.events("fold", "zero-1a")[0]
    yield close("fold of the hot balls", fold["parameters"]["lam"], -0.1245303)
    yield close("its rms", fold["rms"], 0.1740116)
    classes = zip(run.children("zero-1"), run.switch("zero")["classes"], strict=True)
    ends = [
        (support(one), run.rows(name)[1]["lam"] > 0, run.curve(name, "unstable")[0][1:])
        for name, one in classes
    ]
    cold = [unstable for mixed, rising, unstable in ends if mixed == 3 and rising]
    tubes = [unstable for mixed, _, unstable in ends if mixed == 1]
    yield holds("cold balls are unstable throughout", cold and all(map(np.all, cold)))
    yield holds("and so are tubes", tubes and all(map(np.all, tubes)))
    yield equal(
        "hot balls gain stability at", [one["label"] for one in run.turns("zero-1a")], ["fold-1"]
    )
    yield same_state(run, "zero-1b/end", swift_hohenberg(1), (16, 16, 16))
    # One eighth of the cube holds both patterns, on cells half as wide.
    eighth = ["domain.origin=corner", 'domain.size=["sqrt(2)*pi","sqrt(2)*pi","sqrt(2)*pi"]']
    eighth += ["continuation.range=[-0.4,0.01]"]
    steeper = run.variant("nu-1.5", "parameters.nu=1.5", *eighth, "domain.cells=[3,3,3]")
    yield among("nu = 1.5: fold of the balls", steeper.values("fold", "lam"), BALL_FOLD)
    yield among("of the tubes", steeper.values("fold", "lam"), TUBE_FOLD)
    yield refines(
        run,
        [*eighth, "domain.cells=[1,1,1]"],
        -0.1245303,
        lambda one: min(one.values("fold", "lam")),
    )


@reference("sh3d/bcc_tubes")
def bcc_tubes(run):
    for branch, fold in (("balls", BALL_FOLD), ("tubes", TUBE_FOLD)):
        yield close(f"fold of the {branch}", run.values("fold", "lam", branch)[0], fold)
        yield same_state(run, f"{branch}/end", swift_hohenberg(1.5), (14, 14, 14))
        lam, unstable = run.curve(branch, "lam", "unstable")
        yield holds("stable where the isola lies", not unstable[lam > 0.03].any())


@reference("sh3d/bcc_tubes_isola")
def bcc_tubes_isola(run):
    equation, points = swift_hohenberg(1.5), (9, 9, 72)
    yield same_state(run, "isola/step-0", equation, points)
    yield equal("end", run.branches["isola"]["end"], "closed")
    yield equal("folds", len(run.events("fold")), 8)
    finer = run.variant("finer", "domain.degree=5", "stability.enabled=false")
    for name, better in zip(run.names("fold", "isola"), finer.values("fold", "lam"), strict=True):
        problem, guess = collocated(run, name, equation, points)
        exact = problem.fold_near(guess)[-1]
        yield close(f"{name}, by collocation", guess[-1], exact, ISOLA_TOLERANCE)
        yield close("with degree 5", better, exact)
    yield holds("it has stable parts", (run.curve("isola", "unstable")[0] == 0).sum() > 10)


@reference("sh3d/bcc_front_adaptive")
def bcc_front_adaptive(run):
    yield from saves_nodes(
        run,
        "front-down",
        3,
        swift_hohenberg(1.5),
        (6, 6, 96),
        lambda nodes: f"[2,2,{int((nodes / 81 - 1) / 4)}]",
    )


@reference(
    "sh3d/bcc_cluster",
    "domain.cells=[16,16,16]",
    "continuation.direction=down",
    "continuation.max_steps=16",
)
def bcc_cluster(run):
    """On 274,625 nodes; the job's own 912,673 are for the benchmarks."""
    solution = run.solution("cluster/step-0")
    yield holds(
        "rms from 0.06 to 0.09",
        0.06 < solution.measures["rms"] < 0.09,
        f"{solution.measures['rms']:.4f}",
    )
    far = np.abs(solution.values()[solution.points().max(axis=1) > 33]).max()
    yield holds("it is localised", far < 0.01 * solution.measures["max"], f"{far:.0e} outside")
    yield holds("it turns at a fold", run.values("fold", "lam"), len(run.values("fold", "lam")))


@reference("sh3d/bcc_pinning")
def bcc_pinning(run):
    (left, nu), (right, _) = (run.curve(name, "lam", "nu") for name in ("retreat", "advance"))
    yield close("the left edge at nu = 1.5", left[0], FOLDS["front-down"][0])
    yield close("the right edge", right[0], FOLDS["front-up"][0])
    yield close("the last nu", nu[-1], 1.2)
    yield holds(
        "the region narrows",
        0 < right[-1] - left[-1] < (right[0] - left[0]) / 2,
        f"{right[-1] - left[-1]:.4f}",
    )
    inside = f"parameters={{nu=1.2, lam={(left[-1] + right[-1]) / 2}}}"
    start = f"{{name='again', run='{run.out}', from='front-down/step-0', relax=30, {inside}}}"
    again = run.variant(
        "nu-1.2",
        f"start={start}",
        "branch=[]",
        "stability.enabled=false",
        "continuation.max_steps=20",
    )
    yield among("a snake at nu = 1.2 folds at the left edge", again.values("fold", "lam"), left[-1])
    yield among("and at the right edge", again.values("fold", "lam"), right[-1])


@reference("sh3d/periodic_cell")
def periodic_cell(run):
    yield close("fold of the balls", run.values("fold", "lam")[0], BALL_FOLD)
    speeds = np.ravel(run.curve("crystal", "drift_x", "drift_y", "drift_z"))
    yield everywhere("drift speeds", speeds, 0)
    yield equal("unstable modes at the start", run.rows("crystal")[0]["unstable"], 0)


@reference("sh3d/global")
def global_coupling(run):
    yield from slants(run)
