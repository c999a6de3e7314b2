"""What a run has found so far, as plain data."""

from typing import Any

from pfmpi.store.directory import RunDirectory
from pfmpi.store.points import event_labels
from pfmpi.store.records import BranchRecord


def run_status(directory: RunDirectory) -> dict[str, Any]:
    """The document that `pfmpi status --json` prints."""
    run, graph, records = directory.run(), directory.graph(), directory.branches()
    seeds = {key: found for key in graph.seed_keys if (found := directory.seeds(key))}
    return {
        "complete": graph.complete,
        "format_version": run.format_version,
        "model": run.job["model"],
        "nodes": run.nodes,
        "solver": run.solver,
        "branches": [_branch(directory, record) for record in records],
        "events": [
            {
                "branch": record.seed.name,
                "label": label,
                "kind": event.kind,
                "step": event.step,
                "parameters": event.parameters,
                **event.measures,
                "multiplicity": event.multiplicity,
                **event.details,
                **({"switch": seeds[key].report} if key in seeds else {}),
            }
            for record in records
            for label, event in zip(event_labels(record), record.events, strict=True)
            for key in [f"{record.seed.name}.{label}"]
        ],
        "starts": {key: found.report for key, found in seeds.items() if "." not in key},
        "duplicates": graph.duplicates,
        "unexplored": graph.unexplored,
        "failures": {key: found.failure for key, found in seeds.items() if found.failure},
        "notes": [
            f"{key}: {note}" for key, one in seeds.items() for note in one.report.get("notes", [])
        ]
        + [f"{record.seed.name}: {note}" for record in records for note in record.notes],
    }


def _branch(directory: RunDirectory, record: BranchRecord) -> dict[str, Any]:
    seed = record.seed
    written = len(directory.rows(seed.name)) - 1 if record.end is None else 0
    return {
        "name": seed.name,
        "parent": seed.parent,
        "kind": seed.kind,
        "symmetry": seed.symmetry,
        "parameter": seed.parameter,
        "end": record.end,
        **({"cause": record.cause} if record.cause else {}),
        "steps": max(record.steps, written),
        "seconds": round(record.seconds, 3),
    }
