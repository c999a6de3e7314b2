"""Branch points of uniform states, from their dispersion relations; patterns by collocation."""

from validation import collocation
from validation.collocated import same_state
from validation.reference import (
    CURVED_TOLERANCE,
    crossings,
    everywhere,
    holds,
    joins,
    reference,
    refines,
)


@reference("chemotaxis")
def chemotaxis(run):
    expected = [(12.01153, 1), (13.72682, 1), (17.55338, 1), (17.56564, 2), (18.14625, 1)]
    yield from crossings(run, "uniform", "lam", expected)
    yield holds("branches leave all five", all(run.children(f"uniform-{n}") for n in range(1, 6)))
    for branch in run.children("uniform-"):
        yield same_state(run, f"{branch}/step-10", collocation.chemotaxis(), (12, 48))
    yield refines(
        run,
        ["graph.depth=0", "domain.degree=2"],
        13.72682,
        lambda one: one.values("branch_point", "lam", "uniform")[1],
    )


@reference("cell_polarisation")
def cell_polarisation(run):
    expected = [(12.38647, 3), (13.38100, 5), (14.23121, 5), (15.65044, 3)]
    yield from crossings(run, "uniform", "m", expected, CURVED_TOLERANCE)
    multiplier, polarity, unstable = run.curve("uniform-1a", "multiplier", "polarity", "unstable")
    yield everywhere("no source is needed to hold the mass", multiplier, 0, 1e-7)
    yield joins(run, "uniform-1a", "uniform", "m", CURVED_TOLERANCE)
    yield holds("a polarised state is stable", ((polarity > 0.3) & (unstable == 0)).any())
