"""Rewrite the list of keys in job-file.md from the docstrings of `pfmpi.config.options`.

Run it after changing an option: python docs/job_reference.py
"""

import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from pfmpi.config.jobfile.schema import leaves, sections_in
from pfmpi.config.options.base import Section
from pfmpi.config.options.job import Job

PAGE = Path(__file__).with_name("job-file.md")
MARK = "<!-- job_reference.py writes the rest of this page. -->\n"

_TYPES = {"integer": "integer", "number": "number", "string": "text", "boolean": "true or false"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_BOUNDS |= {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def _values(schema: dict[str, Any], definitions: dict[str, Any]) -> str:
    if "$ref" in schema:
        return _values(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in schema:
        members = [one for one in schema["anyOf"] if one.get("type") != "null"]
        bounds = {key: value for key, value in schema.items() if key in _BOUNDS}
        return " or ".join(_values(one | bounds, definitions) for one in members)
    if choices := schema.get("enum") or ([schema["const"]] if "const" in schema else None):
        return ", ".join(f"`{json.dumps(choice)}`" for choice in choices)
    if schema.get("type") == "array":
        fixed = schema.get("prefixItems")
        entry = _values(fixed[0] if fixed else schema["items"], definitions)
        return f"list of {len(fixed)} ({entry})" if fixed else f"list ({entry})"
    if schema.get("type") == "object":
        return "table"
    limits = [f"{sign} {schema[key]:g}" for key, sign in _BOUNDS.items() if key in schema]
    return f"{_TYPES.get(schema.get('type', ''), 'number or text')} {', '.join(limits)}".strip()


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default in (None, (), {}) else f"`{json.dumps(field.default)}`"


def _table(section: type[Section]) -> Iterator[str]:
    schema = section.model_json_schema()
    yield from ("| Key | Values | Default | Meaning |", "|---|---|---|---|")
    for name, field in section.model_fields.items():
        key = field.alias or name
        if not (field.exclude or key == "shape" or sections_in(field.annotation)):
            values = _values(schema["properties"][key], schema.get("$defs", {}))
            meaning = " ".join((field.description or "").split()).replace("|", r"\|")
            yield f"| `{key}` | {values} | {_default(field)} | {meaning} |"


def _blocks() -> Iterator[str]:
    yield from ("### At the top", "\n".join(_table(Job)))
    for name, field in Job.model_fields.items():
        for section in sections_in(field.annotation) if name != "branch" else []:
            title = "`[start]` and `[[branch]]`" if name == "start" else f"`[{name}]`"
            if shape := section.model_fields.get("shape"):
                title += f' with `shape = "{next(leaves(shape.annotation))}"`'
            yield f"### {title}"
            if section.__doc__:
                yield inspect.cleandoc(section.__doc__)
            yield "\n".join(_table(section))


def page() -> str:
    written = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return f"{written}{MARK}\n" + "\n\n".join(_blocks()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
