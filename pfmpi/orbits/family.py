"""Branches of periodic orbits.

Besides its mesh, a state notes `unit_frequency`, the change of frequency that counts as unit
arclength, and `cycles`, the periods of the forcing that a forced orbit lasts.
"""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pfmpi.arrays import Array, Parameters
from pfmpi.continuation.extended import stowed, unstowed
from pfmpi.continuation.family import Family
from pfmpi.continuation.tracing import LOWER_BOUND, trace
from pfmpi.errors import NumericalError
from pfmpi.linalg.spectrum import Spectrum
from pfmpi.options.continuation import Continuation
from pfmpi.orbits.equations import OrbitEquations, forcing_period
from pfmpi.orbits.floquet import (
    SWAMPING,
    crossing_kinds,
    floquet_spectrum,
    multipliers,
    trivial_multiplier,
)
from pfmpi.orbits.measures import orbit_measures
from pfmpi.orbits.orbit import FREQUENCY, Orbit, mesh_notes
from pfmpi.orbits.resolution import better_mesh, damps_fast_modes
from pfmpi.orbits.symmetry import OrbitSymmetry
from pfmpi.state import Event, Offshoot, Problem, State, Step, Steps

_LEAD = 1e-3  # of the tangent, which shows how a branch will move that begins at rest
_COLLAPSED = 1e-3
_TRAVELLING = 1e-3
_DOUBTFUL = 1e-3


class OrbitFamily(Family):
    """From an unstowed state."""

    equations: OrbitEquations

    def __init__(self, problem: Problem, state: State, parameter: str | None) -> None:
        self._problem, self._parameter, self.system = problem, parameter, state.system
        self.merge_distance = problem.job.stability.merge_distance or self.system.space.splitting
        orbit, tangent = Orbit.of(state)
        unit, self.cycles = state.notes["unit_frequency"], state.notes["cycles"]
        # A residual is a rate, and a slow orbit adds it up for longer.
        self.tolerance = problem.job.solver.tolerance * float(np.clip(2 * np.pi * unit, 1e-3, 1))
        self.notes = mesh_notes(orbit.mesh) | {"unit_frequency": unit, "cycles": self.cycles}
        self.symmetry = OrbitSymmetry(state, parameter)
        lead = tangent.values * _LEAD / (orbit.rms(tangent.values) or 1.0)
        singular = state.notes.get("singular", False)
        drifts = self.symmetry.drifts
        self._forces = [f".force_{number}" for number in range(len(drifts))]
        self.equations = OrbitEquations(orbit, unit, self.cycles, drifts, singular * lead)

    def split(self, u: Array) -> tuple[dict[str, Array], dict[str, float]]:
        fields, scalars = self.equations.orbit(u).split()
        forces = zip(self._forces, self.equations.forces(u).tolist(), strict=True)
        return fields, scalars | dict(forces)

    def join(self, fields: Mapping[str, Array], scalars: Parameters) -> Array:
        orbit = Orbit.joined(self.system, self.equations.mesh, fields, scalars)
        return self.equations.vector(orbit, [scalars.get(name, 0.0) for name in self._forces])

    def project(self, u: Array) -> Array:
        return self.symmetry.project(u)

    def measures(self, u: Array, p: Parameters) -> dict[str, float]:
        equations, orbit = self.equations, self.equations.orbit(u, p)
        if equations.drift_speed(u) > _TRAVELLING:
            raise NumericalError("the orbit drifts as it oscillates, so it is not periodic")
        row = orbit_measures(orbit, equations.moments(orbit, p))
        if equations.autonomous and self._problem.job.stability.enabled:
            velocity = equations.velocities_at(u)[0, -1]
            row["trivial_error"] = trivial_multiplier(equations.flow(u, p), velocity) - 1
        return row

    def spectrum(
        self, u: Array, p: Parameters, previous: Spectrum | None, precise: bool
    ) -> Spectrum | None:
        options = self._problem.job.stability
        if not options.enabled:
            return None
        flow, neutral = self.equations.flow(u, p), self.equations.velocities_at(u)[:, -1]
        return floquet_spectrum(flow, neutral, options.max_modes, previous, precise)

    def classify(self, rates: Array, p: Parameters) -> list[tuple[str, int, dict[str, Any]]]:
        if self.equations.autonomous:
            return crossing_kinds(rates, 1 / p[FREQUENCY])
        return crossing_kinds(rates, self.cycles * forcing_period(self.system, p))

    def recentred(self, u: Array, p: Parameters) -> Family:
        family = copy.copy(self)
        family.equations = self.equations.centred_on(u)
        return family

    def rebuilt(self, state: State) -> "tuple[OrbitFamily, State] | None":
        if state.notes.get("singular"):
            return None
        p, tangent = state.parameters, Orbit.of(state)[1]
        orbit = self.equations.orbit(self.join(state.fields, p), p)
        mesh = better_mesh(orbit, self.equations.moments(orbit, p), self._problem.job.orbits)
        if mesh is None:
            return None
        state = orbit.on(mesh).state(p, tangent.on(mesh), state.tangent_parameters, **state.notes)
        return OrbitFamily(self._problem, state, self._parameter), state


