"""Running commands as a user would, with or without mpirun."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
RANK_COUNTS = (2, 3, 6)
_PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def command_line(command, ranks=1):
    launcher = [shutil.which("mpirun", path=_PATH), "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, *map(str, command)]


def environment(extra=None):
    """Without what this process's own MPI or pytest worker would pass down."""
    inherited = ("PMI_", "PMIX_", "HYDRA_", "PYTEST_")
    kept = {key: value for key, value in os.environ.items() if not key.startswith(inherited)}
    return kept | {"PATH": _PATH} | (extra or {})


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
