"""Compiling UFL forms."""

from typing import Any

import dolfinx


def compile_form(form: Any, **options: Any) -> Any:
    """`dolfinx.fem.form`, which nothing else calls. Collective on the form's mesh."""
    return dolfinx.fem.form(form, **options)