def offshoot(problem: Problem, state: State, parameter: str) -> Offshoot:
    """The branch that begins at an unstowed state. Collective."""
    family, p = OrbitFamily(problem, state, parameter), state.parameters
    orbit = family.equations.orbit(family.join(state.fields, p), p)
    measures = orbit_measures(orbit, family.equations.moments(orbit, p))
    state = stowed(replace(state, notes=state.notes | {"period": measures["period"]}))
    return Offshoot("orbit", state, symmetry=family.symmetry.isotropy.label, measures=measures)


def follow_orbit(
    problem: Problem, state: State, origin: State, options: Continuation | None
) -> Steps:
    assert options is not None
    state = unstowed(state)
    # Phase conditions follow the branch, so its first vector cannot be solved for again later.
    origin = replace(origin, fields={"u": origin.fields["u"]})
    for step in trace(OrbitFamily(problem, state, options.parameter), state, origin, options):
        yield _finished(step, problem)


def _finished(step: Step, problem: Problem) -> Step:
    warnings, system, p = list(step.warnings), step.state.system, step.state.parameters
    u = system.pack(step.state.fields["u"], p)
    if "unstable" in step.row and damps_fast_modes(
        system, u, p, step.row["period"], problem.job.orbits
    ):
        warnings.append(
            "the orbit is so slow that an instability which oscillates much faster could be "
            "missed; raise orbits.max_intervals to look for one"
        )
    rates = step.state.notes.get("decay_rates")
    if rates and -rates[0][0] * step.row["period"] >= np.log(SWAMPING):
        warnings = [text for text in warnings if text != LOWER_BOUND]
        warnings.append(
            f"where a multiplier exceeds {SWAMPING:g} it hides the others: `unstable` is a lower "
            "bound, trivial_error means nothing, and only folds are found"
        )
    elif abs(step.row.get("trivial_error", 0.0)) > _DOUBTFUL:
        warnings.append(
            f"where trivial_error exceeds {_DOUBTFUL:g}, stability and events are in doubt; "
            "lower orbits.tolerance"
        )
    state, row = _with_multipliers(step.state, step.row)
    events = [_finished_event(event) for event in step.events]
    return replace(step, state=state, row=row, events=events, warnings=warnings)


def _with_multipliers(state: State, row: dict[str, float]) -> tuple[State, dict[str, float]]:
    """The state as it is stored; and the row with the trivial multiplier's distance from 1."""
    rates = [complex(*rate) for rate in state.notes.get("decay_rates", [])]
    found = [[one.real, one.imag] for one in multipliers(np.array(rates), row["period"])]
    if "trivial_error" in row:
        found.insert(0, [1 + row["trivial_error"], 0.0])
        row = row | {"trivial_error": abs(row["trivial_error"])}
    notes = state.notes | {"multipliers": found, "period": row["period"]}
    return stowed(replace(state, notes=notes)), row


def _finished_event(event: Event) -> Event:
    state, measures = _with_multipliers(event.state, event.measures)
    kind, details = event.kind, event.details | {"period": measures["period"]}
    if details.get("tip") and kind == "branch_point":  # the branch ends on a simpler one
        orbit = Orbit.of(event.state)[0]
        later = orbit.mesh.at(orbit.values, orbit.mesh.phases + 0.5)
        if state.system.forcing_period is None and orbit.oscillation() < _COLLAPSED:
            kind, details = "hopf", details | {"frequency": 2 * np.pi / measures["period"]}
        elif orbit.rms(later - orbit.values) < _COLLAPSED * orbit.oscillation():
            kind = "period_doubling"
    return Event(kind, state, measures, event.multiplicity, details)
