"""The report, used in headless Chromium."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from problems import make_job, run

from pfmpi import verify, write_report
from pfmpi.store.directory import RunDirectory, write_record

MARKUP = "</script><img src=x onerror=\"document.title='changed'\"> <!-- $data ${x} & é"
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files "
    "--virtual-time-budget=5000 --dump-dom"
)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report")
    job = make_job(
        size=["pi"],
        cells=[2],
        parameters={"lam": -0.6, "nu": 2},
        start={"name": "zero"},
        continuation={"parameter": "lam", "range": [-0.6, 0.1]},
    )
    run(job, path)
    verify(path, ["zero-1a/fold-1"])
    directory = RunDirectory(path)
    branch, record = directory.branch("zero"), directory.run()
    branch.notes, record.job["start"]["u"] = [MARKUP], MARKUP
    write_record(directory.branch_file("zero"), branch)
    write_record(directory.run_file, record)
    rows = directory.rows("zero-1a")
    rows[3]["unstable"] = float("nan")
    lines = [rows[0], *(map(str, row.values()) for row in rows)]
    directory.table_file("zero-1a").write_text("".join(",".join(line) + "\n" for line in lines))
    return write_report(path, pictures=4)


@pytest.fixture(scope="module")
def seen(report, tmp_path_factory):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    driver = Path(shutil.copy(Path(__file__).with_name("browse.html"), report.parent))
    flags = [*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    command = [chromium, *flags, driver.as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout
    return json.loads(html.unescape(re.search("<pre>(.*)</pre>", page)[1]))


def test_the_page_holds_all_that_it_needs(report):
    text = report.read_text(encoding="utf-8")
    assert "default-src 'none'" in text and not re.search("https?:", text)
    assert text.count("data:image/webp") == 4


def test_the_tables(seen):
    _, onset, fold = seen["events"]
    assert (onset[0], onset[-1]) == ("zero/branch_point-1", "not verified")
    assert fold[0] == "zero-1a/fold-1"
    error = abs(float(fold[1].removeprefix("λ = ")) + 0.5297566)  # by cosine collocation
    assert float(fold[-1]) == pytest.approx(error, rel=0.1)
    assert seen["graph"] == ["zero-1a"] and "domain.cells = [2]" in seen["job"]
    assert seen["launches"][1] == "1" and "pfmpi" in seen["launches"][3]


def test_clicking_zooming_and_choosing(seen):
    assert seen["clicked"] == ["zero-1a/fold-1", True, True]
    assert seen["zoom"] == pytest.approx(1.2, abs=0.01) and seen["drag"] == pytest.approx(50, abs=1)
    assert seen["fromTable"] == ["zero/branch_point-1", "A uniform state."]
    assert (seen["axis"], seen["hidden"]) == ("energy", 0)


def test_a_stretch_without_a_count_has_a_band_and_a_note(seen):
    assert seen["bands"] == ["uncounted", "uncounted"]  # in the diagram, and in its key
    assert seen["notes"][-1].startswith("zero-1a, step 3 (lam = ")


def test_the_users_text_stays_text(seen):
    assert f"zero: {MARKUP}" in seen["notes"]
    assert json.dumps(MARKUP, ensure_ascii=False) in seen["job"]
    assert seen["elements"] == 3
