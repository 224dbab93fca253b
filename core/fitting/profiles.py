"""Profile intervals by the F test (Bates and Watts, "Nonlinear Regression Analysis", 1988, chapter 6).

One unknown is moved from its estimate, and the others are fitted again at each value. The interval ends where
τ = √((RSS − least RSS)/s²) reaches Student's t. For a linear model, τ is a straight line.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..numerics.floats import Array
from .objective import Objective, Optimum

# Each step aims to raise τ by this share of t, which keeps the other unknowns in their valley.
RISE = 0.36
# A step that raises τ by more than this share of t may have lost the valley, and is tried again at a third.
MAX_RISE = 0.8
# No step in z is longer than this.
MAX_STEP = 2.0
# An interval is open if τ stays under t for this far in z, a factor of a million beyond the typical size.
FAR = 14.0
# A profile that takes more points than this on one side is given up.
MAX_POINTS = 60
# The iterations at each point, which starts close to its optimum.
ITERATIONS = 40
# An end is located to this share of t, and each point's τ² to this much.
PRECISION = 2e-4
# A step that has shrunk to this share of the first one has met a jump, or values at which the run fails.
MIN_STEP_SHARE = 1e-4
# Within this distance in z the model is linear, and the runs' own error would swamp a profile.
LINEAR_WITHIN = 1e-5
# That is confirmed by a fit this far out, where τ is at least ten times t and stands clear of that error.
LINEAR_CHECK = 10 * LINEAR_WITHIN
# Another valley reopens an end if τ there is under t by this share, which is five times an end's own error.
REOPENING = 50 * PRECISION
# A side on which τ never exceeds this is flat.
FLAT = 0.03
# A point is better than the estimate if its sum of squares is lower by this share of s².
BETTER = 0.01


class Ending(Enum):
    CLOSED = auto()
    OPEN = auto()  # the data set no bound within the unknown's range
    UNKNOWN = auto()  # the profile could not be followed


class Side(NamedTuple):
    """One side of a profile: its points from the estimate outward, and the interval's `end` in z."""

    points: list[Optimum]
    ending: Ending
    end: float
    is_flat: bool


class Better(Exception):
    """A profile has come upon a better fit than the estimate."""

    def __init__(self, found: Optimum) -> None:
        self.found = found


