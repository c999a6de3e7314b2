"""Hopf points followed in a second parameter."""

from dataclasses import replace
from typing import Any

import numpy as np

from pfmpi.arrays import Array, Parameters
from pfmpi.continuation.extended import CurveFamily, packed, unstowed
from pfmpi.continuation.family import Family
from pfmpi.continuation.hopf_points import HopfPoints, phase_probe
from pfmpi.continuation.phase import pinned
from pfmpi.continuation.singular_points import LENGTH
from pfmpi.continuation.stability import steady_spectrum
from pfmpi.continuation.steady import both_ways
from pfmpi.errors import NumericalError
from pfmpi.linalg.vectors import norm, total
from pfmpi.options.continuation import Continuation, Stability
from pfmpi.options.start import Start
from pfmpi.state import Offshoots, Problem, State, Steps
from pfmpi.system import System

_FARTHEST = 1e-2


def hopf_note(state: State) -> dict[str, Any] | None:
    """The `multiplicity` and `frequency` of a stored Hopf point, or of a point of their curve."""
    about: dict[str, Any] = state.notes.get("curve") or state.notes.get("event") or {}
    if about.get("kind") != "hopf" or state.notes.get("kind") == "orbit":
        return None
    share = unstowed(state).parameters.get(".frequency", 1.0)
    return about | {"frequency": abs(share) * about["frequency"]}


def nearest_values(values: Array, target: complex, count: int) -> Array:
    """The indices of the critical eigenvalues; raises NumericalError if they are not there."""
    nearest = np.argsort(np.abs(values - target))[:count]
    if len(nearest) < count or np.abs(values[nearest] - target).max() > _FARTHEST * abs(target):
        raise NumericalError("the critical modes were not found again; raise stability.max_modes")
    return nearest


def hopf_modes(
    system: System, state: State, frequency: float, count: int, options: Stability
) -> tuple[float, Array]:
    """The angular frequency w, and rows v for which `v exp(i w t)` is neutral. Collective."""
    p = {name: value for name, value in state.parameters.items() if "." not in name}
    u = system.pack(state.fields["u"], p)
    spectrum = steady_spectrum(system, u, p, options, precise=True, guard=2 * count)
    nearest = nearest_values(spectrum.values, -1j * frequency, count)
    return float(-spectrum.values[nearest].imag.mean()), spectrum.vectors[nearest]


class HopfFamily(CurveFamily):
    """With its conditions referred to an unstowed state."""

    equations: HopfPoints

    def __init__(self, problem: Problem, state: State) -> None:
        self._about = about = state.notes["curve"]
        system, self._reference = pinned(replace(state, tangent_fields={})), state.fields
        companions, count = np.zeros((0, system.size), complex), about["multiplicity"]
        if count > 1:
            p = state.parameters
            real, imag = (packed(system, name, state.fields, p) for name in ("real", "imag"))
            frequency = abs(p[".frequency"]) * about["frequency"]
            modes = hopf_modes(system, state, frequency, count, problem.job.stability)[1]
            companions = _beside(system, real + 1j * imag, modes)
        equations = HopfPoints(
            system, about["parameter"], about["scale"], about["frequency"], companions
        )
        super().__init__(problem, state, equations)

    @property
    def critical(self) -> int:
        return 2 * self._about["multiplicity"]

    def measures(self, u: Array, p: Parameters) -> dict[str, float]:
        if self.equations.splitting(u) > 10 * self.system.space.splitting:
            raise NumericalError(
                "the multiple Hopf point splits: the parameter or the mesh breaks its symmetry"
            )
        return super().measures(u, p) | {"frequency": abs(self.equations.frequency(u))}

    def rebuilt(self, state: State) -> tuple[Family, State] | None:
        """Once companions or phase conditions refer to a state that is far away."""
        if self._about["multiplicity"] == 1 and self.equations.system is self.system:
            return None
        comm, reference = self.system.comm, self._reference
        moved = max(norm(comm, state.fields[name] - reference[name]) for name in reference)
        return (HopfFamily(self.problem, state), state) if moved > 0.5 * LENGTH else None


def _beside(system: System, mode: Array, modes: Array) -> Array:
    """Orthonormal rows for the part of the modes' span at right angles to one of them."""
    comm = system.comm
    others = (
        modes - np.outer(total(comm, modes @ mode.conj()), mode) / norm(comm, np.abs(mode)) ** 2
    )
    lengths, mixtures = comm.bcast(np.linalg.eigh(total(comm, others.conj() @ others.T)))
    return (mixtures[:, 1:] / np.sqrt(lengths[1:])).T @ others


def start_hopf_curve(
    problem: Problem, start: Start, state: State, options: Continuation
) -> Offshoots:
    """From a state whose note "curve" describes it. Collective."""
    about, plain = hopf_note(state), State(state.system, state.parameters, {"u": state.fields["u"]})
    assert about is not None
    system = pinned(plain)
    frequency, modes = hopf_modes(
        system, plain, about["frequency"], about["multiplicity"], problem.job.stability
    )
    # The mode that the probe has most of, which is real against it and no eigensolver's choice.
    gram = total(system.comm, modes.conj() @ modes.T)
    mode = np.linalg.solve(gram, total(system.comm, modes.conj() @ phase_probe(system))) @ modes
    mode *= LENGTH / norm(system.comm, np.abs(mode))
    fields, internal = dict(plain.fields), {".frequency": 1.0}
    for name, part in (("real", mode.real), ("imag", mode.imag)):
        fields[name], tail = system.unpack(part.copy(), {})
        internal |= {f"{name}.{key}": value for key, value in tail.items()}
    notes = {"curve": about | {"frequency": frequency}, "internal": [internal, {}]}
    return Offshoots(both_ways("curve", replace(plain, fields=fields, notes=notes), options))


def follow_hopf_curve(
    problem: Problem, state: State, origin: State, options: Continuation
) -> Steps:
    if state.notes["curve"]["multiplicity"] > 1:  # its first mode suits other companions
        origin = replace(origin, fields={"u": origin.fields["u"]})
    return HopfFamily(problem, unstowed(state)).follow(state, origin, options)
