"""The dispersion relation of a box's Jacobian, with its coefficients frozen at a few places."""

import numpy as np

from pfmpi.core.arrays import Array
from pfmpi.core.vectors import total
from pfmpi.fem.box.jacobian import BoxJacobian
from pfmpi.fem.dispersion import wave_direction


def frozen_waves(jacobian: BoxJacobian) -> list[Array]:
    """Its matrices on a range of waves: for the mean coefficients, and for those at the places
    where each is least or greatest. Collective."""
    space, transport, blocks = jacobian.space, jacobian.transport, jacobian.blocks
    if jacobian.influx is not None:
        degree = space.axes[0].degree
        blocks = blocks + jacobian.influx / (degree * (degree + 1))  # spread over its cell
    if transport is None:
        return [jacobian.waves(one) for one in (jacobian.moments[0], *at_extremes(blocks, blocks))]
    factors = transport.frozen(wave_direction(space.dimension) / np.sqrt(jacobian.factors))
    factors[0] += blocks[..., transport.points.nodes]
    samples = [
        total(space.comm, factors @ transport.points.weights),
        *at_extremes(factors, factors[:2]),
    ]
    k = jacobian.wave_numbers[:, None, None]
    return [
        jacobian.waves(reaction) + k**2 * diffusion + (1j * k * advection if advection.any() else 0)
        for reaction, advection, diffusion in samples
    ]


def at_extremes(values: Array, deciding: Array) -> list[Array]:
    """The values at this rank's places where an entry of `deciding` is least or greatest."""
    if not values.size:
        return []
    entries = deciding.reshape(-1, values.shape[-1])
    return [values[..., place] for place in {*entries.argmin(axis=1), *entries.argmax(axis=1)}]
