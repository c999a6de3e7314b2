"""A localised crystal on Gmsh's tetrahedra: multigrid under refinement, and against MUMPS.

All on two ranks.
"""

import math
import tempfile
from pathlib import Path

import gmsh
from _steps import LARGE, continuing, figure, measure

JOB, SIDE = "sh3d/bcc_cluster", 3 * math.sqrt(2) * math.pi
WIDTHS = (1.0, 0.5, 0.38) if LARGE else (1.0, 0.65)
AGAINST_MUMPS = WIDTHS[1]
SHARED = {"stability.enabled": False, "continuation.max_steps": 1}
SMALL_CRYSTAL = {
    "domain.size": [SIDE] * 3,
    "domain.cells": [8] * 3,
    "start.u": "0.4 * (1 - tanh(sqrt(x^2 + y^2 + z^2) - 9)) * (cos(x/sqrt(2))*cos(y/sqrt(2))"
    " + cos(y/sqrt(2))*cos(z/sqrt(2)) + cos(x/sqrt(2))*cos(z/sqrt(2)))",
}


def memory(run):
    return f"{run.peak / 1e9:.1f} GB ({run.estimate / 1e9:.1f} GB)"


def tetrahedra(path, width):
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addBox(0, 0, 0, SIDE, SIDE, SIDE)
    gmsh.model.occ.synchronize()
    for bound in ("Min", "Max"):
        gmsh.option.setNumber(f"Mesh.MeshSize{bound}", width)
    gmsh.model.mesh.generate(3)
    gmsh.write(str(path))
    gmsh.finalize()
    return {"shape": "file", "file": str(path), "degree": 2}


with tempfile.TemporaryDirectory() as folder:
    out = Path(folder)
    measure(JOB, out / "box", SHARED | SMALL_CRYSTAL)
    for width in WIDTHS:
        settings = SHARED | continuing(out / "box", "cluster")
        settings["domain"] = tetrahedra(out / f"{width}.msh", width)
        run = measure(JOB, out / f"{width}", settings | {"solver.method": "multigrid"}, ranks=2)
        figure(
            f"{run.nodes:,} nodes: iterations a solve (mean, most), seconds a step",
            f"{run.iterations:.1f}, {run.longest}, {run.seconds:.1f}",
            "level iterations",
        )
        figure("peak memory (estimated)", memory(run))
        if width == AGAINST_MUMPS:
            settings |= continuing(out / f"{width}", "cluster") | {"solver.method": "direct"}
            direct = measure(JOB, out / "direct", settings, ranks=2)
            figure("the same step with MUMPS", f"{direct.seconds:.1f} s, {memory(direct)}")
            figure("their ratio", f"{direct.seconds / run.seconds:.1f}", "at least 5")
