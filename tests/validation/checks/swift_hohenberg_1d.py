"""Folds from cosine collocation; branch points and curves in closed form."""

import math

import numpy as np
from validation.collocated import collocated, same_fold, same_state
from validation.collocation import swift_hohenberg
from validation.reference import (
    about,
    among,
    close,
    crossings,
    equal,
    everywhere,
    holds,
    joins,
    reference,
    refines,
    snakes,
)

PERIODIC_FOLD = -0.5297566
ONSET_ONLY = ("branch.1.depth=0", "continuation.max_steps=4")


@reference("sh1d/snaking")
def snaking(run):
    yield among("fold of the periodic branch", run.values("fold", "lam", "periodic"), PERIODIC_FOLD)
    yield refines(
        run,
        ["domain.degree=3", "branch.1.depth=0"],
        PERIODIC_FOLD,
        lambda one: one.values("fold", "lam", "periodic")[0],
    )
    front, pulse = "periodic-1a", "periodic-2a"
    yield equal(
        "front and pulse symmetry",
        [run.branches[one]["symmetry"] for one in (front, pulse)],
        ["C1", "Z2"],
    )
    yield from snakes(run, front, "lam", 12)
    yield from snakes(run, pulse, "lam")
    for branch in (front, pulse):
        yield equal(f"{branch} ends", run.branches[branch]["end"], "reconnected")
        yield joins(run, branch, "periodic")
    flatter = run.variant(
        "nu-1.8", "parameters.nu=1.8", "graph.max_events=1", "continuation.max_steps=150"
    )
    for one, nu, folds in ((run, 2, (-0.49333, -0.33101)), (flatter, 1.8, (-0.33902, -0.25925))):
        found = one.values("fold", "lam", front)[6:8]
        for value, expected in zip(sorted(found), folds, strict=True):
            yield close(f"nu = {nu}: fold of the front", value, expected)
    (spread,) = run.curve(front, "hamiltonian_spread")
    yield everywhere("the Hamiltonian's spread in x", spread, 0, 1e-2)
    finer = run.variant("finer", "domain.degree=9", "branch.1.depth=0")
    (spread,) = finer.curve("periodic", "hamiltonian_spread")
    yield everywhere("the same at degree 9, on the periodic branch", spread, 0)
    for factor, sign in ((0.97, 1), (1.03, -1)):
        nu = factor * math.sqrt(27 / 38)
        onset = run.variant(f"onset-{factor}", f"parameters.nu={nu}", *ONSET_ONLY)
        lam = onset.curve("periodic", "lam")[0][1]
        yield equal(f"side of the onset at {factor} sqrt(27/38)", int(np.sign(lam)), sign)


@reference("sh1d/hamiltonian")
def hamiltonian(run):
    yield close("the critical waves' fold", run.values("fold", "lam", "waves-40")[0], PERIODIC_FOLD)
    for branch in run.branches:
        name = f"{branch}/fold-1"
        problem, guess = collocated(run, name, swift_hohenberg(2), (512,))
        fold = problem.fold_near(guess)
        yield close(f"{name}, by collocation", guess[-1], fold[-1])
        # The mean of H, after integrating by parts.
        (u,), lam = problem.fields(fold), fold[-1]
        u_xx = problem.box.lap(u)
        exact = np.mean(-1.5 * u_xx**2 - u * u_xx + (1 - lam) * u**2 / 2 - 2 * u**3 / 3 + u**4 / 4)
        yield close("H there", run.solution(name).measures["hamiltonian"], exact)


@reference("sh1d/eckhaus")
def eckhaus(run):
    yield from crossings(run, "zero", "lam", [(0, 1), (0.00950625, 1), (0.01050625, 1)])
    for branch in ("zero-2a", "zero-3a"):
        yield about(
            f"{branch} becomes stable", run.values("branch_point", "lam", branch)[-1], 0.025
        )
        yield equal("unstable modes at its end", run.rows(branch)[-1]["unstable"], 0)
    lam, unstable = run.curve("modulated", "lam", "unstable")
    yield holds(
        "the modulated stripes are unstable, at higher lam", lam[-1] > lam[0] and unstable[1:].all()
    )
    yield same_state(run, "modulated/end", swift_hohenberg(0), (160,))
    for branch in run.children("existence"):
        lam, scale = run.curve(branch, "lam", "scale")
        yield everywhere(f"{branch}: lam = (1 - k^2)^2", lam, (1 - scale**2) ** 2)
    for branch, k in (("eckhaus-long-down", 19 / 20), ("eckhaus-short-up", 21 / 20)):
        lam, scale = (column[-1] for column in run.curve(branch, "lam", "scale"))
        kappa = (k * scale) ** 2 - 1
        yield about(f"{branch}: lam over 3 kappa^2 - kappa^3", lam / (3 * kappa**2 - kappa**3), 1)


@reference("sh1d/global")
def global_coupling(run):
    fold = run.events("fold", "periodic-down")[0]
    yield close("fold of the periodic branch", fold["parameters"]["lam"], -0.1437554)
    yield from is_uncoupled_solution(run, "pulse-up/end")
    folds = run.values("fold", "lam", "pulse-up")
    yield holds(
        "the snake slants", folds[0] < folds[2] - 0.1 < folds[4] - 0.2, f"{len(folds)} folds"
    )
    yield from snakes(run, "front", "lam", 12)
    for name in run.names("fold", "front")[4:6]:
        yield same_fold(run, name, swift_hohenberg(2, gamma=2), (256,))
    yield equal("the front ends", run.branches["front"]["end"], "reconnected")


def is_uncoupled_solution(run, point):
    """Newton's method, at gamma = 0 and the column effective_lam, must leave the solution alone."""
    solution = run.solution(point)
    lam = solution.measures["effective_lam"]
    start = f"{{name='same', run='{run.out}', from='{point}', parameters={{gamma=0, lam={lam}}}}}"
    steps = ["continuation.max_steps=0", "continuation.direction=up", "continuation.range=[-2,2]"]
    same = run.variant("uncoupled", f"start={start}", "branch=[]", *steps).solution("same/end")
    yield everywhere("it solves the problem with gamma = 0", same.values(), solution.values(), 1e-6)
