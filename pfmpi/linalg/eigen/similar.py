"""The lowest eigenvalues of `J v = mu v`, where `W^-1 J W` is symmetric for a symmetric W.

The block Davidson method finds those of the symmetric matrix. A border's column c and row r become
`W^-1 c` and `W r`, and must then be parallel. A phase condition's are not, but its column is a
neutral mode, so that its row affects no rate and can be replaced.
"""

from dataclasses import replace

import numpy as np

from pfmpi.core.errors import NumericalError
from pfmpi.core.operators import Bordered, Operator, Similarity
from pfmpi.core.tolerances.rates import NEUTRAL_COLUMN
from pfmpi.core.tolerances.round_off import SELF_ADJOINT
from pfmpi.core.vectors import dot, join_tail, norm, split_tail, total, unit
from pfmpi.linalg.eigen.block_davidson import lowest_spectrum
from pfmpi.linalg.eigen.spectrum import Eigenproblem, Spectrum


def similar_spectrum(problem: Eigenproblem) -> Spectrum:
    """Raises NumericalError if the borders do not become symmetric. Collective."""
    block, bordered, previous = problem.jacobian.pde_block, problem.jacobian.bordered, None
    comm, similarity = block.comm, block.similarity
    assert similarity is not None
    operator, pins = similarity.symmetric(), list[int]()
    if bordered:
        operator, pins = _with_borders(operator, bordered, similarity)
    if problem.previous is not None:
        known = [similarity.weighed(row[: block.size].real, -1) for row in problem.previous.vectors]
        previous = replace(problem.previous, vectors=np.array([unit(comm, row) for row in known]))
    found = lowest_spectrum(replace(problem, jacobian=operator, previous=previous))
    vectors = []
    for rate, vector in zip(found.values, found.vectors, strict=True):
        head, scalars = split_tail(comm, vector, len(bordered.corner) if bordered else 0)
        head, scalars = similarity.weighed(head, 1), scalars.copy()
        if bordered and pins:
            rows, columns = bordered.rows[pins], bordered.columns[pins]
            shifts = np.linalg.solve(total(comm, rows @ columns.T), total(comm, rows @ head))
            head -= shifts @ columns
            scalars[pins] -= rate * shifts
        vectors.append(unit(comm, join_tail(comm, head, scalars)))
    return replace(found, vectors=np.array(vectors))


def _with_borders(
    block: Operator, bordered: Bordered, similarity: Similarity
) -> tuple[Operator, list[int]]:
    """And which of them are phase conditions."""
    comm, corner, pins = block.comm, bordered.corner, []
    columns = np.array([similarity.weighed(one, -1) for one in bordered.columns])
    rows = np.array([similarity.weighed(one, 1) for one in bordered.rows])
    if np.count_nonzero(corner - np.diag(corner.diagonal())):
        raise NumericalError("the scalar unknowns depend on each other")
    for index, (column, row) in enumerate(zip(columns, rows, strict=True)):
        length = norm(comm, column)
        if abs(dot(comm, column, row)) >= (1 - SELF_ADJOINT) * length * norm(comm, row):
            continue
        image = similarity.weighed(bordered.block.apply(bordered.columns[index]), -1)
        defect = norm(comm, block.inverse.solve(image))
        if corner[index, index] or defect > NEUTRAL_COLUMN * length:
            raise NumericalError("a border is not symmetric")
        row[:] = column
        pins.append(index)
    return Bordered(block, columns, rows, corner), pins
