"""verification.json: what became of each event at a higher degree."""

import json
from typing import Literal

from pydantic import BaseModel, ValidationError

from pfmpi.errors import StorageError
from pfmpi.store.directory import RunDirectory

FILE_NAME = "verification.json"


class Verdict(BaseModel):
    event: str
    """Such as `front-up/fold-2`."""
    parameter: str
    value: float
    multiplicity: int
    outcome: Literal["confirmed", "multiplicity changed", "vanished", "failed"]
    refined_value: float | None = None
    refined_multiplicity: int | None = None
    error: float | None = None
    """The estimated discretisation error of `value`."""
    refinement: float | None = None
    """By how much cells must shrink for the wanted accuracy; one or less if they need not."""
    cause: str | None = None
    """Of a failure."""


class Verification(BaseModel):
    degree: int
    refined_degree: int
    accuracy: float
    events: list[Verdict]
    advice: str

    def table(self) -> str:
        if not self.events:
            return "There is no event to verify."
        rows = [("event", f"degree {self.degree}", f"degree {self.refined_degree}", "error", "")]
        for one in self.events:
            remark = {
                "confirmed": "",
                "multiplicity changed": f"MULTIPLICITY {one.multiplicity} -> "
                f"{one.refined_multiplicity}",
                "vanished": "VANISHED",
                "failed": f"FAILED: {one.cause}",
            }[one.outcome]
            refined = "-" if one.refined_value is None else f"{one.refined_value:.9g}"
            error = "-" if one.error is None else f"{one.error:.1e}"
            rows.append((one.event, f"{one.parameter} = {one.value:.9g}", refined, error, remark))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, "", self.advice])


def stored_verdicts(directory: RunDirectory) -> dict[str, Verdict]:
    path = directory.path / FILE_NAME
    try:
        found = Verification.model_validate(json.loads(path.read_bytes()))
    except FileNotFoundError:
        return {}
    except (ValueError, ValidationError) as error:
        raise StorageError(f"{path} is damaged; delete it, or verify again") from error
    return {one.event: one for one in found.events}
