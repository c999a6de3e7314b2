"""The end of a branch whose period T grows without bound, at a homoclinic orbit.

There the orbit tends to a closed curve of finite length through a steady state, and only stays ever
longer near that state. Its least speed, and the parameter's distance from its limit, fall like
`exp(-c T)` at a saddle or a saddle-focus, and like `1 / T^2` at a saddle-node. In each case the
parameter has less far to go than it moves for an e-folding of T, which is `dp / d(log T)`.

In a canard explosion the parameter stands still too, but the curve changes and the orbit does not
come to rest.
"""

import math
from dataclasses import dataclass

import numpy as np

from pfmpi.config.options.continuation import Continuation
from pfmpi.config.options.orbits import Orbits
from pfmpi.core.state import State
from pfmpi.core.tolerances import TINY
from pfmpi.orbits.orbit import Orbit

HOMOCLINIC_PARAMETER = 1e-5
"""Of the parameter's range, for each e-folding of the period; less than that is left to go."""

HOMOCLINIC_FORCE = 1e-4
"""Of the orbit's greatest speed: what the parameter's change does to the equations in an e-folding
of the period. It keeps a very wide range from loosening HOMOCLINIC_PARAMETER."""

TIME_MESH_FORCE = 100
"""Times `orbits.tolerance`; the time mesh's error has caused a tenth of such a force by itself."""

FIXED_LENGTH = 0.05
"""Of an orbit's length, for each e-folding of its period; a canard's changes by about its whole."""

_SLOWING = 1.5  # the power of 1 / T: a saddle-node has 2, and a mere change of the unit of time 1


@dataclass(frozen=True)
class Approach:
    """How near one orbit of a branch is to such an end."""

    period: float
    length: float
    """Of the closed curve that the fields run through."""
    least_speed: float
    drift: float
    """`dp / d(log T)`, over the width of the parameter's range."""
    force: float
    """What that change of the parameter does to G, over the greatest speed."""

    @staticmethod
    def of(state: State, options: Continuation) -> "Approach | None":
        """None unless the period is free and grows along the branch. Collective."""
        (orbit, tangent), system, name = Orbit.of(state), state.system, options.parameter
        if system.forcing_period is not None or tangent.frequency >= 0 or orbit.is_steady():
            return None
        slope = -state.tangent_parameters.get(name, 0.0) * orbit.frequency / tangent.frequency
        slopes = orbit.mesh.slopes(orbit.values)
        speeds = orbit.norms(slopes)
        inertia = orbit.norms(np.array([*map(system.mass, slopes)])).max()
        pushes = np.array([system.derivative(row, state.parameters, name) for row in orbit.values])
        return Approach(
            period=1 / orbit.frequency,
            length=float(orbit.mesh.weights @ speeds),
            least_speed=max(orbit.frequency * speeds.min(), TINY),
            drift=slope / (options.range[1] - options.range[0]),
            force=abs(slope) * orbit.rms(pushes) / (inertia * orbit.frequency * system.scales.time),
        )

    def ends_after(self, before: "Approach", options: Orbits) -> bool:
        """Whether the step from `before` has come as near the limit as is asked for, or as the time
        mesh can tell."""
        growth = math.log(self.period / before.period)
        lingers = (
            abs(math.log(self.length / before.length)) < FIXED_LENGTH * growth
            and math.log(before.least_speed / self.least_speed) > _SLOWING * growth
        )
        converged = max(abs(self.drift), abs(before.drift)) < HOMOCLINIC_PARAMETER
        wanders = self.drift * before.drift <= 0 or abs(self.drift) > abs(before.drift)
        force = max(self.force, before.force)
        return lingers and (
            (converged and force < HOMOCLINIC_FORCE)
            or (wanders and force < TIME_MESH_FORCE * options.tolerance)
        )
