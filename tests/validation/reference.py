"""What the files in `checks/` are written with."""

import json
from dataclasses import dataclass
from pathlib import Path

from launch import ROOT, pfmpi

from pfmpi.store.directory import RunDirectory

TOLERANCE = 1e-4
CURVED_TOLERANCE = 1e-3
ABOUT = 0.05
"""Relative, for the tutorial's own figures, which come from coarse linear elements."""

CHECKS = {}


def reference(job):
    """Register a generator of findings for `jobs/JOB.toml`. It takes the finished Run."""

    def register(function):
        CHECKS[job] = function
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
