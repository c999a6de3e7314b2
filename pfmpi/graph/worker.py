"""A group of ranks at work on one task."""

import string
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

from pfmpi.config.options.job import Job
from pfmpi.config.options.start import Start
from pfmpi.core.errors import NumericalError
from pfmpi.core.problem import Problem
from pfmpi.core.ranks import on_leader
from pfmpi.core.resolution import Judged, Scrutiny
from pfmpi.core.stack import Comm
from pfmpi.core.state import RECONNECTION, EventKind, Level, Seed, State, Step, Steps
from pfmpi.core.system import System
from pfmpi.graph.identity import matches
from pfmpi.graph.kinds import find_seeds, follow_branch
from pfmpi.graph.relaxation import Interrupted, Relaxation, forget_relaxation
from pfmpi.graph.resolving import is_uniform, resolved_steps, scrutiny_of, start_grid
from pfmpi.graph.tasks import Compare, FindSeeds, FollowBranch, Result, Task
from pfmpi.store.directory import RunDirectory, write_record
from pfmpi.store.pruning import Thinning
from pfmpi.store.recorder import BranchRecorder
from pfmpi.store.records import BranchRecord, Match, SeedRecord, SeedsRecord
from pfmpi.store.states import load_state, save_state
from pfmpi.symmetry.crystallography import space_group


class JobProblem(Problem, Judged, Protocol):
    """What a worker needs of a discretisation, besides what the algorithms do."""

    comm: Comm

    def system(self, mesh: str = ...) -> System: ...

    def guess(self, start: Start, stored: State | None) -> State: ...

    def completed(self, state: State) -> State: ...

    def remarks(self, state: State) -> list[str]: ...

    def warnings(self, state: State) -> list[str]: ...

    def comparable(self, states: Sequence[State]) -> list[State]: ...


class Watcher(Protocol):
    """Hears of a group's progress, on that group's first rank."""

    def step(self, branch: str, number: int, step: Step, parameter: str | None) -> None: ...

    def branch_ended(self, record: BranchRecord) -> None: ...

    def seeds_found(self, key: str, found: SeedsRecord) -> None: ...


