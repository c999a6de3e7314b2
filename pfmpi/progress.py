"""What a run prints as it goes."""

from pfmpi.state import Step
from pfmpi.store.records import BranchRecord, Sprouts


class PlainLog:
    """A line for each step."""

    def step(self, branch: str, number: int, step: Step, parameter: str | None) -> None:
        name = parameter or "t"
        for event in step.events:
            value = event.state.parameters[name]
            print(
                f"{branch}: {event.kind} x{event.multiplicity} at {name} = {value:.8f}", flush=True
            )
        value, row = step.state.parameters[name], step.row
        print(
            f"{branch} {number}: {name} {value:.6f} rms {row['rms']:.6f} unstable {row.get('unstable')}",
            flush=True,
        )

    def branch_ended(self, record: BranchRecord) -> None:
        print(
            f"{record.seed.name}: {record.end or 'stopped'} {record.cause or ''} ({record.seconds:.1f} s)",
            flush=True,
        )

    def sprouted(self, key: str, sprouts: Sprouts) -> None:
        print(
            f"{key}: {sprouts.failure or [(s.name, s.symmetry) for s in sprouts.seeds]}", flush=True
        )
