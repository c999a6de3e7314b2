"""The estimates of `pfmpi verify`, against the true errors of folds."""

import json

from launch import pfmpi
from validation.reference import holds


def verified_folds(run, exact, branch="front-down"):
    names = [f"{branch}/fold-{number + 1}" for number in range(len(exact))]
    verdicts = json.loads(pfmpi("verify", run.out, *names, "--json", timeout=900).stdout)["events"]
    for verdict, value in zip(verdicts, exact, strict=True):
        ratio = verdict["error"] / abs(verdict["value"] - value)
        what = f"{run.status['nodes']} nodes, {verdict['event']}: estimate / error"
        yield holds(what, 1 / 3 < ratio < 3, f"{ratio:.2f}")
