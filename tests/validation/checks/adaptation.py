"""An adaptive run against the uniform mesh that it must beat."""

import numpy as np
from validation.reference import close, holds

from pfmpi import open_run

SAVING = 0.3


def saves_nodes(run, branch, exact, cells_within):
    """`cells_within` gives the cells of the finest uniform mesh with at most so many nodes."""

    def errors(one):
        return np.abs(np.subtract(one.values("fold", "lam", branch)[: len(exact)], exact))

    for number, expected in enumerate(exact):
        found = run.values("fold", "lam", branch)[number]
        yield close(f"{branch}, fold {number + 1}", found, expected, 1e-3)
    stored = open_run(run.out).branches[branch]
    labels = stored.stored[1 : stored.stored.index(f"fold-{len(exact)}") + 1]
    most = max(len(stored.solution(label).values()) for label in labels)
    cells = f"domain.cells={cells_within(most / (1 - SAVING))}"
    uniform = run.variant("uniform", cells, "adaptation.enabled=false", "stability.enabled=false")
    yield holds(
        f"{most} nodes beat {uniform.status['nodes']} uniform ones",
        errors(run).max() < errors(uniform).max(),
        f"{errors(run).max():.0e}, {errors(uniform).max():.0e}",
    )
