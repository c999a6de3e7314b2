"""The isotropy subgroup H of a state u, and the projection onto its fixed-point subspace.

    H = {g : g u = u, and G(g v) = g G(v) for all v}        project(v) = mean of g v over H

The candidates g are the symmetries of the mesh, with changes of sign. They are tried on noise.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.state import IsotropyRecord, State
from pfmpi.core.system import Space, System
from pfmpi.core.tolerances import SMALLEST_STATE
from pfmpi.core.trial import trial
from pfmpi.core.vectors import norm, split_tail
from pfmpi.symmetry.labels import subgroup_label

FIXED = 1e-6
"""Of a state's size; above the solvers' error, and below the asymmetry after a first step."""

STILL_FIXED = 1e-4
"""The same for a recorded symmetry or a candidate; looser, so that none is lost by noise."""

COMMUTES = 1e-11
"""Of the residual's norm; a true symmetry only changes the order of sums."""

MASS_SLACK = 100
"""Times COMMUTES, for the mass; looser, as the residual has passed and few elements fail here."""

SAME_CONDITION = 1e-9
"""Of each scalar condition; looser than COMMUTES, since the terms of an integral cancel."""

ZERO_CONDITION = 1e-12
"""Absolute; the same for a condition that vanishes."""

SAME_SAMPLES = 1e-6
"""Of the greatest sampled residual; loose, as this screen must refuse no true symmetry."""

SAMPLE_NOISE = 1e-9
"""Of the residual of noise; allows for the round-off in the derivatives of a constant."""

_MOST_SIGNED_UNKNOWNS = 4


@dataclass(frozen=True)
class Isotropy:
    """A subgroup of `space.symmetries.group`."""

    space: Space
    generators: tuple[int, ...] = ()

    @classmethod
    def of(cls, space: Space, elements: Array) -> "Isotropy":
        return cls(space, tuple(space.symmetries.group.generators(elements)))

    @cached_property
    def elements(self) -> Array:
        return self.space.symmetries.group.generated(self.generators)

    @property
    def order(self) -> int:
        return len(self.elements)

    @property
    def label(self) -> str:
        return subgroup_label(self.space.symmetries.group, self.elements, self.space.dimension)

    @property
    def record(self) -> IsotropyRecord:
        """In a state, it makes `isotropy` return this group again."""
        return IsotropyRecord(_mesh_stamp(self.space), self.generators)

    @cached_property
    def _chain(self) -> list[Array]:
        return self.space.symmetries.group.chain(self.generators)

    def project(self, fields: Array) -> Array:
        """A vector of the space onto the fixed-point subspace. Collective."""
        return self.space.symmetries.average(self._chain, fields) if self.generators else fields

    def project_unknowns(self, u: Array) -> Array:
        """`project` for a system's vector, whose scalar unknowns stay."""
        if not self.generators:
            return u
        size = self.space.size
        return np.concatenate([self.project(u[:size]), u[size:]])


def isotropy(state: State, *parameters: str | None) -> Isotropy:
    """The group that fixes the state and its tangent, whatever values `parameters` take.

    The state's recorded group is kept for as long as it holds, so that a branch neither gains
    nor loses symmetry by being resumed. Collective.
    """
    system, space = state.system, state.system.space
    u = state.fields["u"]
    vectors = [u / max(norm(space.comm, u), SMALLEST_STATE)]
    if (tangent := state.tangent_fields.get("u")) is not None:
        length = math.hypot(norm(space.comm, tangent), state.relative_slope)
        vectors.append(tangent / (length or 1.0))
    if state.isotropy and state.isotropy.mesh == _mesh_stamp(space):
        commutes = _Commutation(system, state.parameters, parameters)
        kept = state.isotropy.generators
        if all(_fixes(space, one, vectors, STILL_FIXED) and commutes(one) for one in kept):
            return Isotropy(space, kept)
    return symmetry_of(system, state.parameters, vectors, *parameters)