class Profiler:
    """The profiles around `best`. `variance` is s², `t` Student's quantile, and `inverse` that of JᵀJ.

    A fall in the sum of squares of less than `noise` may be the error of the runs.
    """

    def __init__(
        self, objective: Objective, best: Optimum, inverse: Array, variance: float, t: float, noise: float
    ) -> None:
        self._clearly_better = best.rss - max(noise, BETTER * variance)
        self.objective, self.best, self.inverse, self.variance, self.t = objective, best, inverse, variance, t

    def _tau(self, point: Optimum) -> float:
        return math.sqrt(max(point.rss - self.best.rss, 0.0) / self.variance)

    def _fitted(self, z: Array, index: int) -> Optimum:
        tolerance = PRECISION * self.variance / max(self.best.rss, self.variance)
        found = self.objective.polish(self.objective.coordinates.clipped(z), ITERATIONS, tolerance, index)
        if found.rss < self._clearly_better:
            raise Better(found)
        return found

    def _next(self, last: Optimum, move: Array, index: int) -> Optimum:
        """The point after `last`. If extrapolating the others goes badly, they start where they were."""
        found = self._fitted(last.z + move, index)
        if self._tau(found) > self._tau(last) + MAX_RISE * self.t and len(move) > 1:
            alone = self._fitted(last.z + move * (np.arange(len(move)) == index), index)
            return min(found, alone, key=lambda point: point.rss)
        return found

    def side(self, index: int, direction: int) -> Side:
        """The profile of one unknown, below its estimate (−1) or above it (1). It may raise `Better`."""
        error = self._error(index)
        if self.t * error < LINEAR_WITHIN and self._is_linear(index, direction):
            return self._linear_side(index, direction * self.t * error, self._bound(index, direction))
        return self._followed(index, direction, [], self.inverse[index] / self.inverse[index, index])

    def reopened(self, side: Side, index: int, direction: int, start: Optimum) -> Side:
        """A closed side, followed further if a fit at its end from `start` is under the threshold.

        A profile keeps to one valley, and another may be lower by the time that it ends.
        """
        own = np.arange(len(self.best.z)) == index
        found = self._fitted(np.where(own, side.end, start.z), index)
        if self._tau(found) >= (1 - REOPENING) * self.t:
            return side
        inner = [point for point in side.points if point.rss <= found.rss]
        return self._followed(index, direction, [*inner, found], own.astype(float))

    def _error(self, index: int) -> float:
        return math.sqrt(self.variance * self.inverse[index, index])

    def _bound(self, index: int, direction: int) -> float:
        coordinates = self.objective.coordinates
        return float((coordinates.high if direction > 0 else coordinates.low)[index])

    def _is_linear(self, index: int, direction: int) -> bool:
        """Whether a real fit finds at least half the rise in τ that the Jacobian predicts."""
        tangent = self.inverse[index] / self.inverse[index, index]
        found = self._next(self.best, direction * LINEAR_CHECK * tangent, index)
        return bool(2 * self._tau(found) * self._error(index) >= abs(found.z - self.best.z)[index])

    def _followed(self, index: int, direction: int, points: list[Optimum], tangent: Array) -> Side:
        """The side that goes on from the last of `points`, or from the estimate, along `tangent`."""
        last, t = points[-1] if points else self.best, self.t
        centre, typical = float(self.best.z[index]), float(self.objective.coordinates.typical[index])
        farthest = FAR + max(direction * centre, direction * typical)
        limit = direction * min(direction * self._bound(index, direction), farthest)
        step = first = min(RISE * max(t * self._error(index), LINEAR_WITHIN), MAX_STEP / 4)
        for _ in range(MAX_POINTS):
            room = direction * (limit - last.z[index])
            if room <= 1e-12:
                return Side(points, Ending.OPEN, limit, all(self._tau(each) < FLAT for each in points))
            length = min(step, room)
            found = self._next(
                last, np.clip(direction * length * tangent, -2 * MAX_STEP, 2 * MAX_STEP), index
            )
            rise = self._tau(found) - self._tau(last)
            is_doubtful = rise > MAX_RISE * t or (self._tau(found) >= t and not found.converged)
            if is_doubtful and length > MIN_STEP_SHARE * first:
                step = length / 3
                continue
            if not math.isfinite(found.rss):
                break
            points.append(found)
            if self._tau(found) >= t:
                return Side(points, Ending.CLOSED, self._crossing(last, found, index, points), False)
            tangent = (found.z - last.z) / (found.z[index] - last.z[index])
            step = min(length * min(RISE * t / max(rise, 1e-9), 2.5), MAX_STEP)
            last = found
        return Side(points, Ending.UNKNOWN, float(last.z[index]), False)

    def _linear_side(self, index: int, offset: float, bound: float) -> Side:
        z = self.best.z + offset * (np.arange(len(self.best.z)) == index)
        if (z[index] - bound) * offset > 0:
            return Side([], Ending.OPEN, bound, False)
        end = Optimum(z, self.best.rss + self.variance * self.t**2, True)
        return Side([end], Ending.CLOSED, float(z[index]), False)

    def _crossing(self, inside: Optimum, outside: Optimum, index: int, points: list[Optimum]) -> float:
        """Where τ = t between two points, by false position with the others interpolated.

        It adds to `points`.

        Each value costs a fit, so this stops at `PRECISION`, where `find_root` would go on to the last digit.
        """
        for _ in range(MAX_POINTS // 6):
            below, above = self.t - self._tau(inside), self._tau(outside) - self.t
            share = below / (below + above)
            z = inside.z + share * (outside.z - inside.z)
            if min(below, above) < 10 * PRECISION * self.t:
                break
            found = self._fitted(z, index)
            if not math.isfinite(found.rss):
                break
            points.append(found)
            inside, outside = (found, outside) if self._tau(found) < self.t else (inside, found)
        return float(z[index])
