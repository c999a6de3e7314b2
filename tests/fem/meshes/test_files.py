import subprocess
import sys

import numpy as np
import pytest
from meshing import EXAMPLES, geometry_of
from numpy import pi

from pfmpi.core.errors import InputError
from pfmpi.core.stack import MPI
from pfmpi.fem.meshes.files import read_mesh_file

import dolfinx  # isort: skip (pfmpi must load its libraries first)


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("file", "size", "groups", "rotations"),
    [
        ("disc.msh", pi, {"disc", "circle"}, 1),
        ("plate_with_hole.msh", 8 - 0.16 * pi, {"plate", "hole", "edge"}, 0),
        ("sphere.msh", 4 * pi, {"sphere"}, 3),
        ("ball.msh", 4 * pi / 3, {"bulk", "surface"}, 3),
        ("l_shape.xdmf", 3, {"1"}, 0),
    ],
)
def test_example(comm, file, size, groups, rotations):
    geometry = geometry_of(comm, file=file)
    assert geometry.data.volumes().sum() == pytest.approx(size, rel=1e-3)
    assert {*geometry.regions, *geometry.boundaries} - {"boundary"} == groups
    assert len(geometry.rotations) == rotations


_WRITER = """
import itertools, sys, gmsh
gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
for dimension, blocks, order in itertools.product((1, 2, 3), (0, 1), (1, 2, 3)):
    gmsh.clear()
    shapes = gmsh.model.occ
    if dimension == 1:
        shapes.addLine(shapes.addPoint(0, 0, 0), shapes.addPoint(2, 0, 0))
    else:
        shapes.addBox(0, 0, 0, 2, 1, 1) if dimension == 3 else shapes.addRectangle(0, 0, 0, 2, 1)
    shapes.synchronize()
    left = gmsh.model.getEntitiesInBoundingBox(-0.1, -1, -1, 0.1, 2, 2, dimension - 1)
    gmsh.model.addPhysicalGroup(dimension - 1, [left[0][1]], name="left side")
    gmsh.model.addPhysicalGroup(dimension, [1], name="all")
    gmsh.model.addPhysicalGroup(dimension, [1], tag=77)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.6)
    if blocks:
        gmsh.model.mesh.setTransfiniteAutomatic()
    gmsh.model.mesh.generate(dimension)
    gmsh.model.mesh.setOrder(order)
    for version, binary in itertools.product((2.2, 4.1), (0, 1)):
        options = {"MshFileVersion": version, "Binary": binary, "SaveAll": version == 4.1}
        for key, value in (options | {"SaveParametric": version == 4.1}).items():
            gmsh.option.setNumber("Mesh." + key, value)
        if (dimension, blocks, order) != (3, 1, 3):
            gmsh.write(f"{sys.argv[1]}/{dimension}-{blocks}-{order}-{version}-{binary}.msh")
"""


def test_every_cell_order_and_format_that_gmsh_writes(tmp_path):
    written = subprocess.run([sys.executable, "-c", _WRITER, tmp_path], capture_output=True)
    if b"import" in written.stderr or b"No module named" in written.stderr:
        pytest.skip("gmsh does not load")
    paths = sorted(tmp_path.iterdir())
    assert len(paths) == 68, written.stderr
    for path in paths:
        data = read_mesh_file(path)
        assert (data.dimension, data.degree) == (int(path.name[0]), int(path.name[4]))
        assert data.volumes().sum() == pytest.approx(2)
        slopes = data.jacobians(np.random.default_rng(0).uniform(0, 0.3, (2, data.dimension)))
        np.testing.assert_allclose(slopes[:, 0], slopes[:, 1], atol=1e-7, err_msg=path.name)
        assert {name: len(cells) for name, cells in data.regions.items()} == dict.fromkeys(
            ["all", "77"], len(data.cells)
        )
        assert np.abs(data.points[data.boundaries["left side"], 0]).max() < 1e-12


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_xdmf_with_tags_as_dolfinx_writes_it(tmp_path, cell):
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2, dolfinx.mesh.to_type(cell))
    facets = dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: x[2] == 1)
    cells = dolfinx.mesh.locate_entities(mesh, 3, lambda x: x[0] <= 0.5)
    mesh.topology.create_connectivity(2, 3)
    with dolfinx.io.XDMFFile(mesh.comm, tmp_path / "cube.xdmf", "w") as file:
        file.write_mesh(mesh)
        for dimension, members in ((2, facets), (3, cells)):
            tags = dolfinx.mesh.meshtags(mesh, dimension, members, dimension + 5)
            tags.name = f"tags-{dimension}"
            file.write_meshtags(tags, mesh.geometry)
    data = read_mesh_file(tmp_path / "cube.xdmf")
    assert data.volumes().sum() == pytest.approx(1)
    assert data.volumes()[data.regions["8"]].sum() == pytest.approx(0.5)
    assert (data.points[data.boundaries["7"], 2] == 1).all()
    (tmp_path / "cube.h5").unlink()
    with pytest.raises(InputError, match="cannot be read from cube.h5"):
        read_mesh_file(tmp_path / "cube.xdmf")


