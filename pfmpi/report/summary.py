"""A run's status in words. Nothing here loads MPI."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 'es' if noun.endswith('ch') else 's'}"


def tally(status: dict[str, Any]) -> str:
    """Such as "2 branches, 6 folds"."""
    kinds = Counter(event["kind"].replace("_", " ") for event in status["events"])
    names = {"hopf": "Hopf point", "torus": "torus point"}
    events = [counted(number, names.get(kind, kind)) for kind, number in kinds.items()]
    return ", ".join([counted(len(status["branches"]), "branch"), *events])


def warnings(status: dict[str, Any]) -> Iterator[str]:
    """All that a reader of the diagram must know."""
    yield from (f"warning: {note}" for note in status["notes"])
    yield from (f"failed: {key}: {cause}" for key, cause in status["failures"].items())
    for branch in status["branches"]:
        if branch["end"] == "failed":
            yield f"failed: {branch['name']} after step {branch['steps']}: {branch.get('cause')}"
    if status["unexplored"]:
        yield f"note: graph.max_branches left {status['unexplored']} events or branches unexplored"


def status_lines(status: dict[str, Any]) -> Iterator[str]:
    state = "running" if status["running"] else "complete" if status["complete"] else "stopped"
    yield f"{status['model']} on {status['nodes']:,} nodes, {status['solver']} solver"
    yield f"{state}: {tally(status)}"
    branches = [
        (b["name"], b["parent"], b["symmetry"], b["steps"], f"{b['seconds']:.1f}", b["end"])
        for b in status["branches"]
    ]
    yield from _table(("branch", "parent", "symmetry", "steps", "seconds", "end"), branches)
    varied = {branch["name"]: branch["parameter"] for branch in status["branches"]}
    events = [
        (
            f"{event['branch']}/{event['label']}",
            event["step"],
            f"{name} = {event['parameters'][name]:.8g}" if name else "",
            f"{event['rms']:.6g}" if "rms" in event else "",
            event["multiplicity"],
        )
        for event in status["events"]
        for name in [varied.get(event["branch"])]
    ]
    yield from _table(("event", "step", "at", "rms", "multiplicity"), events)
    if remarks := list(warnings(status)):
        yield from ("", *remarks)


def _table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> Iterator[str]:
    if not rows:
        return
    cells = [header, *(["-" if cell in (None, "") else str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    yield ""
    yield from ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
