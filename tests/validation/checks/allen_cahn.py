"""Eigenvalues of the Laplacian: in closed form on the sphere and the cylinder, by collocation on
the torus, and from refined cubic elements on the hexagon."""

import json

import numpy as np
import scipy.optimize
from validation.reference import (
    CURVED_TOLERANCE,
    close,
    crossings,
    equal,
    everywhere,
    holds,
    joins,
    reference,
    refines,
)

TRIVIAL_ONLY = ["graph.depth=0", "branch=[]"]


def branch_point(number):
    return lambda run: run.values("branch_point", "lam", "zero")[number - 1]


@reference("allen_cahn/hexagon")
def hexagon(run):
    expected = [(7.15534, 1), (18.13168, 2), (32.45186, 2), (37.49135, 1)]
    yield from crossings(run, "zero", "lam", expected)
    yield refines(run, [*TRIVIAL_ONLY, "domain.cells=3"], 7.15534, branch_point(1))
    yield equal("cubic order decides the second", run.switch("zero", 2)["isolated"], False)
    ends = {round(run.rows(name)[-1]["rms"], 4) for name in run.children("zero-2")}
    yield equal("distinct branches there", len(ends), 2)


@reference("allen_cahn/torus")
def torus(run):
    expected = [
        (0, 1),
        (0.249368, 2),
        (0.794568, 2),
        (0.976731, 1),
        (1.122288, 1),
        (1.263717, 2),
        (1.545151, 2),
    ]
    yield from crossings(run, "zero", "lam", expected, CURVED_TOLERANCE)
    yield refines(run, [*TRIVIAL_ONLY, "domain.degree=3"], 0.976731, branch_point(4))
    kinds = [run.switch("zero", number)["classes"][0]["kind"] for number in range(1, 8)]
    yield equal(
        "transcritical", [n for n, kind in enumerate(kinds, 1) if kind == "transcritical"], [1, 5]
    )
    for branch in ("ring", "second-ring"):
        last = run.rows(branch)[-1]
        yield close(f"{branch} is continued in R to", last["R"], 4)
        start = [f"start.run={json.dumps(str(run.out))}", f"start.from={branch}/end"]
        direct = run.variant(
            branch, "branch=[]", "parameters.R=4", *start, "continuation.max_steps=0"
        )
        yield close(
            "its rms, against a torus made that wide",
            last["rms"],
            direct.rows("zero")[0]["rms"],
            1e-6,
        )


@reference("allen_cahn/sphere")
def sphere(run):
    expected = [(degree * (degree + 1) / 9, 2 * degree + 1) for degree in range(4)]
    yield from crossings(run, "zero", "lam", expected, CURVED_TOLERANCE)
    yield refines(run, [*TRIVIAL_ONLY, "domain.degree=4"], 12 / 9, branch_point(4))
    yield equal(
        "branches at l = 1, 2, 3", [len(run.children(f"zero-{n}")) for n in (2, 3, 4)], [1, 2, 3]
    )


@reference("allen_cahn/cylinder_lid")
def cylinder_lid(run):
    expected = [(0, 1), (0.025, 1), (0.1, 3), (0.125, 2)]
    yield from crossings(run, "zero", "lam", expected, CURVED_TOLERANCE)
    # A uniform state has lam + u^2 - u^4 = 0.
    yield close("the uniform branch's fold", run.values("fold", "lam", "zero-1a")[0], -0.25)
    yield joins(run, "secondary", "zero-1a", tolerance=CURVED_TOLERANCE)
    solution = run.solution(f"{run.children('zero-3')[-1]}/end")
    (mantle, u), (lid, v) = ((solution.points(name), solution.values(name)) for name in "uv")
    gaps = np.linalg.norm(mantle[:, None] - lid, axis=2)
    on_mantle, on_lid = np.nonzero(gaps < 1e-9)
    yield holds("the mantle varies along the rim", np.ptp(u[on_mantle]) > 0.1)
    yield everywhere("the lid takes its values there", v[on_lid], u[on_mantle], 1e-8)
    yield close("cos(phi) vanishes where c / R^2 = lam", run.rows("wider-down")[-1]["R"], 1.3**-0.5)
    yield close(
        "its fold in R, by quadrature", run.values("fold", "R", "wider-down")[0], least_radius()
    )


def least_radius(lam=0.13, c=0.1):
    """Of a pattern with one wave around the mantle: c u'' + lam u + u^3 - u^5 = 0 has the period
    2 pi R."""

    def potential(u):
        return lam * u**2 / 2 + u**4 / 4 - u**6 / 6

    def radius(peak):
        angles = (np.arange(200) + 0.5) * np.pi / 400
        depths = potential(peak) - potential(peak * np.sin(angles))
        return np.mean(peak * np.cos(angles) / np.sqrt(2 * depths / c))

    return scipy.optimize.minimize_scalar(radius, bounds=(0.1, 1)).fun
