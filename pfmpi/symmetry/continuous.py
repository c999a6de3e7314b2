"""Which of a domain's continuous symmetries are symmetries of the equations, and move a state.

A generator T, such as d/dx, is a symmetry if `J(u) T u = T G(u)`, and moves u if `T u` is not zero.
Gram-Schmidt with pivoting on the `T u` parts those that move it from combinations that do not.

A mesh has these symmetries only approximately, so nothing here tests for an exact zero.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from pfmpi.core.arrays import Array
from pfmpi.core.state import State
from pfmpi.core.system import LinearMap, Space
from pfmpi.core.tolerances.round_off import TINY
from pfmpi.core.tolerances.solves import COMMUTATION_TOLERANCE
from pfmpi.core.tolerances.states import FAINTEST_PATTERN, MEAN_SHARE
from pfmpi.core.tolerances.symmetries import (
    FAINTEST_VELOCITY,
    SMALLEST_RESPONSE,
    VELOCITY_MARGIN,
    ZERO_WEIGHT,
)
from pfmpi.core.vectors import dot, norm, total
from pfmpi.linalg.krylov import solve

_PREFERENCE = 1.5  # a later generator must move this much more, so that round-off decides no tie


@dataclass(frozen=True)
class SymmetryGenerator:
    """A combination of the space's generators, named after the one that has weight 1 in it."""

    name: str
    terms: tuple[tuple[float, LinearMap], ...]

    def __call__(self, fields: Array) -> Array:
        return np.sum([weight * term(fields) for weight, term in self.terms], axis=0)

    def minus(self, weight: float, other: "SymmetryGenerator") -> "SymmetryGenerator":
        if abs(weight) < ZERO_WEIGHT:
            return self
        return SymmetryGenerator(
            self.name, (*self.terms, *((-weight * w, one) for w, one in other.terms))
        )


def domain_generators(space: Space) -> list[SymmetryGenerator]:
    """The space's own generators, not yet combined."""
    return [SymmetryGenerator(name, ((1.0, one),)) for name, one in space.generators().items()]


def field_means(space: Space, fields: Array) -> dict[str, float]:
    constants = {name: space.vector({name: 1.0}) for name in space.fields}
    return {
        name: dot(space.comm, one, fields) / dot(space.comm, one, one)
        for name, one in constants.items()
    }


def variation(space: Space, fields: Array) -> float:
    """The distance from the nearest uniform state."""
    return norm(space.comm, fields - space.vector(field_means(space, fields)))


def divide_generators(
    space: Space, generators: list[SymmetryGenerator], fields: Array
) -> tuple[list[SymmetryGenerator], list[SymmetryGenerator]]:
    """Generators that move the fields independently, and combinations that leave them in place."""
    comm, images = space.comm, np.array([generator(fields) for generator in generators])
    if not generators:
        return [], []
    size = variation(space, fields) + MEAN_SHARE * norm(comm, fields) + FAINTEST_PATTERN
    faintest = size * max(FAINTEST_VELOCITY, VELOCITY_MARGIN * space.splitting)
    gram = total(comm, images @ images.T)
    chosen: list[int] = []
    while True:
        others = [index for index in range(len(generators)) if index not in chosen]
        weights = np.zeros((len(chosen), len(others)))
        if chosen and others:
            weights = scipy.linalg.solve(gram[np.ix_(chosen, chosen)], gram[np.ix_(chosen, others)])
        moved = [_amplitude(space, rest) for rest in images[others] - weights.T @ images[chosen]]
        if max(moved, default=0.0) <= faintest:
            break
        enough = max(max(moved) / _PREFERENCE, faintest)
        chosen.append(next(i for i, one in zip(others, moved, strict=True) if one >= enough))
    still = [generators[index] for index in others]
    for index, row in zip(chosen, weights, strict=True):
        still = [
            one.minus(weight, generators[index]) for one, weight in zip(still, row, strict=True)
        ]
    return [generators[index] for index in sorted(chosen)], still


def _amplitude(space: Space, velocity: Array) -> float:
    """Of the wave that changes at this rate. The mesh's error is rough, so it counts for little."""
    bends = [norm(space.comm, generator(velocity)) for generator in space.generators().values()]
    return dot(space.comm, velocity, velocity) / max(float(np.linalg.norm(bends)), TINY)


def commuting_generators(
    state: State, generators: list[SymmetryGenerator]
) -> list[SymmetryGenerator]:
    """The combinations that the equations commute with: those that fix an evolved uniform state.

    The parameters that vary along the branch are nudged, so that no coincidence decides.
    """
    system, space = state.system, state.system.space
    varying = {*state.tangent_parameters, *system.unknowns}
    p = {name: state.parameters.get(name, 0.0) for name in (*state.parameters, *system.unknowns)}
    p = {name: value * 1.03 + 0.01 if name in varying else value for name, value in p.items()}
    offset = 0.1 * variation(space, state.fields["u"]) + 0.013
    means = field_means(space, state.fields["u"])
    u = system.pack(space.vector({name: mean + offset for name, mean in means.items()}), p)
    shift = 10 * max(system.rate_bounds(u, p).growth, 0.0) + 1.0
    change = solve(
        system.jacobian(u, p).shifted(shift), system.residual(u, p), tolerance=COMMUTATION_TOLERANCE
    )
    change = change[: space.size]
    return divide_generators(
        space, generators, change / max(norm(space.comm, change), SMALLEST_RESPONSE)
    )[1]
