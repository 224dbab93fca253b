"""Solvers that advance one solution a step at a time."""

import math
from abc import ABC, abstractmethod

from ..geometry import Point
from ..models.base import Field
from .steps import Step, dormand_prince, pace, real_parts, rosenbrock, runge_kutta

# Errors are judged relative to each variable, so that 1e-20 is followed as well as 1e10. These
# two floors keep that from chasing rounding noise in the rates, or denormal numbers.
NOISE = 2e-15
TINY = 1e-307
# A step that is this share of the fastest decay time is held back by stability, not by accuracy.
STIFF_STEP = 0.5


class Stalled(Exception):
    """No step is small enough to be taken."""


class Stepper(ABC):
    """A solution at time `t`, with state (x, y) and rates (f, g)."""

    def __init__(self, field: Field, t: float, point: Point) -> None:
        self.field = field
        self.t = t
        self.x, self.y = point
        self.f, self.g = field.rates(*point)
        self.h = 0.0

    @abstractmethod
    def advance(self, limit: float) -> None:
        """Take one step, to time `limit` at most."""

    @abstractmethod
    def at(self, t: float) -> Point:
        """The state at a time within the last step."""


class FixedStepper(Stepper):
    """RK4 on the grid 0, h, 2h, …, to which it returns after an event."""

    def __init__(self, field: Field, t: float, point: Point, step: float) -> None:
        super().__init__(field, t, point)
        self.h = step
        self._from = t, *point

    def advance(self, limit: float) -> None:
        self._from = self.t, self.x, self.y
        t = (math.floor(self.t / self.h + 1e-6) + 1) * self.h
        self.t = limit if t > limit - 1e-6 * self.h else t
        self.x, self.y = self.at(self.t)
        self.f, self.g = self.field.rates(self.x, self.y)

    def at(self, t: float) -> Point:
        t0, x, y = self._from
        return runge_kutta(self.field.rates, x, y, t - t0)


class AdaptiveStepper(Stepper):
    """Dormand-Prince, or Rosenbrock once `implicit` is set, with a relative tolerance."""

    def __init__(self, field: Field, t: float, point: Point, tolerance: float) -> None:
        super().__init__(field, t, point)
        self.tolerance = tolerance
        self.implicit = False
        self._from = t, *point, self.f, self.g
        speeds = [pace(*field.jacobian(*point))]
        speeds += [abs(rate / value) for rate, value in zip((self.f, self.g), point, strict=True) if value]
        self.h = 0.01 / max([1e-300, *(speed for speed in speeds if math.isfinite(speed))])

    def _step(self, h: float) -> Step:
        _, x, y, f, g = self._from
        if self.implicit:
            return rosenbrock(self.field.rates, self.field.jacobian, x, y, f, g, h)
        return dormand_prince(self.field.rates, x, y, f, g, h)

    def advance(self, limit: float) -> None:
        t, x0, y0, tolerance = self.t, self.x, self.y, self.tolerance
        self._from = t, x0, y0, self.f, self.g
        noise_x, noise_y = self.field.terms(x0, y0)
        noise_x = NOISE * noise_x if noise_x < math.inf else 0.0
        noise_y = NOISE * noise_y if noise_y < math.inf else 0.0
        h, exponent = self.h, -0.2
        if self.implicit:
            # This method's error estimate is of second order, and far too pessimistic.
            exponent, tolerance = -1 / 3, 100 * tolerance
            # A longer implicit step would damp a growing mode, and stick to a saddle.
            growth = real_parts(*self.field.jacobian(x0, y0))[1]
            h = min(h, 0.5 / growth) if 0 < growth < math.inf else h
        for attempt in range(1000):
            last = h >= limit - t
            step = limit - t if last else h
            if step <= 0:
                break
            x, y, f, g, ex, ey = self._step(step)
            error_x = abs(ex) / (tolerance * max(abs(x0), abs(x)) + step * noise_x + TINY)
            error_y = abs(ey) / (tolerance * max(abs(y0), abs(y)) + step * noise_y + TINY)
            # A variable that leaves zero as a fractional power has the same relative error at any step.
            if attempt > 30:
                error_x, error_y = error_x * (x0 != 0), error_y * (y0 != 0)
            error = error_x + error_y
            if error <= 1 and math.isfinite(x + y + f + g):
                self.t, self.x, self.y, self.f, self.g = limit if last else t + step, x, y, f, g
                proposal = step * min(0.9 * (error + 1e-12) ** exponent, 1.0 if attempt else 5.0)
                self.h = min(max(proposal, h) if last else proposal, 1e300)
                return
            h = step * (max(0.9 * error**exponent, 0.2) if 1 < error < math.inf else 0.2)
        raise Stalled

    def at(self, t: float) -> Point:
        h = t - self._from[0]
        return self._step(h)[:2] if h > 0 else self._from[1:3]

    def is_stiff(self) -> bool:
        jacobian = self.field.jacobian(self.x, self.y)
        lowest, highest = real_parts(*jacobian)
        # The second test stands in when squaring the Jacobian overflows.
        decay = -lowest if math.isfinite(highest) else -(jacobian[0] + jacobian[3])
        return bool(self.h * decay > STIFF_STEP and math.isfinite(sum(jacobian)))
