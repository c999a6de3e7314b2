"""Values from independent cosine and Fourier collocation, and closed forms."""

import json

import numpy as np
from launch import pfmpi
from validation.checks.bcc_front import FOLDS
from validation.reference import close, crossings, equal, everywhere, holds, reference, snakes

FRONT_POINTS = "domain.points=[6,6,48]"


@reference("sh3d/fcc_cell")
def fcc_cell(run):
    yield from crossings(run, "zero", "lam", [(0, 8)], 1e-8)
    yield from crossings(run, "lamellae", "lam", [(0.00725316, 6)], 2e-8)
    yield equal("events on the lamellae", len(run.events(branch="lamellae")), 1)
    yield equal("their unstable modes beyond it", run.rows("lamellae")[-1]["unstable"], 0)
    yield equal("the other branch's space group", run.branches["fcc"]["symmetry"], "Fm-3m")


@reference("sh3d/bcc_maxwell")
def bcc_maxwell(run):
    yield close("Maxwell point", run.values("level", "lam")[0], -0.2926803, 1e-7)
    yield equal("space group", run.branches["crystal"]["space_group"], "Im-3m")
    free = run.variant("free", 'domain.stress_free=["L"]', "branch=[]")
    yield close("in a free cell", free.values("level", "lam")[0], -0.2938812, 1e-7)
    yield close("its stretch", free.values("level", "L")[0] / (np.sqrt(2) * np.pi), 1.019750, 1e-6)
    front = run.other("sh3d/bcc_pinning", FRONT_POINTS, "continuation.max_steps=24")
    for name in ("front-down", "front-up"):
        yield close(
            f"{name}, on cosine axes", front.values("fold", "lam", name)[0], FOLDS[name][0], 1e-7
        )
    lam, nu = run.curve("maxwell", "lam", "nu")
    left, right = (
        np.interp(nu, *(one[::-1] for one in front.curve(name, "nu", "lam")))
        for name in ("retreat", "advance")
    )
    margin = min((lam - left).min(), (right - lam).min())
    yield holds("the Maxwell curve lies in the pinning region", margin > 0, f"by {margin:.4f}")
    yield close("down to nu", nu[-1], 1.2)
    yield everywhere("its energy", run.curve("maxwell", "energy")[0], 0, 1e-9)
    bloch = json.loads(pfmpi("bloch", run.out, "crystal/level-1", "--samples", 2, "--json").stdout)
    translations = next(one for one in bloch["waves"] if not any(one["fractions"]))
    yield everywhere(
        "its three translations are neutral", np.array(translations["growth_rates"]), 0, 1e-6
    )


@reference("gyroid", "continuation.max_steps=1", "stability.enabled=false")
def gyroid(run):
    yield equal("space group", run.branches["gyroid"]["symmetry"], "Ia-3d")
    yield close("energy on 64^3 points", run.rows("gyroid")[0]["energy"], -12.9429131, 1e-7)
    start = f"start={{name='gyroid', run='{run.out}', from='gyroid/step-0'}}"
    keys = ["domain.points=[96,96,96]", "continuation.max_steps=0", "stability.enabled=false"]
    finer = run.variant("96", start, *keys).rows("gyroid")[0]
    yield close("on 96^3", finer["energy"], -12.9429155, 1e-7)
    yield close("its rms", finer["rms"], 4.0551905, 1e-7)


def confirmed(run, events, tolerance):
    """By `verify`, which is pfmpi's own check on more points."""
    names = [f"{one['branch']}/{one['label']}" for one in events]
    verdicts = json.loads(pfmpi("verify", run.out, *names, "--json", timeout=3600).stdout)["events"]
    outcomes = [one["outcome"] for one in verdicts]
    yield equal("folds that verify confirms", outcomes.count("confirmed"), len(events))
    yield close("their greatest error", max(one["error"] or 1 for one in verdicts), 0, tolerance)


@reference("sh3d/bcc_snake")
def bcc_snake(run):
    folds = run.events("fold")
    yield holds("at least 20 folds", len(folds) >= 20, len(folds))
    yield equal("stretches in doubt", run.branches["cluster"]["doubts"], [])
    yield holds("it has stable parts", (run.curve("cluster", "unstable")[0] == 0).any())
    yield from confirmed(run, folds, 1e-5)


@reference("schnakenberg/bcc_balls_front")
def schnakenberg_bcc_front(run):
    yield from snakes(run, "front", "lam", least=5)
    yield equal("it ends on the crystal", run.branches["front"]["end"], "reconnected")
    yield from confirmed(run, run.events("fold")[:2], 1e-5)
