"""Running commands as a user would, with or without mpirun."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
RANK_COUNTS = (2, 3, 6)
_PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def command_line(command, ranks=1):
    launcher = [shutil.which("mpirun", path=_PATH), "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, *map(str, command)]


@cache
def _one_session():
    """A library with which waiting ranks give way; see its source."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    library = f"{folder}/one_session.so"
    source = ROOT / "tests/one_session.c"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
    return library


def environment(extra=None):
    """Without what this process's own MPI or pytest worker would pass down."""
    inherited = ("PMI_", "PMIX_", "HYDRA_", "PYTEST_")
    kept = {key: value for key, value in os.environ.items() if not key.startswith(inherited)}
    preloaded = f"{_one_session()} {kept.get('LD_PRELOAD', '')}".strip()
    return kept | {"PATH": _PATH, "LD_PRELOAD": preloaded} | (extra or {})


def launch(command, *, ranks=1, timeout=300, env=None, cwd=None):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    line = command_line(command, ranks)
    with subprocess.Popen(line, env=environment(env), cwd=cwd, text=True, **pipes) as process:
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.kill()  # the launcher's proxies end their ranks when it goes
            raise
    return subprocess.CompletedProcess(line, process.returncode, out, err)


def pfmpi(*arguments, **options):
    return launch(["pfmpi", *arguments], **options)
