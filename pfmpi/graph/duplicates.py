"""Whether a branch that is about to be followed has been, perhaps as a symmetric copy."""

from collections.abc import Iterable, Sequence

from pfmpi.graph.identity import heading_gap, is_close_heading, reversed_heading, same_point
from pfmpi.store.records import BranchRecord, EventRecord, Seed


def was_switched_before(event: EventRecord, earlier: Iterable[EventRecord]) -> bool:
    return any(event.kind == other.kind and same_point(event, other) for other in earlier)


def covering_branch(
    seed: Seed, siblings: Sequence[Seed], earlier: Iterable[BranchRecord]
) -> str | None:
    """The name of a finished branch that already runs where this seed would go."""
    for record in earlier:
        if (record.seed.kind, record.seed.parameter) != (seed.kind, seed.parameter):
            continue
        if seed.heading and _passes_through(record, seed, siblings):
            return record.seed.name
        if not seed.heading and seed.parameter and _holds_point(record, seed, siblings):
            return record.seed.name
    return None


def _holds_point(record: BranchRecord, seed: Seed, siblings: Sequence[Seed]) -> bool:
    """For a seed at a regular point. Its twin, which sets off the other way, must come round."""
    if record.seed in siblings and same_point(record.seed, seed):
        return record.end == "closed"
    return any(same_point(seed, mark) for mark in record.marks)


def _passes_through(record: BranchRecord, seed: Seed, siblings: Sequence[Seed]) -> bool:
    """For a seed at a bifurcation point: the branch comes or goes by the seed's direction."""
    headings = []
    for index, event in enumerate(record.events):
        if (record.seed.name, index) == (seed.parent, seed.parent_event):
            continue
        if event.kind != "fold" and event.heading and same_point(seed, event):
            headings.append(reversed_heading(event.heading))
            if not event.details.get("tip"):
                headings.append(event.heading)
    if record.end == "closed" and record.seed in siblings:
        headings.append(reversed_heading(record.seed.heading))
    if record.seed not in siblings and record.seed.heading and same_point(seed, record.seed):
        headings.append(record.seed.heading)
    for heading in headings:
        nearest = min(siblings, key=lambda one: round(heading_gap(heading, one.heading), 3))
        if nearest == seed and is_close_heading(heading_gap(heading, seed.heading)):
            return True
    return False
