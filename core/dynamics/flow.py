"""One solution of an ODE, with the rule that a population which reaches zero stays there."""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum
from functools import partial

from ..geometry import Point
from ..models.base import Field
from ..numeric import Real, find_root
from .steppers import AdaptiveStepper, FixedStepper, Stalled, Stepper

# A fading population rests here, just above underflow, so that it can still recover.
FLOOR = 1e-295
# A variable this large that is still growing has diverged.
CEILING = 1e150
# Steps this short beside the time itself mean a singularity, if this many come in a row.
CRAWL, CRAWL_STEPS = 1e-13, 1500

Launcher = Callable[[Field, float, Point], Stepper]


class Outcome(StrEnum):
    """Why a run stopped."""

    COMPLETED = "completed"
    DIVERGED = "diverged"
    UNDEFINED = "undefined"
    STEP_LIMIT = "step limit"
    STALLED = "stalled"
    STEP_TOO_LARGE = "step too large"


def reaches_zero(field: Field, index: int, x: Real, y: Real) -> Real:
    """Whether this variable gets to zero in finite time, rather than ever closer to it.

    It does if its rate at zero is negative, or vanishes more slowly than the variable, like −√x.
    """
    at_zero, nearest, near = (
        field.rates(*((x * 0 + level, y) if index == 0 else (x, y * 0 + level)))[index]
        for level in (0.0, 1e-200, 1e-100)
    )
    return (at_zero < 0) | ((nearest < 0) & (nearest * 1e99 < near))


