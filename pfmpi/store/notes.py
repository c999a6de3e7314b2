"""A state's records, as the JSON under `notes` in its file."""

from dataclasses import asdict, replace
from typing import Any

from pfmpi.core.state import (
    RECONNECTION,
    CurveKind,
    EventKind,
    IsotropyRecord,
    Level,
    OrbitRecord,
    State,
    Stepping,
)


def notes_of(state: State) -> dict[str, Any]:
    stepping, isotropy, event, curve = state.stepping, state.isotropy, state.event, state.curve
    notes: dict[str, Any] = {
        "step": stepping.step,
        "step_size": stepping.step_size,
        "scale": stepping.parameter_scale,
        "singular": stepping.singular or None,
        "postponed": stepping.postponed or None,
        "shared_start": stepping.shared_start or None,
        "polished": stepping.polished or None,
        "decay_rates": _pairs(state.decay_rates) or None,
    }
    if state.internal or state.tangent_internal:
        notes["internal"] = [state.internal, state.tangent_internal]
    if isotropy:
        notes["isotropy"] = {"mesh": list(isotropy.mesh), "generators": list(isotropy.generators)}
    if event:
        notes["event"] = _described(event) | ({RECONNECTION: True} if event.reconnection else {})
    if curve:
        notes["curve"] = _described(curve) | {"scale": curve.parameter_scale}
    if orbit := state.orbit:
        notes |= {
            "kind": "orbit",
            "intervals": list(orbit.intervals),
            "snapshots": dict(orbit.snapshots),
            "unit_frequency": orbit.unit_frequency,
            "cycles": orbit.cycles,
            "period": orbit.period,
            "multipliers": _pairs(orbit.multipliers),
        }
    return {key: note for key, note in notes.items() if note is not None}


def _described(point: EventKind | CurveKind) -> dict[str, Any]:
    keys = {"kind": point.kind, "multiplicity": point.multiplicity, "parameter": point.parameter}
    more = {"frequency": point.frequency, "level": point.level and asdict(point.level)}
    return keys | {key: one for key, one in more.items() if one is not None}


def _level(note: dict[str, Any]) -> Level | None:
    return Level(**note["level"]) if "level" in note else None


def _pairs(values: tuple[complex, ...]) -> list[list[float]]:
    return [[value.real, value.imag] for value in values]


def _complex(pairs: list[list[float]]) -> tuple[complex, ...]:
    return tuple(complex(*pair) for pair in pairs)


def with_notes(state: State, notes: dict[str, Any]) -> State:
    """The inverse of `notes_of`."""
    internal, tangent_internal = notes.get("internal", ({}, {}))
    isotropy, event, curve = (notes.get(key) for key in ("isotropy", "event", "curve"))
    return replace(
        state,
        internal=internal,
        tangent_internal=tangent_internal,
        stepping=Stepping(
            step=notes.get("step"),
            step_size=notes.get("step_size"),
            parameter_scale=notes.get("scale"),
            singular=notes.get("singular", False),
            postponed=notes.get("postponed", 0),
            shared_start=notes.get("shared_start", False),
            polished=notes.get("polished", False),
        ),
        decay_rates=_complex(notes.get("decay_rates", [])),
        isotropy=_isotropy(isotropy) if isotropy else None,
        event=_event(event) if event else None,
        curve=_curve(curve) if curve else None,
        orbit=_orbit(notes) if notes.get("kind") == "orbit" else None,
    )


def _isotropy(note: dict[str, Any]) -> IsotropyRecord:
    return IsotropyRecord(tuple(note["mesh"]), tuple(note["generators"]))


def _event(note: dict[str, Any]) -> EventKind:
    return EventKind(
        note["kind"],
        note["multiplicity"],
        note["parameter"],
        note.get("frequency"),
        reconnection=RECONNECTION in note,
        level=_level(note),
    )


def _curve(note: dict[str, Any]) -> CurveKind:
    return CurveKind(
        note["kind"],
        note["multiplicity"],
        note["parameter"],
        note["scale"],
        note.get("frequency"),
        _level(note),
    )


def _orbit(notes: dict[str, Any]) -> OrbitRecord:
    return OrbitRecord(
        intervals=tuple(notes["intervals"]),
        snapshots=notes["snapshots"],
        unit_frequency=notes["unit_frequency"],
        cycles=notes["cycles"],
        period=notes.get("period"),
        multipliers=_complex(notes.get("multipliers", [])),
    )
