"""Chooses the return map that suits a model, and closes an orbit of the least period with it."""

from collections.abc import Callable, Sequence

import numpy as np

from ..expressions.system import Property, System
from ..integrate.coordinates import LogCoordinates
from ..integrate.integrator import Integrator
from ..numerics.floats import Array
from .near_returns import NearReturn
from .return_map import Closure, ReturnMap
from .shooting import CONVERGED, Shooting

# The modules for delays are imported on first use, since most models have none.

# A closed orbit that repeats to this, in units, after fewer returns has that shorter period.
SAME_TURN = 100 * CONVERGED
# The halves of a false doubled orbit are the cube root of a shot's error apart, which is less than this.
HALVES_APART = 0.01
# Its multiplier differs from 1 by about their square, with a factor that grows along a cascade.
NEAR_DOUBLING = 2e-3


def has_return_map(system: System) -> bool:
    """Whether Newton's method can close this model's orbits. With delays, that takes a smooth flow."""
    return not system.lags or (Property.FLOW | Property.CONTINUOUS in system.properties and not system.jumps)


def return_map_through(
    coordinates: LogCoordinates, t: Array, u: Array, period: float | None, scale: Sequence[float]
) -> ReturnMap | None:
    """For the nearly closed orbit with the coordinates u, shape (n, m), at the close times t, (m,)."""
    if not coordinates.field.system.lags:
        return Shooting.through(coordinates, t, u, period, scale)
    if not (has_return_map(coordinates.field.system) and coordinates.size):
        return None
    from .harmonic_balance import HarmonicBalance

    def guess(times: Array) -> Array:
        return np.array([np.interp(t[0] + times, t, row) for row in u])

    return HarmonicBalance.around(coordinates, guess, float(t[-1] - t[0]), period, scale)


class Closer:
    """Closes orbits for one run, and counts the solver's `steps` that this has taken.

    `return_map` is the one that closed the last orbit, if any did. See `Repetition` for `has_families`.
    """

    def __init__(self, period: float | None, has_families: Callable[[], bool]) -> None:
        self._period, self._has_families = period, has_families
        self.return_map: ReturnMap | None = None
        self.steps = 0

    def close(self, near: NearReturn, run: Integrator, following: bool) -> Closure | None:
        """The orbit that is proposed by the latest path of `run`. See `ReturnMap.close` for `following`."""
        self.return_map = self._return_map(near)
        closure = self._solved(following)
        if closure and closure.closed:
            if (lag := near.least_lag(closure.path, SAME_TURN)) < near.lag:
                return self._shorter(near, closure, lag)
            return self._undoubled(near, closure)
        if closure or not near.coordinates.memory:
            return closure
        from .repetition import Repetition

        repetition, self.return_map = Repetition(near, run, self._has_families()), None
        closure = repetition.close()
        self.steps += repetition.steps
        return closure

    def _shorter(self, near: NearReturn, closure: Closure, lag: int) -> Closure | None:
        """The closed orbit beside the first `lag` returns of this one."""
        t, u, _ = closure.path.between(0.0, closure.path.duration * lag / near.lag).fine_samples
        self.return_map = return_map_through(near.coordinates, t, u, self._period, near.scale)
        shorter = self._solved(following=False)
        return shorter._replace(first_move=closure.first_move) if shorter and shorter.closed else None

    def _undoubled(self, near: NearReturn, closure: Closure) -> Closure:
        """The orbit of half the period, if this one is barely apart from it, and that is not yet unstable.

        On a period doubling, the gap after two turns is the cube of the offset. So an orbit closes to
        rounding while its halves are still clearly apart.
        """
        is_neutral = any(abs(mu - 1) < NEAR_DOUBLING for mu in closure.multipliers or ())
        if not (is_neutral and near.lag % 2 == 0 and near.least_lag(closure.path, HALVES_APART) < near.lag):
            return closure
        doubled, half = self.return_map, self._shorter(near, closure, near.lag // 2)
        if half and half.radius <= 1 + half.error:
            return half
        self.return_map = doubled
        return closure

    def _return_map(self, near: NearReturn) -> ReturnMap | None:
        face = near.coordinates
        if not face.memory:
            steps = near.lag * len(near.path.t) // (len(near.times) - 1)
            return Shooting(face, near.last, near.lag, self._period, near.scale, near.section, steps)
        if not has_return_map(face.field.system):
            return None
        from .harmonic_balance import HarmonicBalance

        return HarmonicBalance.around(face, near.turn.at, near.turn.duration, self._period, near.scale)

    def _solved(self, following: bool) -> Closure | None:
        if self.return_map is None:
            return None
        closure = self.return_map.close(following)
        self.steps += self.return_map.steps
        return closure
