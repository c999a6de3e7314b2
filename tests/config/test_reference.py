"""The job-file reference says what the code does."""

import runpy

from launch import ROOT

from pfmpi.config.expressions import FUNCTIONS

REFERENCE = runpy.run_path(str(ROOT / "docs" / "job_reference.py"))


def test_the_page_is_current():
    written = REFERENCE["PAGE"].read_text(encoding="utf-8")
    assert written == REFERENCE["page"](), "run: python docs/job_reference.py"


def test_every_key_and_function_is_explained():
    page = REFERENCE["page"]()
    assert [line for line in page.splitlines() if line.endswith("|  |")] == []
    assert [name for name in FUNCTIONS if f"`{name}`" not in page] == []