class Worker:
    """Performs tasks on the problem's ranks, all of which call it.

    `should_stop` is called on all of them between steps. `other_run` loads a start's point from
    another run. `starts` holds, by name, the first states that are already relaxed.
    """

    def __init__(
        self,
        job: Job,
        problem: JobProblem,
        directory: RunDirectory,
        watcher: Watcher,
        should_stop: Callable[[], bool],
        other_run: Callable[[Start], State],
        starts: dict[str, State] | None = None,
    ) -> None:
        self._problem, self._directory, self._comm = problem, directory, problem.comm
        self._watcher, self._should_stop, self._other_run = watcher, should_stop, other_run
        self._job, self._starts = job, starts or {}

    def perform(self, task: Task) -> Result:
        """Seeds and branches are on disk when this returns."""
        if isinstance(task, Compare):
            return self._compare(task)
        if isinstance(task, FollowBranch):
            record = self._follow(task)
            if self._comm.rank == 0:
                self._watcher.branch_ended(record)
            return record if record.end else None
        try:
            found = self._find_seeds(task)
        except Interrupted:
            return None
        except NumericalError as error:
            found = SeedsRecord(failure=str(error))
        on_leader(self._comm, lambda: write_record(self._directory.seeds_file(task.key), found))
        on_leader(self._comm, lambda: forget_relaxation(self._directory, task))
        if self._comm.rank == 0:
            self._watcher.seeds_found(task.key, found)
        return found

    def _compare(self, task: Compare) -> list[Match]:
        point, *others = self._problem.comparable([*map(self._load, (task.state, *task.others))])
        try:
            return matches(point, others, task.parameter)
        except NumericalError:  # without a proof, the branch is followed
            return [Match(same=False) for _ in others]

    def _load(self, relative: str) -> State:
        return self._problem.completed(
            load_state(self._directory, relative, self._comm, self._problem.system)
        )

    def _find_seeds(self, task: FindSeeds) -> SeedsRecord:
        state = self._first_state(task)
        seek = partial(find_seeds, self._job, self._problem, task.start, options=task.options)
        found = seek(state)
        while task.state is None and found.branches:
            first = found.branches[0].state
            if not (finer := start_grid(self._job, self._problem, task.start, first, solved=True)):
                break
            state = self._problem.moved(state, finer)
            found = seek(state)
        several = len(found.branches) > 1 or task.depth > 0
        seeds = [
            self._seed(task, seed, seed.suffix or (_letters(index, task) if several else ""))
            for index, seed in enumerate(found.branches)
        ]
        uniform = bool(seeds) and all(
            one.kind == "steady" and is_uniform(one.state) for one in found.branches
        )
        report, remarks = found.report, [] if task.state else self._problem.remarks(state)
        if remarks:
            report = report | {"notes": [*remarks, *report.get("notes", [])]}
        return SeedsRecord(
            seeds=seeds, report=report, uniform=uniform and task.start.follow == "solution"
        )

    def _first_state(self, task: FindSeeds) -> State:
        start, stored = task.start, None
        if task.state is None and start.name in self._starts:
            return self._starts.pop(start.name)
        if start.run is not None:
            stored = self._other_run(start)
        elif task.state is not None:
            stored = self._load(task.state)
        relaxation = Relaxation(self._job, self._directory, self._load, self._should_stop)
        return relaxation.of(self._problem.guess(start, stored), start, task.key, task.state)

    def _seed(self, task: FindSeeds, seed: Seed, suffix: str) -> SeedRecord:
        name, state = task.prefix + suffix, seed.state
        parameter = task.options.parameter if task.options and seed.kind != "time" else None
        u = state.system.pack(state.fields["u"], state.parameters)
        space = state.system.space
        group = space_group(state) if seed.kind == "steady" else ""
        return SeedRecord(
            name=name,
            kind=seed.kind,
            state=save_state(self._directory, f"{name}/seed", state),
            root=task.root,
            parent=task.parent,
            parent_event=task.parent_event,
            depth=task.depth,
            symmetry=group if group and len(space.periods) == space.dimension else seed.symmetry,
            space_group=group,
            parameter=parameter,
            parameters=state.parameters,
            measures=seed.measures or state.system.measures(u, state.parameters),
            singular=state.stepping.singular,
        )

    def _follow(self, task: FollowBranch) -> BranchRecord:
        seed, output = task.seed, self._job.output

        recorder = BranchRecorder(
            self._directory,
            self._comm,
            self._problem.system,
            seed,
            task.options,
            Thinning.of(self._job),
        )
        origin, resumed = self._load(seed.state), recorder.resume()
        resumed = resumed and self._problem.completed(resumed)
        budget = task.options.max_steps if task.options and seed.parameter else None
        first = recorder.record.steps

        def follow(state: State, origin: State) -> Steps:
            return follow_branch(self._job, self._problem, seed.kind, state, origin, task.options)

        def scrutiny(count: int, step: Step) -> Scrutiny:
            if resumed and not count:  # it was judged when it was taken
                return Scrutiny(None)
            return scrutiny_of(self._job, seed, task.options, first + count, step)

        steps = resolved_steps(self._problem, follow, resumed or origin, origin, scrutiny)
        last: tuple[int, Step] | None = None
        try:
            for number, step in enumerate(steps, start=first):
                if last is not None or resumed is None:
                    recorder.add(number, _with_labelled_events(step, seed.parameter))
                    if self._comm.rank == 0:
                        self._watcher.step(seed.name, number, step, seed.parameter)
                last = number, step
                end = step.end or ("max_steps" if budget is not None and number >= budget else None)
                stop = self._should_stop()
                overdue = recorder.seconds - recorder.record.seconds > output.checkpoint_seconds
                planned = number % output.every == 0 if step.store is None else step.store
                notable = bool(end or planned or step.events)
                for warning in step.warnings + (
                    self._problem.warnings(step.state) if notable else []
                ):
                    recorder.note(warning)
                if self._comm.bcast(notable or stop or overdue):
                    recorder.checkpoint(number, step, end)
                else:
                    recorder.hold(number, step)
                if end or stop:
                    break
        except NumericalError as error:
            if last is not None:
                recorder.checkpoint(*last)
            recorder.finish("failed", str(error))
        return recorder.record


def _with_labelled_events(step: Step, parameter: str | None) -> Step:
    """A stored event says what it is, for whatever starts from it."""
    events = []
    for event in step.events:
        frequency, ends = event.details.get("frequency"), RECONNECTION in event.details
        level = Level(**event.details["level"]) if event.kind == "level" else None
        about = EventKind(event.kind, event.multiplicity, parameter, frequency, ends, level)
        events.append(replace(event, state=replace(event.state, event=about)))
    return replace(step, events=events)


def _letters(index: int, task: FindSeeds) -> str:
    repeats, last = divmod(index, 26)
    return ("" if task.depth else "-") + "z" * repeats + string.ascii_lowercase[last]