def msh(points, *elements):
    """Format 2.2; an element is its type and its nodes."""
    nodes = [f"{n + 1} {x} {y} {z}" for n, (x, y, z) in enumerate((*p, 0)[:3] for p in points)]
    rows = [f"1 {code} 1 1 {' '.join(map(str, rest))}" for code, *rest in elements]
    sections = {"MeshFormat": ["2.2 0 8"], "Nodes": [len(nodes), *nodes]}
    sections["Elements"] = [len(rows), *rows]
    lines = [line for name, body in sections.items() for line in (f"${name}", *body, f"$End{name}")]
    return "\n".join(map(str, lines)) + "\n"


SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
HALVES = [(2, 1, 2, 3), (2, 1, 3, 4)]
BROKEN = {
    "no Gmsh mesh": "solid cube\n",
    "format 4; save it as 4.1": msh(SQUARE, *HALVES).replace("2.2", "4"),
    "cut off": msh(SQUARE, *HALVES)[:-30],
    "no number": msh([*SQUARE, ("x", 0)], *HALVES),
    "not finite": msh([*SQUARE[:3], ("nan", 1)], *HALVES),
    "node 9, which is missing": msh(SQUARE, (2, 1, 2, 9)),
    "no cells": msh(SQUARE, (15, 1)),
    "type 6": msh(SQUARE, (6, 1, 2, 3, 4, 1, 2)),
    "mixes cells": msh([*SQUARE, (2, 0)], (3, 1, 2, 3, 4), (2, 2, 5, 3)),
    r"no volume near \(1, 0\)": msh([*SQUARE, (2, 0)], *HALVES, (2, 1, 2, 5)),
    "inside out": msh([(0, 0), (1, 0), (0.3, 0.3), (0, 1)], (3, 1, 2, 3, 4)),
    "overlap": msh(SQUARE, (2, 1, 2, 3), (2, 1, 2, 4)),
    "more than two cells": msh([*SQUARE, (0, 0, 1)], *HALVES, (2, 1, 3, 5)),
    "nodes coincide": msh([*SQUARE, (0, 0), (1, 1)], HALVES[0], (2, 5, 6, 4)),
    "2 pieces": msh([*SQUARE, (2, 1), (2, 2)], *HALVES, (2, 3, 5, 6)),
    "no side of any cell": msh(SQUARE, *HALVES, (1, 2, 4)),
    "hangs": msh(
        [*SQUARE, (0.5, 0.5), (0, -1), (-1, 0)],
        *[(2, 1, 2, 3), (2, 1, 5, 4), (2, 5, 3, 4), (2, 1, 2, 6), (2, 1, 6, 7), (2, 1, 7, 4)],
    ),
}


@pytest.mark.ranks(2)
def test_broken_mesh_is_refused_on_every_rank_with_the_cause(comm, shared_path):
    path = shared_path / "broken.msh"
    with pytest.raises(InputError, match="No such file"):
        geometry_of(comm, file=str(path))
    for cause, text in BROKEN.items():
        if comm.rank == 0:
            path.write_text(text)
        with pytest.raises(InputError, match=cause):
            geometry_of(comm, file=str(path))


@pytest.mark.parametrize("name", ["disc.msh", "sphere.msh", "ball.msh", "l_shape.xdmf"])
def test_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, name):
    content, draws, refused = (EXAMPLES / name).read_bytes(), np.random.default_rng(0), 0
    for _ in range(40):
        start = int(len(content) * draws.uniform() ** 3)
        (tmp_path / name).write_bytes(content[:start] + content[start + draws.integers(1, 20) :])
        try:
            read_mesh_file(tmp_path / name)
        except InputError:
            refused += 1
    assert refused >= 10


def test_boundary_conditions_by_group():
    assert geometry_of(file="plate_with_hole.msh", boundary={"hole": "dirichlet"}).dirichlet == (
        "hole",
    )
    with pytest.raises(InputError, match="did you mean 'hole'"):
        geometry_of(file="plate_with_hole.msh", boundary={"hol": "dirichlet"})
    with pytest.raises(InputError, match="no boundary"):
        geometry_of(file="sphere.msh", boundary="dirichlet")
