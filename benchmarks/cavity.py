"""What stability adds to the steps of a lid-driven cavity, from Re = 10 to 1000."""

import tempfile
from pathlib import Path

from _steps import figure, measure

CAVITY = {
    "model": f"{Path(__file__).parent / '_models.py'}:Cavity",
    "parameters": {"Re": 10},
    "domain": {"size": [1, 1], "cells": [8, 8]},
    "start": {"u": 0},
    "continuation": {"parameter": "Re", "range": [10, 1000], "direction": "up"},
}

with tempfile.TemporaryDirectory() as folder:
    plain, counted = (
        measure("convection/cube", Path(folder) / f"{on}", CAVITY | {"stability.enabled": on})
        for on in (False, True)
    )
figure(f"{plain.nodes:,} nodes: processor seconds a step", f"{plain.processor:.3f}")
figure("a step with stability over one without", f"{counted.processor / plain.processor:.1f}")
