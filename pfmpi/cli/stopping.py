"""Stopping early and cleanly: on a signal, or ahead of a time limit."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

STOPPED = 75
"""The exit status of a run that can be resumed; EX_TEMPFAIL."""
_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)


class StopRequest:
    """Call it between steps. `walltime` is in seconds from its creation."""

    def __init__(self, walltime: float | None = None) -> None:
        self.reason: str | None = None
        self._deadline = None if walltime is None else time.monotonic() + walltime
        self._asked: float | None = None
        self._longest = 0.0

    def __call__(self) -> bool:
        now = time.monotonic()
        self._longest, self._asked = max(self._longest, now - (self._asked or now)), now
        # Leave room for one more step like the longest so far, and for its checkpoint.
        if self._deadline is not None and now + 1.5 * self._longest > self._deadline:
            self.reason = self.reason or "the walltime"
        return self.reason is not None

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Load MPI and PETSc inside this: they set handlers of their own, so signals must wait."""
        signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
        try:
            yield
        finally:
            for number in _SIGNALS:
                signal.signal(number, self._hear)
                signal.siginterrupt(number, False)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)

    def _hear(self, number: int, frame: FrameType | None) -> None:
        self.reason = self.reason or signal.Signals(number).name
        if number == signal.SIGINT:  # a second Ctrl-C does not wait for the step
            signal.signal(number, signal.SIG_DFL)
