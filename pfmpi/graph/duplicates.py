"""Whether a branch that is about to be followed has been, perhaps as a symmetric copy."""

from collections.abc import Iterable, Sequence

from pfmpi.core.state import RECONNECTION
from pfmpi.graph.identity import is_same_tangent, reversed_tangent, same_point, tangent_gap
from pfmpi.store.records import BranchRecord, EventRecord, SeedRecord


def was_switched_before(event: EventRecord, earlier: Iterable[EventRecord]) -> bool:
    return any(event.kind == other.kind and same_point(event, other) for other in earlier)


def covering_branch(
    seed: SeedRecord, siblings: Sequence[SeedRecord], earlier: Iterable[BranchRecord]
) -> str | None:
    """The name of a finished branch that already runs where this seed would go."""
    for record in earlier:
        if (record.seed.kind, record.seed.parameter) != (seed.kind, seed.parameter):
            continue
        if seed.tangent_invariants and _passes_through(record, seed, siblings):
            return record.seed.name
        if not seed.tangent_invariants and seed.parameter and _holds_point(record, seed, siblings):
            return record.seed.name
    return None


def _holds_point(record: BranchRecord, seed: SeedRecord, siblings: Sequence[SeedRecord]) -> bool:
    """For a seed at a regular point. Its twin, which sets off the other way, must come round."""
    if record.seed in siblings and same_point(record.seed, seed):
        return record.end == "closed"
    return any(same_point(seed, mark) for mark in record.marks)


def _passes_through(record: BranchRecord, seed: SeedRecord, siblings: Sequence[SeedRecord]) -> bool:
    """For a seed at a bifurcation point: the branch comes or goes by the seed's direction."""
    tangents = []
    for index, event in enumerate(record.events):
        if (record.seed.name, index) == (seed.parent, seed.parent_event):
            continue
        if event.kind != "fold" and event.tangent_invariants and same_point(seed, event):
            tangents.append(reversed_tangent(event.tangent_invariants))
            if not event.details.get(RECONNECTION):
                tangents.append(event.tangent_invariants)
    if record.end == "closed" and record.seed in siblings:
        tangents.append(reversed_tangent(record.seed.tangent_invariants))
    if (
        record.seed not in siblings
        and record.seed.tangent_invariants
        and same_point(seed, record.seed)
    ):
        tangents.append(record.seed.tangent_invariants)
    for tangent in tangents:
        nearest = min(
            siblings, key=lambda one: round(tangent_gap(tangent, one.tangent_invariants), 3)
        )
        if nearest == seed and is_same_tangent(tangent_gap(tangent, seed.tangent_invariants)):
            return True
    return False
