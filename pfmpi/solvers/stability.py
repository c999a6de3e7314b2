"""Linear stability of a steady state: `J v = mu M v`, where the mode v goes as `exp(-mu t)`.

Block Davidson serves a gradient system with unit mass, unless its Jacobian is factored anyway.
Krylov-Schur on a shifted inverse serves all others.
"""

import numpy as np

from pfmpi.config.options.continuation import Stability
from pfmpi.core.arrays import Array, Parameters
from pfmpi.core.errors import InputError
from pfmpi.core.system import System
from pfmpi.core.tolerances.rates import NEARLY_UNSTABLE
from pfmpi.core.tolerances.solves import COUNTING_MARGIN, COUNTING_TOLERANCE, LOCATING_TOLERANCE
from pfmpi.linalg.eigen.block_davidson import lowest_spectrum
from pfmpi.linalg.eigen.shift_invert import complex_spectrum, real_spectrum
from pfmpi.linalg.eigen.spectrum import Eigenproblem, Spectrum

_GUARD, _FIRST_GUARD = 2, 4


def steady_spectrum(
    system: System,
    u: Array,
    p: Parameters,
    options: Stability,
    *,
    previous: Spectrum | None = None,
    precise: bool = False,
    near: float = NEARLY_UNSTABLE,
    guard: int | None = None,
) -> Spectrum:
    """Every decay rate up to `near`, and `guard` more, in the full space. Collective.

    Rates are good enough to count, or if `precise` (or close to zero) good to about 1e-9.
    """
    spare = guard or (_GUARD if previous else _FIRST_GUARD)
    jacobian = system.jacobian(u, p)
    dynamic = system.comm.allreduce(int(np.count_nonzero(system.mass(np.ones(system.size)))))
    limit = max(min(options.max_modes, (dynamic - len(system.unknowns)) // 3), 1)
    can_block = system.gradient and system.unit_mass
    if options.method == "block" and not can_block:
        raise InputError("stability.method = 'block' needs a gradient system with unit mass")
    block = (
        can_block and system.method != "direct"
        if options.method == "auto"
        else options.method == "block"
    )

    def compute(tolerance: float, previous: Spectrum | None) -> Spectrum:
        problem = Eigenproblem(jacobian, system.mass, near, spare, limit, tolerance, previous)
        if block:
            return lowest_spectrum(problem)
        if system.gradient and previous is not None and previous.complete:
            return real_spectrum(problem, -1.25 * previous.values[0])
        bounds = system.rate_bounds(u, p)
        if system.gradient:
            return real_spectrum(problem, options.reach or bounds.growth)
        return complex_spectrum(
            problem, options.reach or max(bounds.growth, 1.2 * bounds.frequency)
        )

    if not precise:
        previous = compute(COUNTING_TOLERANCE, previous)
        if np.abs(previous.values.real).min() > COUNTING_MARGIN * COUNTING_TOLERANCE:
            return previous
    return compute(LOCATING_TOLERANCE, previous)
