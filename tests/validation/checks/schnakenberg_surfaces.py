"""On the sphere, the dispersion relation at k^2 = l (l + 1) / R^2."""

from validation.reference import CURVED_TOLERANCE, crossings, holds, reference


@reference("schnakenberg/sphere")
def sphere(run):
    yield from crossings(run, "uniform", "lam", [(3.208264, 13), (3.113247, 11)], CURVED_TOLERANCE)
    found = {run.branches[name]["symmetry"] for name in run.children("uniform-1")}
    yield holds("axial, Ih, Oh and D6h branches", found == {"axial", "Ih", "Oh", "D6h"})
    yield holds(
        "the run tells of the splitting", any("splits" in one for one in run.status["notes"])
    )
    for name in ("icosahedral", "axial"):
        folds = [run.values("fold", "R", f"{name}-{way}")[0] for way in ("down", "up")]
        found = ", ".join(f"{one:.3f}" for one in folds)
        yield holds(f"{name}: folds on both sides of R = 10", folds[0] < 10 < folds[1], found)


@reference("schnakenberg/torus")
@reference("schnakenberg/half_torus")
def torus(run):
    least, greatest, unstable = run.curve("spots-down", "min", "max", "unstable")
    yield holds(
        "a stable branch", len(unstable) > 5 and not unstable.any(), f"{len(unstable)} points"
    )
    yield holds(
        "of a strong pattern", (greatest - least).min() > 1, f"{(greatest - least).min():.2f}"
    )
