"""A model's SymPy expressions, by the method that gave them."""

from collections.abc import Iterator

from pfmpi.config.options.job import Job
from pfmpi.models import Expr
from pfmpi.symbolic.statement import Statement


def equation_terms(statement: Statement) -> Iterator[tuple[str, Expr]]:
    """Each with the words that begin a message about it."""
    title = statement.title
    for matrix in statement.linear.values():
        yield from ((f"{title}.rates", entry) for entry in matrix)
    rates = statement.rates
    terms = [*rates.reactions, *rates.potentials, *(one for flux in rates.fluxes for one in flux)]
    terms += [term for one in rates.hidden for term in (one.value, *one.flux)]
    yield from ((f"{title}.rates", term) for term in terms)
    for method in ("dirichlet", "influx"):
        for values in getattr(statement, method).values():
            yield from ((f"{title}.{method}", value) for value in values.values())
    for name, constraint in statement.constraints.items():
        yield constraint_origin(statement, name), constraint
    if statement.forcing_period is not None:
        yield f"{title}.forcing_period", statement.forcing_period


def measure_terms(statement: Statement) -> Iterator[tuple[str, Expr]]:
    return ((f"the measure '{name}'", one) for name, one in statement.measures.items())


def constraint_origin(statement: Statement, name: str) -> str:
    """A global mean of the rates is held by a constraint too."""
    return f"{statement.title}.{'constraints' if name in statement.model.parameters else 'rates'}"


def varied_parameters(job: Job, statement: Statement) -> set[str]:
    """Those that some branch is continued in or solves for."""
    names = {start.second_parameter for start in job.starts}
    names |= {start.continuation.get("parameter") for start in job.starts}
    names |= {job.continuation.parameter if job.continuation else None}
    return {name for name in names if name} | set(statement.constraints)
