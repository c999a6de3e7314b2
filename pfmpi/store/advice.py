"""What to change for a branch that failed or ran out of steps."""

import re
from typing import Any

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.tolerances.display import CRAWLING
from pfmpi.store.records import BranchRecord, RunRecord

_FINER_MESH = "the mesh does not resolve the pattern: raise "
_ANEW = ", with a new --out"
_ITERATIVE = "GMRES|multigrid"
_BY_CAUSE = {
    "; (raise|lower|choose|start) ": "do as the cause says",
    "time integration|blows up": "the solution may blow up: shorten time.duration, or start from "
    "another state" + _ANEW,
    "not finite|degenerated": "the model or the domain may be undefined past that point: end "
    "continuation.range before it" + _ANEW,
    "eigensolver": "try another stability.method, or stability.enabled = false" + _ANEW,
    _ITERATIVE: "the linear solver gave up: resume with --set solver.method=direct",
    "singular|splits|branch point": "the equations are singular there, as at a multiple point or "
    "with a neutral mode: refine the mesh, or add a constraint that holds the mode" + _ANEW,
}
_OTHERWISE = "lower continuation.max_step_size or refine the mesh" + _ANEW
_FEWEST_STEPS_TO_STALL = 20


def advice(record: BranchRecord, values: Array, run: RunRecord) -> str | None:
    """`values` are the parameter's, one a step. Branches with one trouble get the same words."""
    if record.end not in ("failed", "max_steps"):
        return None
    coarse = any("under-resolved" in note for note in record.notes)
    spectral = run.job["domain"].get("points")
    finer = _FINER_MESH + ("domain.points" if spectral else "domain.cells or domain.degree")
    if record.end == "failed":
        keys = [key for key in _BY_CAUSE if key != _ITERATIVE or run.solver != "direct"]
        causes = (_BY_CAUSE[key] for key in keys if re.search(key, record.cause or ""))
        return finer + _ANEW if coarse else next(causes, _OTHERWISE)
    more = f"--set {_budget_key(record, run.job)}={2 * max(record.steps, 1)}"
    if coarse:
        return f"{finer}{_ANEW}; or go on as it is with {more}"
    if _has_stalled(record, values):
        return (
            "the parameter has all but stopped, so the branch may approach an asymptote; if not, "
            f"resume with {more}"
        )
    return f"resume with {more}"


def _budget_key(record: BranchRecord, job: dict[str, Any]) -> str:
    """An entry's own budget overrules the job's."""
    for number, start in enumerate((job["start"], *job["branch"])):
        if start["name"] == record.seed.root and "max_steps" in start["continuation"]:
            return f"{f'branch.{number}' if number else 'start'}.continuation.max_steps"
    return "continuation.max_steps"


def _has_stalled(record: BranchRecord, values: Array) -> bool:
    if record.options is None or len(values) <= _FEWEST_STEPS_TO_STALL:
        return False
    return bool(np.ptp(values[-len(values) // 4 :]) < CRAWLING * np.ptp(record.options.range))
