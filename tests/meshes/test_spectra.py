"""The Laplacian's eigenvalues on discs, rings and periodic meshes, against closed forms."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from meshing import geometry_of
from numpy import pi
from scipy.optimize import brentq
from scipy.special import jn_zeros, jnp_zeros, jv, yv

from pfmpi.equations.form import Region
from pfmpi.fem.lagrange.layout import Layout
from pfmpi.fem.lagrange.regions import Regions
from pfmpi.fem.lagrange.space import FormSpace
from pfmpi.meshes.files import read_mesh_file
from pfmpi.store.geometry import read_mesh


def layout_of(comm, **keys):
    geometry = geometry_of(comm, **keys)
    regions = Regions(geometry)
    return Layout(geometry, regions, {"u": regions.find(Region(), "")})


def spectrum(space, count):
    layout, free = space.layout, np.ones(space.size, bool)
    for name in space.geometry.dirichlet:
        free &= ~layout.mask(layout.regions.find(Region(name, None), ""))[layout.nodes["u"]]
    free = np.concatenate(space.comm.allgather(free))

    def dense(matrix):
        rows = scipy.sparse.csr_array(matrix.getValuesCSR()[::-1], (space.size, len(free)))
        return np.vstack(space.comm.allgather(rows.toarray()))[free][:, free]

    pair = dense(space.stiffness[0].matrix), dense(space.gram.blocks[0].matrix)
    return scipy.linalg.eigvalsh(*pair, subset_by_index=(0, count - 1))


def lowest(wave_numbers, count):
    """`wave_numbers(m)` are those with m waves around the centre, which come in pairs."""
    return sorted(k**2 for m in range(-4, 5) for k in wave_numbers(abs(m)))[:count]


@pytest.mark.parametrize(("boundary", "zeros"), [("dirichlet", jn_zeros), ("neumann", jnp_zeros)])
def test_a_disc_has_the_zeros_of_bessel_functions(comm, boundary, zeros):
    space = FormSpace(layout_of(comm, shape="disc", radius=2, cells=3, boundary=boundary), "")
    found = spectrum(space, 7)[boundary == "neumann" :][:6]
    assert found == pytest.approx(lowest(lambda m: zeros(m, 2) / 2, 6), rel=1e-4)
    assert len(space.symmetries.group.rotations) == 8
    x, y, _ = space.points("u")
    (turned,) = (turn(space.vector({"u": x})) for turn in space.generators().values())
    np.testing.assert_allclose(space.values(turned)["u"], -y, atol=1e-9)


@pytest.mark.ranks(2)
def test_an_annulus_has_the_zeros_of_their_cross_products(comm):
    def first(m):
        return [brentq(lambda k: jv(m, k / 2) * yv(m, k) - jv(m, k) * yv(m, k / 2), 5, 9)]

    keys = {"inner_radius": 0.5, "cells": [8, 2], "boundary": "dirichlet"}
    space = FormSpace(layout_of(comm, shape="annulus", **keys), "")
    assert spectrum(space, 5) == pytest.approx(lowest(first, 5), rel=2e-5)
    assert len(space.symmetries.group.rotations) == 16
    assert list(space.generators()) == ["drift_rotation_z"]


@pytest.mark.parametrize(
    ("name", "expected", "drifts"),
    [
        ("strip", np.array([0, 1, 4, 4, 4, 5, 5]) * pi**2, "x"),
        # The dual of a lattice of spacing sqrt(3) has six vectors of length 4 pi/3.
        ("hexagon", np.array([0, *[1] * 6]) * (4 * pi / 3) ** 2, "xy"),
    ],
)
@pytest.mark.ranks(2)
def test_periodic_sides_of_a_file(comm, samples, shared_path, name, expected, drifts):
    layout = layout_of(comm, file=str(samples / f"{name}-4.1-0.msh"), scale=2)
    space = FormSpace(layout, "")
    assert 4 * spectrum(space, 7) == pytest.approx(expected, rel=1e-3, abs=1e-9)
    assert list(space.generators()) == [f"drift_{axis}" for axis in drifts]
    assert ("boundary" in layout.geometry.boundaries) == (name == "strip")
    assert space.symmetries.group.order >= 2
    space.write_mesh(shared_path / "mesh.h5")
    stored = read_mesh(shared_path / "mesh.h5", "u", {})
    points = stored.points()[space.stored_index("u")]
    np.testing.assert_allclose(points.T, space.points("u"), atol=1e-12)
    corners = stored.nodes[stored.cells[:, :3]]
    area = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1) / 2
    assert area.sum() == pytest.approx(space.volume)


@pytest.mark.ranks(2)
def test_every_format_joins_a_cube_into_a_torus(comm, samples):
    """With Euler's number 0 and two faces a cell, vertices and cells are as many as the edges."""
    paths = sorted(samples.glob("cube-*"))
    assert len(paths) == 5
    for path in paths:
        linear, quadratic = (layout_of(comm, file=str(path), degree=degree) for degree in (1, 2))
        vertices, nodes = (comm.allreduce(one.size) for one in (linear, quadratic))
        assert nodes == 2 * vertices + linear.mesh.topology.index_map(3).size_global, path.name
        assert list(linear.geometry.periods) == [0, 1, 2] and not linear.geometry.boundaries


def test_a_hole_stops_the_drift_and_turned_sides_stay_walls(comm, samples):
    for path in sorted(samples.glob("holed-*")):
        holed = geometry_of(comm, file=str(path))
        assert (len(holed.joins), holed.drifts) == (1, {})
    for path in sorted(samples.glob("turned-*")):
        turned = read_mesh_file(path)
        assert not turned.joins and "stay walls" in turned.omissions[0]
    assert not geometry_of(comm, file=str(samples / "strip-4.1-0.msh"), periodic=False).joins
