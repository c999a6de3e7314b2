"""A group of ranks at work on one task."""

import string
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Protocol

from pfmpi.continuation.steady import relaxed_state
from pfmpi.errors import NumericalError
from pfmpi.graph.identity import heading
from pfmpi.graph.kinds import FOLLOWERS, starter
from pfmpi.graph.tasks import Follow, Sprout, Task
from pfmpi.linalg.vectors import extremes
from pfmpi.options.start import Start
from pfmpi.state import Offshoot, Problem, State, Step
from pfmpi.store.directory import RunDirectory, write_record
from pfmpi.store.recorder import BranchRecorder
from pfmpi.store.records import BranchRecord, Seed, Sprouts
from pfmpi.store.states import load_state, on_leader, save_state


class Watcher(Protocol):
    """Hears of a group's progress, on that group's first rank."""

    def step(self, branch: str, number: int, step: Step, parameter: str | None) -> None: ...

    def branch_ended(self, record: BranchRecord) -> None: ...

    def sprouted(self, key: str, sprouts: Sprouts) -> None: ...


class Interrupted(Exception):
    """The run was asked to stop in the middle of a start."""


class Worker:
    """Collective on the problem's ranks.

    `should_stop` is called on all of them between steps. `foreign` loads a start's point from
    another run.
    """

    def __init__(
        self,
        problem: Problem,
        directory: RunDirectory,
        watcher: Watcher,
        should_stop: Callable[[], bool],
        foreign: Callable[[Start], State],
    ) -> None:
        self._problem, self._directory, self._comm = problem, directory, problem.comm
        self._watcher, self._should_stop, self._foreign = watcher, should_stop, foreign

    def perform(self, task: Task) -> BranchRecord | Sprouts | None:
        """The task's result, which is on disk; None if the run was stopped first."""
        if isinstance(task, Follow):
            record = self._follow(task)
            if self._comm.rank == 0:
                self._watcher.branch_ended(record)
            return record if record.end else None
        try:
            sprouts = self._sprout(task)
        except Interrupted:
            return None
        except NumericalError as error:
            sprouts = Sprouts(failure=str(error))
        on_leader(self._comm, lambda: write_record(self._directory.sprouts_file(task.key), sprouts))
        if self._comm.rank == 0:
            self._watcher.sprouted(task.key, sprouts)
        return sprouts

    def _sprout(self, task: Sprout) -> Sprouts:
        state = self._first_state(task)
        found = starter(task.start, state)(self._problem, task.start, state, task.options)
        several = len(found.branches) > 1 or task.depth > 0
        seeds = [
            self._seed(
                task, offshoot, offshoot.suffix or (_letters(index, task) if several else "")
            )
            for index, offshoot in enumerate(found.branches)
        ]
        uniform = bool(seeds) and all(
            one.kind == "steady" and _is_uniform(one.state) for one in found.branches
        )
        return Sprouts(
            seeds=seeds, report=found.report, uniform=uniform and task.start.follow == "solution"
        )

    def _first_state(self, task: Sprout) -> State:
        start, stored = task.start, None
        if start.run is not None:
            stored = self._foreign(start)
        elif task.state is not None:
            stored = load_state(self._directory, task.state, self._comm, self._problem.system)
        state = self._problem.guess(start, stored)
        return relaxed_state(state, start.relax, self._interrupt) if start.relax else state

    def _interrupt(self) -> None:
        if self._should_stop():
            raise Interrupted

    def _seed(self, task: Sprout, offshoot: Offshoot, suffix: str) -> Seed:
        name, state = task.prefix + suffix, offshoot.state
        parameter = task.options.parameter if task.options and offshoot.kind != "time" else None
        u = state.system.pack(state.fields["u"], state.parameters)
        return Seed(
            name=name,
            kind=offshoot.kind,
            state=save_state(self._directory, f"{name}/seed", state),
            root=task.root,
            parent=task.parent,
            parent_event=task.parent_event,
            depth=task.depth,
            symmetry=offshoot.symmetry,
            parameter=parameter,
            parameters=state.parameters,
            measures=offshoot.measures or state.system.measures(u, state.parameters),
            heading=heading(state, parameter) if state.notes.get("singular") else [],
        )

    def _follow(self, task: Follow) -> BranchRecord:
        seed, output = task.seed, self._problem.job.output
        directions = partial(heading, parameter=seed.parameter)
        recorder = BranchRecorder(self._directory, self._problem, seed, task.options, directions)
        origin = recorder.load(seed.state)
        resumed = recorder.resume()
        budget = task.options.max_steps if task.options and seed.parameter else None
        steps = FOLLOWERS[seed.kind](self._problem, resumed or origin, origin, task.options)
        last: tuple[int, Step] | None = None
        try:
            for number, step in enumerate(steps, start=recorder.record.steps):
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
        about = {"kind": event.kind, "multiplicity": event.multiplicity, "parameter": parameter}
        notes = {**event.state.notes, "event": about | event.details}
        events.append(replace(event, state=replace(event.state, notes=notes)))
    return replace(step, events=events)


def _letters(index: int, task: Sprout) -> str:
    repeats, last = divmod(index, 26)
    return ("" if task.depth else "-") + "z" * repeats + string.ascii_lowercase[last]


def _is_uniform(state: State) -> bool:
    space = state.system.space
    spans = [extremes(space.comm, values) for values in space.values(state.fields["u"]).values()]
    return all(greatest - least <= 1e-7 * max(1.0, abs(greatest)) for least, greatest in spans)
