"""One run at a time in a run directory.

The kernel's file lock ends with its process, so it is never stale. Some cluster file systems lack
it, or keep it within one machine; for those the file names its holder, who touches it regularly.
"""

import contextlib
import fcntl
import json
import os
import socket
import threading
import time
from pathlib import Path

import psutil

from pfmpi.core.errors import InputError
from pfmpi.store.files import writing

LOCK_NAME = ".lock"
_HEARTBEAT_SECONDS, _STALE_SECONDS = 15, 90
_PATIENCE_SECONDS = 2.0  # the ranks of a killed run take a moment to go


class RunLock:
    """Held from its creation until `release`. Raises InputError if another run holds it."""

    def __init__(self, folder: Path) -> None:
        self._path, self._made_folder = folder / LOCK_NAME, not folder.exists()
        self._released = threading.Event()
        with writing(self._path):
            folder.mkdir(parents=True, exist_ok=True)
            self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            self._take()
        except BaseException:
            os.close(self._file)
            raise
        threading.Thread(target=self._beat, daemon=True).start()

    def _take(self) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while holder := _holder(self._file, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise InputError(
                    f"{self._path.parent} is in use by another run ({holder}); "
                    "wait for it, stop it, or choose another --out"
                )
            time.sleep(0.1)
        with writing(self._path):
            os.ftruncate(self._file, 0)
            own = {"host": socket.gethostname(), "process": os.getpid()}
            os.pwrite(self._file, json.dumps(own).encode(), 0)

    def _beat(self) -> None:
        while not self._released.wait(_HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(self._path)

    def release(self) -> None:
        """A folder that was made for a run that never began goes too."""
        self._released.set()
        with contextlib.suppress(OSError):
            os.ftruncate(self._file, 0)
            if self._made_folder and os.listdir(self._path.parent) == [LOCK_NAME]:
                self._path.unlink()
                self._path.parent.rmdir()
        os.close(self._file)


def is_running(folder: Path) -> bool:
    try:
        with (folder / LOCK_NAME).open("rb") as file:
            return _holder(file.fileno(), fcntl.LOCK_SH) is not None
    except OSError:
        return False


def _holder(file: int, mode: int) -> str | None:
    """Try for the kernel's lock, and describe whoever has the directory instead."""
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
        taken: bool | None = False
    except BlockingIOError:
        taken = True
    except OSError:
        taken = None
    try:
        named = json.loads(os.pread(file, 1000, 0))
        host, process = str(named["host"]), int(named["process"])
    except (ValueError, KeyError, TypeError):
        return "which is starting" if taken else None
    who, left = (
        f"process {process} on {host}",
        _STALE_SECONDS - time.time() + os.fstat(file).st_mtime,
    )
    if taken:
        return who
    if host != socket.gethostname():
        return f"{who}; if that is dead, its lock lapses in {left:.0f} s" if left > 0 else None
    return who if taken is None and left > 0 and psutil.pid_exists(process) else None
