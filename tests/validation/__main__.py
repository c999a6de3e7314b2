"""Run shipped jobs against their reference values, and print a table.

From `tests/`: python -m validation [PATTERN ...] [--ranks N] [--groups N] [--parallel N] [--keep]
"""

import argparse
import importlib
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from launch import ROOT
from validation.reference import CHECKS, Run, equal, holds


def validate(job, options):
    out = options.out.resolve() / job
    if not options.keep:
        shutil.rmtree(out, ignore_errors=True)
    began, findings = time.perf_counter(), []
    try:
        check, overrides = CHECKS[job]
        run = Run(job, out, (options.ranks, options.groups), overrides)
        failed = [name for name, branch in run.branches.items() if branch["end"] == "failed"]
        findings.append(equal("failed branches", failed + list(run.status["failures"]), []))
        for finding in check(run):
            findings.append(finding)
    except Exception as error:
        findings.append(holds("runs and can be checked", False, repr(error)))
    print(table(job, findings, time.perf_counter() - began), flush=True)
    return findings


def table(job, findings, seconds):
    lines = [f"\n{job} ({seconds:.0f} s)"]
    for one in findings:
        verdict = "ok" if one.passed else "FAIL"
        lines.append(f"  {verdict:5}{one.what:58}{one.found:>16}{one.expected:>16}{one.error:>8}")
    return "\n".join(line.rstrip() for line in lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", help="parts of job names; all jobs by default")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--groups", type=int)
    parser.add_argument("--parallel", type=int, default=1, help="jobs at a time")
    parser.add_argument("--keep", action="store_true", help="resume earlier runs")
    parser.add_argument("--out", type=Path, default=ROOT / "runs" / "validate")
    options = parser.parse_args()
    for path in sorted((Path(__file__).parent / "checks").glob("*.py")):
        importlib.import_module(f"validation.checks.{path.stem}")
    jobs = [job for job in sorted(CHECKS) if any(part in job for part in options.patterns or [""])]
    print(f"{'':65}{'found':>16}{'expected':>16}{'error':>8}")
    with ThreadPoolExecutor(options.parallel) as pool:
        findings = [
            one for found in pool.map(lambda job: validate(job, options), jobs) for one in found
        ]
    failures = sum(not one.passed for one in findings)
    print(f"\n{len(findings) - failures} passed, {failures} failed")
    return 1 if failures or not findings else 0


sys.exit(main())
