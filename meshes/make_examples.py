"""Write the example meshes in this folder again. It needs the gmsh package.

python meshes/make_examples.py
"""

from pathlib import Path

import gmsh

HERE = Path(__file__).parent
shapes = gmsh.model.occ


def disc():
    """The unit disc: curved triangles, format 4.1 as text."""
    shapes.addDisk(0, 0, 0, 1, 1)
    save("disc.msh", {"disc": (2, [1]), "circle": (1, [1])}, size=0.35, order=3)


def plate():
    """The rectangle (0, 4) x (0, 2) with a hole: curved triangles, format 2.2 as text."""
    shapes.cut([(2, shapes.addRectangle(0, 0, 0, 4, 2))], [(2, shapes.addDisk(1, 1, 0, 0.4, 0.4))])
    shapes.synchronize()
    hole = [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(0.5, 0.5, -1, 1.5, 1.5, 1, 1)]
    edge = [tag for _, tag in gmsh.model.getEntities(1) if tag not in hole]
    groups = {"plate": (2, [1]), "hole": (1, hole), "edge": (1, edge)}
    save("plate_with_hole.msh", groups, size=0.4, order=2, version=2.2)


def sphere():
    """The unit sphere: curved triangles, format 4.1 as binary."""
    shapes.addSphere(0, 0, 0, 1)
    save("sphere.msh", {"sphere": (2, [1])}, size=0.5, order=3, binary=True)


def ball():
    """The unit ball: curved tetrahedra, format 2.2 as binary."""
    shapes.addSphere(0, 0, 0, 1)
    groups = {"bulk": (3, [1]), "surface": (2, [1])}
    save("ball.msh", groups, size=0.5, order=2, version=2.2, binary=True)


def save(name, groups, *, size, order, version=4.1, binary=False):
    shapes.synchronize()
    for label, (dimension, tags) in groups.items():
        gmsh.model.addPhysicalGroup(dimension, tags, name=label)
    options = {"MeshSizeMin": size, "MeshSizeMax": size, "ElementOrder": order}
    for key, value in (options | {"MshFileVersion": version, "Binary": int(binary)}).items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    gmsh.model.mesh.generate(max(dimension for dimension, _ in groups.values()))
    gmsh.write(str(HERE / name))
    gmsh.clear()


gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
for example in (disc, plate, sphere, ball):
    example()
gmsh.finalize()