class Flow:
    """Call `advance` until `outcome` is set. `extinctions` holds (variable index, time) pairs."""

    def __init__(self, field: Field, start: Point, launch: Launcher, extinct: tuple[int, ...] = ()) -> None:
        self.field, self.launch = field, launch
        self.extinctions = [(index, 0.0) for index in extinct]
        self.floored: set[int] = set()
        self.outcome: Outcome | None = None
        self._size = max(abs(start[0]), abs(start[1]))
        self._steps = self._crawl = 0
        if field.nonnegative:
            rates = field.rates(*start)
            self.extinctions += [
                (i, 0.0) for i in (0, 1) if start[i] == 0 and rates[i] < 0 and i not in extinct
            ]
        self.restart(0.0, start)
        self.last = self.stepper  # took the last step, and can look inside it

    @classmethod
    def adaptive(cls, field: Field, start: Point, tolerance: float, extinct: tuple[int, ...] = ()) -> "Flow":
        return cls(field, start, partial(AdaptiveStepper, tolerance=tolerance), extinct)

    @property
    def extinct(self) -> tuple[int, ...]:
        return tuple(index for index, _ in self.extinctions)

    def restart(self, t: float, point: Point) -> None:
        field = (
            _held(self.field, self.extinct, self.floored) if self.extinctions or self.floored else self.field
        )
        self.stepper = self.launch(field, t, point)
        if not math.isfinite(self.stepper.f + self.stepper.g):
            self.outcome = Outcome.UNDEFINED

    def advance(self, limit: float = 1e300) -> None:
        s = self.last = self.stepper
        t0, x0, y0, f0, g0 = s.t, s.x, s.y, s.f, s.g
        try:
            s.advance(limit)
        except Stalled:
            if not self._land(t0, x0, y0):
                self._give_up()
            return
        x, y = s.x, s.y
        if not abs(x) + abs(y) < CEILING and not abs(x) + abs(y) <= max(abs(x0) + abs(y0), 1e6 * self._size):
            if not math.isfinite(x + y):
                s.t, s.x, s.y = t0, x0, y0
            self._give_up()
        elif self.field.nonnegative and ((x < FLOOR and x < x0) or (y < FLOOR and y < y0)):
            self._touch_zero(t0, (x0, y0))
        elif (f0 < 0 < s.f or g0 < 0 < s.g) and self._dipped(t0, (x0, y0), (f0, g0)):
            pass
        elif s.t - t0 > CRAWL * t0:
            self._crawl = 0
        elif not self._land(s.t, x, y):
            self._crawl += 1
            if self._crawl > CRAWL_STEPS:
                self._give_up()

    def advance_any_stiffness(self, limit: float = 1e300) -> None:
        """`advance` for an adaptive flow, turning implicit while it is stiff. This needs no SciPy."""
        self._steps += 1
        if self._steps % 8 == 0 and isinstance(self.stepper, AdaptiveStepper):
            self.stepper.implicit = self.stepper.is_stiff()
        self.advance(limit)

    def _give_up(self) -> None:
        s = self.stepper
        if max(abs(s.x), abs(s.y)) > 1e6 * (self._size or 1.0):
            self.outcome = Outcome.DIVERGED
        else:
            self.outcome = Outcome.STEP_TOO_LARGE if isinstance(s, FixedStepper) else Outcome.UNDEFINED

    def _land(self, t: float, x: float, y: float) -> bool:
        """Finish an approach to zero that can't be stepped across, the rates being undefined beyond."""
        point, rates = [x, y], (self.stepper.f, self.stepper.g)
        for index in (0, 1):
            if 0 < point[index] <= -rates[index] * 1e3 * CRAWL * t and reaches_zero(self.field, index, x, y):
                point[index] = 0.0
                if self.field.nonnegative:
                    self.extinctions.append((index, t))
                self.restart(t, (point[0], point[1]))
                return True
        return False

    def _dipped(self, t0: float, before: Point, slopes: Point) -> bool:
        """Whether a population turned round within the step, and was below zero when it did."""
        s = self.stepper
        for i, slope in enumerate((s.f, s.g)):
            if self.field.nonnegative and slopes[i] < 0 < slope and before[i] < -slopes[i] * (s.t - t0):
                turn = find_root(lambda t, i=i: s.field.rates(*s.at(t))[i], t0, s.t)  # type: ignore[misc]
                if self._die_out(t0, before, turn, s.at(turn)):
                    return True
        return False

    def _die_out(self, t0: float, before: Point, t: float, after: Point) -> bool:
        """Goes on from the first extinction between these two states, if there is one."""
        s, crossings = self.stepper, []
        for i in (0, 1):
            if after[i] <= 0 and after[i] < before[i]:
                time = find_root(lambda t, i=i: s.at(t)[i], t0, t) if before[i] else t0  # type: ignore[misc]
                where = s.at(time) if before[i] else (max(after[0], 0.0), max(after[1], 0.0))
                if reaches_zero(self.field, i, *where):
                    crossings.append((time, i))
        if crossings:
            time, index = min(crossings)
            x, y = s.at(time)
            # Both go at once if the other is at zero too, to rounding.
            lost = [i for moment, i in crossings if i == index or moment - time <= 1e-14 * time]
            self.extinctions += [(i, time) for i in lost]
            self.restart(time, (0.0 if 0 in lost else max(x, 0.0), 0.0 if 1 in lost else max(y, 0.0)))
        return bool(crossings)

    def _touch_zero(self, t0: float, before: Point) -> None:
        s = self.stepper
        after = s.x, s.y
        if self._die_out(t0, before, s.t, after):
            return
        if min(after) < 0 and isinstance(s, FixedStepper):
            s.t, (s.x, s.y) = t0, before
            self.outcome = Outcome.STEP_TOO_LARGE
        else:
            fading = {i for i in (0, 1) if 0 < after[i] < min(FLOOR, before[i])} - self.floored
            fading = {i for i in fading if not reaches_zero(self.field, i, *after)}
            if fading or min(after) < 0:
                self.floored |= fading
                # Any negative value here is an overshoot within the tolerance: the true one is positive.
                x, y = (new if new >= 0 else old / 1000 for new, old in zip(after, before, strict=True))
                self.restart(s.t, (x, y))


def _held(field: Field, extinct: tuple[int, ...], floored: set[int]) -> Field:
    """`field` with no change in an extinct variable, and no decline in one at the floor."""
    dead_x, dead_y, low_x, low_y = 0 in extinct, 1 in extinct, 0 in floored, 1 in floored

    def rates(x: float, y: float) -> Point:
        f, g = field.rates(x, y)
        return (
            0.0 if dead_x or (low_x and x < FLOOR and (f < 0 or x < 0)) else f,
            0.0 if dead_y or (low_y and y < FLOOR and (g < 0 or y < 0)) else g,
        )

    def jacobian(x: float, y: float) -> tuple[float, float, float, float]:
        a, b, c, d = field.jacobian(x, y)
        if dead_x or (low_x and x < FLOOR and a < 0):
            a = b = c = 0.0
        if dead_y or (low_y and y < FLOOR and d < 0):
            b = c = d = 0.0
        return a, b, c, d

    return replace(field, rates=rates, jacobian=jacobian)
