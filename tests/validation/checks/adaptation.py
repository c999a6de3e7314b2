"""An adaptive run against cosine collocation, and against the uniform mesh that it must beat."""

import numpy as np
from validation.collocated import collocated
from validation.reference import close, holds

from pfmpi import open_run

SAVING = 0.3
ADAPTIVE_TOLERANCE = 1e-3
"""The default of `adaptation.tolerance`, which is all that these jobs ask of their meshes."""


def saves_nodes(run, branch, count, equation, points, cells_within):
    """`cells_within` gives the cells of the finest uniform mesh with at most so many nodes."""
    exact = []
    for name in run.names("fold", branch)[:count]:
        problem, guess = collocated(run, name, equation, points)
        fold = problem.fold_near(guess)
        exact.append((fold[-1], problem.rms(fold)))
        yield close(f"{name}, by collocation", guess[-1], fold[-1], ADAPTIVE_TOLERANCE)

    def error(one):
        """A coarse mesh adds spurious folds, so each true one is paired with the nearest."""
        folds = np.array([(e["parameters"]["lam"], e["rms"]) for e in one.events("fold", branch)])
        gaps = [folds - fold for fold in exact]
        return max(abs(gap[np.linalg.norm(gap, axis=1).argmin(), 0]) for gap in gaps)

    stored = open_run(run.out).branches[branch]
    labels = stored.stored[1 : stored.stored.index(f"fold-{count}") + 1]
    most = max(len(stored.solution(label).values()) for label in labels)
    cells = f"domain.cells={cells_within(most / (1 - SAVING))}"
    uniform = run.variant("uniform", cells, "adaptation.enabled=false", "stability.enabled=false")
    yield holds(
        f"{most} nodes ({run.status['nodes']} at the start) beat {uniform.status['nodes']} uniform",
        error(run) < error(uniform),
        f"{error(run):.1e}, {error(uniform):.1e}",
    )
