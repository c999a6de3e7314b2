"""The recipes for clusters install pfmpi with `--no-deps`, so they must list what it needs."""

import re
import tomllib

import pytest
from launch import ROOT


@pytest.mark.parametrize("recipe", ["environment.yml", "spack.yaml"])
def test_a_recipe_lists_every_dependency(recipe):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed = {re.match(r"[\w-]+", one)[0] for one in project["dependencies"] if ";" not in one}
    entries = re.findall(r'- "?(?:py-)?([\w-]+)', (ROOT / "install" / recipe).read_text())
    assert needed - {one.removesuffix("-base") for one in entries} == set()
