"""A small localised crystal, and Gmsh's tetrahedra in its box."""

import math

import gmsh
from _steps import continuing, measure

JOB, SIDE = "sh3d/bcc_cluster", 3 * math.sqrt(2) * math.pi
SHARED = {"stability.enabled": False, "continuation.max_steps": 1}
SMALL_CRYSTAL = {
    "domain.size": [SIDE] * 3,
    "domain.cells": [8] * 3,
    "start.u": "0.4 * (1 - tanh(sqrt(x^2 + y^2 + z^2) - 9)) * (cos(x/sqrt(2))*cos(y/sqrt(2))"
    " + cos(y/sqrt(2))*cos(z/sqrt(2)) + cos(x/sqrt(2))*cos(z/sqrt(2)))",
}


def memory(run):
    return f"{run.peak / 1e9:.1f} GB ({run.estimate / 1e9:.1f} GB)"


def on_tetrahedra(out, widths):
    """Each width, with settings that begin from the crystal of a box."""
    measure(JOB, out / "box", SHARED | SMALL_CRYSTAL)
    for width in widths:
        domain = _mesh(out / f"{width}.msh", width)
        yield width, SHARED | continuing(out / "box", "cluster") | {"domain": domain}


def _mesh(path, width):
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
