"""A map's short periodic orbits, stable or not.

Newton's method solves F^k(x) = x from a batch of guesses at once, in the coordinates of a run.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..integrate.coordinates import LogCoordinates
from ..numerics.floats import Array
from ..numerics.newton import newton
from ..progress import report
from .invasion import SampledOrbit

# A mean over a chaotic set is extreme on short cycles (Hunt and Ott, "Optimal Periodic Orbits of Chaotic
# Systems", 1996), so those up to this period are sought.
LONGEST_PERIOD = 8
# A step is cut to this many units, since F^k has some 2^k roots within one.
LONGEST_STEP = 0.3


def periodic_orbits(
    coordinates: LogCoordinates, guesses: Array, scale: Sequence[float]
) -> Iterator[SampledOrbit]:
    """The orbits of two steps or more that are reached from these states, shape (n, m), each once."""
    starts, units, seen = coordinates.from_states(guesses), coordinates.units(scale)[:, None], set()
    for period in range(2, LONGEST_PERIOD + 1):
        report()
        roots, closed = newton(partial(_gap, coordinates, period), starts, units, longest=LONGEST_STEP)
        orbits = [roots[:, closed]]
        for _ in range(period):
            orbits.append(coordinates.rates.over(orbits[-1]))
        for states in np.moveaxis(coordinates.levels.over(np.stack(orbits, axis=1)), -1, 0):
            # Orbits that agree to single precision are one, from whichever of their points.
            low, high = states.min(axis=1).astype(np.float32), states.max(axis=1).astype(np.float32)
            key = low.tobytes() + high.tobytes()
            if (
                key not in seen
                and not np.allclose(low, high, atol=0.0)
                and (low[list(coordinates.present)] > 0).all()
            ):
                seen.add(key)
                yield SampledOrbit(
                    states, np.arange(period + 1.0), np.append(np.full(period, 1 / period), 0.0)
                )


def _gap(coordinates: LogCoordinates, period: int, starts: Array) -> tuple[Array, Array]:
    """F^period(u) − u, and its Jacobian."""
    u, identity = starts, np.eye(len(starts))
    monodromy = identity
    for _ in range(period):
        u, monodromy = coordinates.rates.over(u), np.moveaxis(coordinates.jacobians(u), -1, 0) @ monodromy
    return u - starts, np.moveaxis(monodromy - identity, 0, -1)
