"""Reading a job file."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

from pfmpi.options.job import Job


def load_job(path: Path | str, overrides: Sequence[str] = ()) -> Job:
    """Read and check a job; each override is `dotted.key=TOML value`. Raises InputError."""
    path = Path(path)
    data = tomllib.loads(path.read_text())
    for override in overrides:
        key, _, text = override.partition("=")
        *sections, last = key.split(".")
        table = data
        for section in sections:
            table = table.setdefault(section, {})
        table[last] = tomllib.loads(f"value = {text}")["value"]
    return Job.model_validate({**data, "folder": path.parent.resolve()})
