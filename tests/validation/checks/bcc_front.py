"""Values from cosine collocation, confirmed by degree-6 elements."""

from validation.checks.verification import verified_folds
from validation.collocated import collocated, same_fold
from validation.collocation import swift_hohenberg
from validation.reference import close, holds, reference

from pfmpi import open_run

FOLDS = {
    "front-down": [-0.3139999, -0.2391497, -0.3140146, -0.2391408],
    "front-up": [-0.2394594, -0.3140727],
}


@reference("sh3d/bcc_front")
def bcc_front(run):
    first = run.directory.branch("front-down").checkpoints[0]
    yield close("rms at the start", first.measures["rms"], 0.2616200, 1e-5)
    rates = open_run(run.out).solution("front-down/step-0").decay_rates.real
    for number, expected in enumerate([0.005271, 0.040154, 0.099360]):
        yield close(f"decay rate {number + 1}", rates[number], expected, 1e-5)
    for branch, folds in FOLDS.items():
        found = run.values("fold", "lam", branch)
        for number, expected in enumerate(folds):
            yield close(f"{branch}, fold {number + 1}", found[number], expected, 1e-5)
    # Where the front meets the wall, the mesh is less accurate.
    equation = swift_hohenberg(1.5)
    for name in ("front-up/fold-3", "front-up/fold-4"):
        yield same_fold(run, name, equation, (7, 7, 56))
    coarse = run.variant("coarse", "domain.cells=[2,2,16]", "stability.enabled=false")
    errors = [abs(one.values("fold", "lam")[0] - FOLDS["front-down"][0]) for one in (coarse, run)]
    yield holds("the error falls under refinement", errors[1] < errors[0] / 10, f"{errors[0]:.0e}")
    # The seven digits above are too few to give the error of 1e-6 to 1%.
    guesses = [collocated(run, f"front-down/fold-{n}", equation, (8, 8, 64)) for n in (1, 2)]
    exact = [problem.fold_near(guess)[-1] for problem, guess in guesses]
    yield from verified_folds(coarse, exact)
    yield from verified_folds(run, exact[:1])
