"""A model's faults that show on a box's nodes."""

from pfmpi.core.system import Space
from pfmpi.fem.faults.singular import Singularities
from pfmpi.fem.faults.terms import equation_terms, measure_terms
from pfmpi.fem.specification import Specification


def check_on_box(spec: Specification, space: Space) -> None:
    """Raises InputError. Collective."""
    singularities, nodes = Singularities(spec, space), space.points(space.fields[0])
    for where, expression in equation_terms(spec.statement):
        singularities.refuse(where, expression, nodes)
    for where, expression in measure_terms(spec.statement):
        singularities.refuse(where, expression, nodes, throughout=True)
