"""An orbit's row of the table."""

from collections.abc import Sequence

import numpy as np

from pfmpi.core.arrays import Parameters
from pfmpi.core.vectors import extremes
from pfmpi.orbits.orbit import Orbit
from pfmpi.orbits.resolution import interval_errors

_POWERS = {"rms": 2, "l2": 2, "l8": 8}
_SAMPLES = 40  # in each interval, for the extremes


def orbit_measures(orbit: Orbit, moments: Sequence[Parameters]) -> dict[str, float]:
    """Norms and extremes are over space and time; other measures are means over time."""
    rows, weights = list(map(orbit.system.measures, orbit.values, moments)), orbit.mesh.weights
    measures, system = {}, orbit.system
    unit = system.scales.of(system.space.fields)[0]
    for name in rows[0]:
        power = _POWERS.get(name, 1)
        measures[name] = float(weights @ [row[name] ** power for row in rows]) ** (1 / power)
    measures["min"], measures["max"] = (float(unit * one) for one in _extremes(orbit))
    deviations = (orbit.values - weights @ orbit.values)[:, : system.space.size]
    return measures | {
        "period": 1 / orbit.frequency,
        "oscillation": float(
            np.sqrt(weights @ [system.norm_in_units(one) ** 2 for one in deviations])
        ),
        "intervals": len(orbit.mesh),
        "time_error": float(interval_errors(orbit).sum()),
    }


def _extremes(orbit: Orbit) -> tuple[float, float]:
    space, mesh = orbit.system.space, orbit.mesh
    first = np.array([space.values(row[: space.size])[space.fields[0]] for row in orbit.values])
    found = []
    for start, end in zip(mesh.edges, mesh.edges[1:], strict=False):
        samples = mesh.at(first, np.linspace(start, end, _SAMPLES, endpoint=False))
        found += [samples.min(), samples.max()] if samples.size else []
    return extremes(space.comm, np.array(found))
