"""Groups of ranks that take tasks from rank 0.

Rank 0 works in the first group and answers the others between its own steps, so no core is set
aside for the controller.
"""

import time
from collections.abc import Callable
from typing import Any

from pfmpi.core.stack import MPI, Comm
from pfmpi.core.workspace import workspace
from pfmpi.graph.controller import Controller
from pfmpi.graph.tasks import Result, Task

_REQUEST, _ANSWER = 1, 2
_PAUSE = 0.002


def _communicators(world: Comm, groups: int) -> tuple[Comm, Comm]:
    """Kept as long as `world`, because PETSc objects on them may outlive a run."""

    def split() -> tuple[Comm, Comm]:
        group = world.Split(world.rank * groups // world.size, world.rank)
        return MPI.Intracomm(group), MPI.Intracomm(world.Dup())

    return workspace(world).kept(("groups", groups), split)


def group_communicator(world: Comm, groups: int) -> Comm:
    """This rank's group; groups differ in size by at most one rank. Collective."""
    return _communicators(world, groups)[0]


class Dispatcher:
    """`controller` is given on rank 0 only. `stop_requested` may be true on some ranks only."""

    def __init__(
        self,
        world: Comm,
        groups: int,
        controller: Controller | None,
        stop_requested: Callable[[], bool],
    ) -> None:
        self._group, self._line = _communicators(world, groups)
        self._controller, self._stop_requested = controller, stop_requested
        self._leaders = [-(-group * world.size // groups) for group in range(1, groups)]
        self._working = set(self._leaders)
        self._idle: list[int] = []
        self._stopping = False

    def should_stop(self) -> bool:
        """Between steps. Collective on the group."""
        if self._controller is not None:
            self._serve()
        elif self._group.rank == 0 and self._line.iprobe(0, _ANSWER):
            self._stopping = self._line.recv(source=0, tag=_ANSWER) == "stop"
        self._stopping = self._group.allreduce(self._stopping or self._stop_requested(), MPI.LOR)
        return self._stopping

    def work(self, perform: Callable[[Task], Result]) -> None:
        """Perform tasks until there are none. Collective on all ranks."""
        done: tuple[Task, Result] | None = None
        while True:
            task = None
            if self._group.rank == 0:
                task = self._own_task(done) if self._controller else self._ask(done)
            task = self._group.bcast(task)
            if task is None:
                break
            done = task, perform(task)
        request = self._line.Ibarrier()
        while not request.Test():
            time.sleep(_PAUSE)

    def _ask(self, done: tuple[Task, Result] | None) -> Any:
        self._line.send((done, self._stopping), 0, _REQUEST)
        while True:
            while not self._line.iprobe(0, _ANSWER):
                time.sleep(_PAUSE)
            answer = self._line.recv(source=0, tag=_ANSWER)
            if answer != "stop":
                return answer

    def _own_task(self, done: tuple[Task, Result] | None) -> Task | None:
        assert self._controller is not None
        if done is not None:
            self._controller.finished(*done)
        while True:
            self._stopping |= self._stop_requested()
            task = None if self._stopping else self._controller.next_task()
            self._serve()
            if task is not None:
                return task
            if not self._working and (self._stopping or self._controller.graph.complete):
                for leader in self._idle:
                    self._line.send(None, leader, _ANSWER)
                return None
            time.sleep(_PAUSE)

    def _serve(self) -> None:
        """Take in the other groups' results, and give the idle ones work."""
        assert self._controller is not None
        status = MPI.Status()
        while self._working and self._line.iprobe(MPI.ANY_SOURCE, _REQUEST, status):
            done, stopping = self._line.recv(source=status.source, tag=_REQUEST)
            self._stopping |= stopping
            self._working.remove(status.source)
            self._idle.append(status.source)
            if done is not None:
                self._controller.finished(*done)
        if self._stopping:
            while self._leaders:
                self._line.send("stop", self._leaders.pop(), _ANSWER)
            return
        while self._idle and (task := self._controller.next_task()):
            self._working.add(self._idle[-1])
            self._line.send(task, self._idle.pop(), _ANSWER)
