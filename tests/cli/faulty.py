"""`python faulty.py FAULT RANKS ARGUMENT...` is pfmpi with one fault, on the listed ranks."""

import ctypes
import os
import signal
import sys
import time

from pfmpi.cli import main
from pfmpi.core.stack import MPI
from pfmpi.store import states
from pfmpi.store.recorder import BranchRecorder


def before(owner, name, action, calls):
    """Act ahead of these calls of a function, counted from 0."""
    original, counter = getattr(owner, name), iter(range(10**9))

    def wrapped(*arguments, **options):
        if next(counter) in calls:
            action()
        return original(*arguments, **options)

    setattr(owner, name, wrapped)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def stall():
    """Stay in native code with the interpreter's lock, as a long call of PETSc's does."""
    print("stalled", flush=True)
    while True:
        ctypes.PyDLL(None).sleep(600)


def slow_then_stuck():
    before(BranchRecorder, "add", stall, [3])
    before(BranchRecorder, "add", lambda: time.sleep(1.1), [2])


FAULTS = {
    "stuck": slow_then_stuck,
    "exception": lambda: before(BranchRecorder, "add", lambda: 1 / 0, [3]),
    "slow": lambda: before(BranchRecorder, "add", lambda: time.sleep(0.2), range(10**9)),
    "kill-writing": lambda: before(states, "write_shares", die, [4]),
}

fault, ranks = sys.argv.pop(1), sys.argv.pop(1)
if str(MPI.COMM_WORLD.rank) in ranks:
    FAULTS[fault]()
main()