def symmetry_of(
    system: System, p: Parameters, vectors: Sequence[Array] = (), *varying: str | None
) -> Isotropy:
    """The symmetries of the equations that fix vectors of the space, each of about unit size.

    With no vectors, all of them. `varying` names parameters that may change. Collective.
    """
    space, commutes = system.space, _Commutation(system, p, varying)
    candidates = np.ones(space.symmetries.group.order, bool)
    if len(vectors):
        samples = space.symmetries.sample(vectors)
        misses = np.abs(samples - samples[0]).max(axis=(1, 2))
        candidates = misses <= STILL_FIXED * max(np.abs(samples[0]).max(), 1.0)
    if candidates.sum() > 100:
        candidates &= commutes.on_uniform_states()
    generators = space.symmetries.group.generators(
        np.flatnonzero(candidates),
        lambda element: _fixes(space, element, vectors, FIXED) and commutes(element),
    )
    return Isotropy(space, tuple(generators))


def _mesh_stamp(space: Space) -> tuple[str, int, int]:
    return space.key, int(space.nodes), space.symmetries.group.order


def _fixes(space: Space, element: int, vectors: Sequence[Array], tolerance: float) -> bool:
    return all(
        norm(space.comm, space.symmetries.act(element, vector) - vector) <= tolerance
        for vector in vectors
    )


class _Commutation:
    """Whether G(g u) = g G(u), tried on noise. Scalar unknowns and conditions may change sign."""

    def __init__(self, system: System, p: Parameters, varying: Sequence[str | None]) -> None:
        self._system, self._space = system, system.space
        self._at = trial(system, p, varying)
        self._p, self._uniform = self._at.p, self._at.uniform

    def _residual(self, fields: Array, signs: Sequence[int] = ()) -> tuple[Array, Array]:
        system = self._system
        scalars = {k: s * self._p[k] for k, s in zip(system.unknowns, signs, strict=False)}
        with np.errstate(all="ignore"):  # a change of sign may leave the model's domain
            residual = system.residual(system.pack(fields, self._p | scalars), self._p)
        head, conditions = split_tail(system.comm, residual, len(system.unknowns))
        return head, np.abs(conditions)

    @cached_property
    def _trial(self) -> tuple[Array, Array, Array]:
        fields = self._at.rough()
        return fields, *self._residual(fields)

    def __call__(self, element: int) -> bool:
        comm, action = self._space.comm, self._space.symmetries
        fields, residual, conditions = self._trial
        moved, expected = action.act(element, fields), action.act(element, residual)
        allowed = COMMUTES * norm(comm, residual)
        count = min(len(conditions), _MOST_SIGNED_UNKNOWNS)
        for signs in itertools.product((1, -1), repeat=count):
            found, met = self._residual(moved, signs)
            if norm(comm, found - expected) <= allowed and np.allclose(
                met, conditions, SAME_CONDITION, ZERO_CONDITION
            ):
                return self._keeps_mass(element, fields, moved)
        return False

    def _keeps_mass(self, element: int, fields: Array, moved: Array) -> bool:
        system, space = self._system, self._space
        if system.unit_mass:
            return True
        before, after = (system.mass(system.pack(one, {}))[: space.size] for one in (fields, moved))
        defect = norm(space.comm, after - space.symmetries.act(element, before))
        return defect <= MASS_SLACK * COMMUTES * norm(space.comm, before)

    def on_uniform_states(self) -> Array:
        """A cheap necessary test of all elements at once, which finds coefficients that vary."""
        group = self._space.symmetries.group
        if self._system.unknowns:
            return np.ones(group.order, bool)
        residuals = [self._residual(self._uniform(signs))[0] for signs in group.signs]
        samples = self._space.symmetries.sample(
            [np.nan_to_num(one, posinf=0, neginf=0) for one in residuals]
        )
        expected = samples[0].T[group.parts(np.arange(group.order))[2]]
        allowed = SAME_SAMPLES * np.abs(samples[0]).max() + SAMPLE_NOISE * norm(
            self._space.comm, self._trial[1]
        )
        return np.abs(samples[..., 0] - expected).max(axis=1) <= allowed
