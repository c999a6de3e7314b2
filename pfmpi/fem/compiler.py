"""Compiling UFL forms, safely against kills and against other jobs on the same cache.

FFCx marks a form as taken before it compiles it, so a kill in between blocks that form for good.
Here each form is compiled in a folder of its own, which gets its final name only when it is whole.
The groups of one launch live and die together, so among them a mark is safe, and one compiles.
"""

import hashlib
import os
import shutil
import sysconfig
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import dolfinx
import ffcx
import ufl

from pfmpi.core.errors import InputError, PfmpiError
from pfmpi.core.stack import Comm

_PAUSE = 0.05
_launch: ContextVar[str | None] = ContextVar("launch", default=None)


@contextmanager
def compiling_once(comm: Comm) -> Iterator[None]:
    """Within this, ranks that need the same form wait for the first to compile it. Collective."""
    token = _launch.set(comm.bcast(uuid.uuid4().hex))
    try:
        yield
    finally:
        _launch.reset(token)


def compile_form(form: Any, **options: Any) -> Any:
    """`dolfinx.fem.form`, which nothing else calls. Collective on the form's mesh."""
    if isinstance(form, list | tuple):
        return [compile_form(one, **options) for one in form]
    if not isinstance(form, ufl.Form):
        return dolfinx.fem.form(form, **options)
    comm = next(iter(form.subdomain_data())).ufl_cargo().comm
    jit_options = options.pop("jit_options", {})
    recipe = [form.signature(), options.get("form_compiler_options"), jit_options]
    recipe += [ffcx.__version__, sysconfig.get_config_vars("SOABI", "CFLAGS")]
    cache = dolfinx.jit.get_options()["cache_dir"] / "pfmpi"
    final = cache / hashlib.sha256(repr(recipe).encode()).hexdigest()[:32]
    folder = comm.bcast(_workplace(final) if comm.rank == 0 else None)
    try:
        jit_options = {"timeout": 120, **jit_options, "cache_dir": folder}
        compiled = dolfinx.fem.form(form, jit_options=jit_options, **options)
        comm.Barrier()
        if comm.rank == 0 and folder != final:
            folder = _renamed(folder, final)
    except Exception as error:
        _explain(error, cache)
        if isinstance(error, PfmpiError | MemoryError):
            raise
        raise InputError(
            f"the form compiler cannot take the model's equations on this mesh: {error}"
        ) from error
    finally:
        if comm.rank == 0 and folder != final:
            shutil.rmtree(folder, ignore_errors=True)
    return compiled


def _workplace(final: Path) -> Path:
    """The form's folder if that is whole, or else a new one, which the launch's others wait on."""
    folder = final.with_suffix(f".{_launch.get() or uuid.uuid4().hex}.partial")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
    except OSError:  # compiling fails too, and says why
        return folder
    while not _is_whole(final):
        try:
            folder.mkdir()
        except FileExistsError:
            time.sleep(_PAUSE)
            continue
        except OSError:
            return folder
        if _is_whole(final):  # it was renamed a moment ago
            folder.rmdir()
            break
        if any(final.glob("*.c")):
            shutil.rmtree(final, ignore_errors=True)
        return folder
    return final


def _is_whole(folder: Path) -> bool:
    sources = list(folder.glob("*.c"))
    return bool(sources) and all(
        source.with_suffix(".c.cached").exists() and any(folder.glob(f"{source.stem}*.so"))
        for source in sources
    )


def _renamed(folder: Path, final: Path) -> Path:
    """Where the folder is afterwards."""
    try:
        return folder.rename(final)
    except OSError:
        if not final.is_dir():  # otherwise another job was first
            raise
        return folder


def _explain(error: Exception, cache: Path) -> None:
    """Raise the cause in the user's terms, if it lies with the machine."""
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC")).split()[0]
    if not shutil.which(compiler):
        raise PfmpiError(
            f"DOLFINx needs a C compiler, and '{compiler}' is not found; install gcc, or set CC"
        ) from error
    if isinstance(error, OSError) or any(s in str(error) for s in ("Errno", "CompileError")):
        raise PfmpiError(
            f"cannot compile a form in {cache}: {error}. That needs Python's C headers and room "
            "to write; XDG_CACHE_HOME names another place"
        ) from error
