"""What the files in `checks/` are written with."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from launch import ROOT, pfmpi

from pfmpi import open_run
from pfmpi.store.directory import RunDirectory

TOLERANCE = 1e-4
CURVED_TOLERANCE = 1e-3
ABOUT = 0.05
"""Relative, for the tutorial's own figures, which come from coarse linear elements."""

CHECKS = {}


def reference(job, *overrides):
    """Register a generator of findings for `jobs/JOB.toml`. It takes the finished Run."""

    def register(function):
        CHECKS[job] = function, overrides
        return function

    return register


@dataclass(frozen=True)
class Finding:
    what: str
    passed: bool
    found: str = ""
    expected: str = ""
    error: str = ""


def close(what, found, expected, tolerance=TOLERANCE):
    error = abs(found - expected)
    return Finding(
        what, bool(error <= tolerance), f"{found:.8g}", f"{expected:.8g}", f"{error:.0e}"
    )


def among(what, values, expected, tolerance=TOLERANCE):
    """The nearest of several values."""
    nearest = min(values, key=lambda value: abs(value - expected), default=float("nan"))
    return close(what, nearest, expected, tolerance)


def equal(what, found, expected):
    return Finding(what, found == expected, str(found), str(expected))


def holds(what, condition, found=""):
    return Finding(what, bool(condition), str(found))


class Run:
    """A shipped job, run to its end through the command line."""

    def __init__(self, job, out: Path, launcher, overrides=()):
        self.job, self.out, self._launcher = job, out, launcher
        ranks, groups = launcher
        settings = [part for override in overrides for part in ("--set", override)]
        arguments = [ROOT / "jobs" / f"{job}.toml", "--out", out, *settings]
        arguments += ["--groups", groups] if groups else []
        result = pfmpi("run", *arguments, ranks=ranks, timeout=3600)
        if result.returncode != 0:
            raise RuntimeError(f"exit status {result.returncode}: {result.stderr[-2000:]}")
        self.status = json.loads(pfmpi("status", out, "--json").stdout)
        self.directory = RunDirectory(out)
        self.branches = {branch["name"]: branch for branch in self.status["branches"]}

    def variant(self, name, *overrides):
        """The same job with other `--set` values."""
        return Run(self.job, self.out / "variants" / name, self._launcher, overrides)

    def other(self, job, *overrides):
        """Another job, to compare with."""
        return Run(job, self.out / "variants" / Path(job).name, self._launcher, overrides)

    def events(self, kind=None, branch=None):
        return [
            event
            for event in self.status["events"]
            if kind in (None, event["kind"]) and branch in (None, event["branch"])
        ]

    def values(self, kind, parameter, branch=None):
        return [event["parameters"][parameter] for event in self.events(kind, branch)]

    def rows(self, branch):
        return self.directory.rows(branch)

    def curve(self, branch, *columns):
        """These columns of a branch's table, as arrays."""
        rows = self.rows(branch)
        return [np.array([row[name] for row in rows]) for name in columns]

    def switch(self, branch, number=1):
        """What the bifurcation equations gave at one of a branch's branch points."""
        return self.events("branch_point", branch)[number - 1]["switch"]

    def children(self, prefix):
        return [name for name in self.branches if name.startswith(prefix)]

    def names(self, kind, branch):
        """Of a branch's events, as `solution` takes them."""
        return [f"{branch}/{event['label']}" for event in self.events(kind, branch)]

    def turns(self, branch):
        """The events that lie between a stable step and an unstable one, leaving out the first."""
        stable = self.curve(branch, "unstable")[0] == 0
        return [
            event | {"name": f"{branch}/{event['label']}"}
            for event in self.events(branch=branch)
            if event["step"] > 1 and stable[event["step"] - 1] != stable[event["step"]]
        ]

    def solution(self, name):
        return open_run(self.out).solution(name)


def crossings(run, branch, parameter, expected, tolerance=TOLERANCE, kind="branch_point"):
    """A branch's first events of a kind, against pairs of a value and a multiplicity."""
    found = run.events(kind, branch)
    for number, (value, multiplicity) in enumerate(expected):
        what = f"{branch}: {kind.replace('_', ' ')} {number + 1}"
        yield close(what, found[number]["parameters"][parameter], value, tolerance)
        yield equal("its multiplicity", found[number]["multiplicity"], multiplicity)


def about(what, found, expected, scale=None):
    """Against the tutorial's figure; `scale` stands in for the size of one that is near zero."""
    finding = close(what, found, expected, ABOUT * abs(scale or expected))
    return replace(finding, expected=f"about {expected:g}")


def everywhere(what, found, expected, tolerance=TOLERANCE):
    """Two arrays, by their greatest difference."""
    worst = int(np.argmax(np.abs(found - expected)))
    return close(what, found[worst], np.broadcast_to(expected, found.shape)[worst], tolerance)


def refines(run, overrides, exact, value):
    """`value` of a run errs more on the coarser mesh that the overrides give."""
    coarse, fine = (abs(value(one) - exact) for one in (run.variant("coarse", *overrides), run))
    return holds("the error falls under refinement", fine < coarse / 2, f"{coarse:.0e}, {fine:.0e}")


def joins(run, branch, other, parameter="lam", tolerance=TOLERANCE):
    """The branch ends on, or passes through, a branch point of the other."""
    gaps = [
        max(
            abs(own["parameters"][parameter] - one["parameters"][parameter]),
            abs(own["rms"] - one["rms"]),
        )
        for own in run.events("branch_point", branch)
        for one in run.events("branch_point", other)
    ]
    return close(f"{branch} joins {other}: the gap", min(gaps), 0, tolerance)


def snakes(run, branch, parameter, least=6):
    """Folds at alternating sides, with stable parts between some."""
    folds = np.array(run.values("fold", parameter, branch))
    alternate = len(folds) >= least and (np.diff(np.sign(np.diff(folds))) != 0).all()
    yield holds(f"{branch} snakes", alternate, f"{len(folds)} folds")
    stable = run.curve(branch, "unstable")[0][1:] == 0
    changes = int(np.count_nonzero(np.diff(stable)))
    yield holds("stable and unstable parts alternate", changes >= least - 2, f"{changes} changes")
