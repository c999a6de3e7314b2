"""The guide to a model of one's own works, and the manual's links lead somewhere."""

import re

import numpy as np
import pytest
import scipy.optimize
from guides import follow
from launch import ROOT

from pfmpi import open_run
from pfmpi.symbolic.catalogue import shipped_models

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def turing_determinant(kill, feed=0.06, wave_number=2 * np.pi / 32):
    """Of Gray-Scott's linearisation about its uniform state, on one cosine."""
    v = (feed + np.sqrt(feed**2 - 4 * feed * (feed + kill) ** 2)) / (2 * (feed + kill))
    reaction = np.array([[-(v**2) - feed, -2 * (feed + kill)], [v**2, feed + kill]])
    return np.linalg.det(reaction - wave_number**2 * np.diag([4, 1]))


@pytest.mark.launch
def test_gray_scott_goes_from_under_twenty_lines_to_a_diagram(tmp_path):
    follow("docs/own-model.md", tmp_path)
    assert len((tmp_path / "gray_scott.py").read_text().splitlines()) < 20
    run = open_run(tmp_path / "runs" / "gray_scott")
    onset = scipy.optimize.brentq(turing_determinant, 0.055, 0.06, xtol=1e-12)
    assert run.events[0].parameters["kill"] == pytest.approx(onset, abs=1e-7)
    pattern = run.branches["uniform-1a"]
    assert (pattern["max"] - pattern["min"]).max() > 0.05
    assert {"diagram.png", "dispersion.png"} <= {one.name for one in (run.path / "plots").iterdir()}


def test_the_guide_lists_every_shipped_model():
    listed = (ROOT / "docs" / "own-model.md").read_text().partition("## Shipped models")[2]
    assert set(re.findall(r"`([a-z-]+)`", listed)) == set(shipped_models())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
