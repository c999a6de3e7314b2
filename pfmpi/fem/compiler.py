"""Compiling UFL forms, safely against kills and against other jobs on the same cache.

FFCx marks a form as taken before it compiles it, so a kill in between blocks that form for good.
Here each form is compiled in a folder of its own, which gets its final name only when it is whole.
"""

import hashlib
import os
import shutil
import sysconfig
import uuid
from pathlib import Path
from typing import Any

import dolfinx
import ffcx
import ufl

from pfmpi.core.errors import PfmpiError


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
            _rename(folder, final)
    except Exception as error:
        _explain(error, cache)
        raise
    finally:
        if comm.rank == 0 and folder != final:
            shutil.rmtree(folder, ignore_errors=True)
    return compiled


def _workplace(final: Path) -> Path:
    """The form's folder if that is whole, or else a new name."""
    sources = list(final.glob("*.c"))
    if sources and all(
        source.with_suffix(".c.cached").exists() and any(final.glob(f"{source.stem}*.so"))
        for source in sources
    ):
        return final
    if sources:
        shutil.rmtree(final, ignore_errors=True)
    return final.with_suffix(f".{uuid.uuid4().hex}.partial")


def _rename(folder: Path, final: Path) -> None:
    try:
        folder.rename(final)
    except OSError:
        if not final.is_dir():  # otherwise another job was first
            raise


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
