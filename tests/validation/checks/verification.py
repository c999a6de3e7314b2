"""The estimates of `pfmpi verify`, against the true errors of folds."""

import json

from launch import pfmpi
from validation.reference import holds


def verified_folds(run, exact, branch="front-down"):
    """`exact` must be known to well under 1% of the errors."""
    names = [f"{branch}/fold-{number + 1}" for number in range(len(exact))]
    verdicts = json.loads(pfmpi("verify", run.out, *names, "--json", timeout=900).stdout)["events"]
    for verdict, value in zip(verdicts, exact, strict=True):
        ratio = verdict["error"] / abs(verdict["value"] - value)
        what = f"{run.status['nodes']} nodes, {verdict['event']}: estimate / error"
        yield holds(what, abs(ratio - 1) < 0.01, f"{ratio:.4f}")
