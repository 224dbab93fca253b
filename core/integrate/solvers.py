"""Solvers that advance one solution a step at a time, in the coordinates of a `LogCoordinates`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..expressions.codegen import Function
from ..geometry import Point
from ..numerics.floats import Array
from ..numerics.linear import spectrum
from ..numerics.steppers import (
    EXPLICIT_ORDER,
    IMPLICIT_ORDER,
    dormand_prince,
    error_shares,
    rosenbrock,
    runge_kutta,
    step_factor,
)
from .coordinates import TINY, LogCoordinates

# The rounding error of a rate, as a share of its terms. No step is asked to do better.
NOISE = 2e-15
# A logarithm's error is absolute, but for this share of it: at a depth of 1e5, fewer digits are left.
DEEP_LOGARITHM = 1e-4
# A step that is this share of the time scale of a decaying mode is held back by stability, not by accuracy.
STIFF_STEP = 1.0
# An implicit step longer than this share of a growing mode's time scale, 1/|λ|, would damp that mode.
GROWING_STEP = 0.5
# An accurate step changes the eigenvalues little, so those of one Jacobian serve for this many.
EIGENVALUE_STEPS = 6
# The implicit method's estimate is of lower order than its result, and too pessimistic by about this.
IMPLICIT_ALLOWANCE = 100
# A step below this share of the time itself changes only the last three digits of t.
TINY_STEP = 1e-13
# The first step, as a share of the shortest time scale.
FIRST_STEP = 0.05
# Steps grow geometrically at an equilibrium. They stay below this, so that they can't overflow.
LONGEST_STEP = 1e300
# After this many rejections of one step, `Stalled` is raised. Tenfold cuts cross all floats in about 630.
MAX_ATTEMPTS = 1000
# A variable that leaves zero as a fractional power of t has the same relative error at any step. After
# this many attempts, its error is no longer counted.
FRACTIONAL_ATTEMPTS = 30


# From the rates, the time, the state, its rates, the step and the tolerances, to new ones and the error.
_Step = Callable[[Function, float, Point, Point, float, list[float], list[float]], tuple[Point, Point, float]]


class Stalled(Exception):
    """No step is small enough to be taken."""


def tolerances(coordinates: LogCoordinates, tolerance: float) -> tuple[list[float], list[float]]:
    """Each coordinate's relative and absolute tolerance, which together bound the relative error in x."""
    relative = [tolerance * DEEP_LOGARITHM if log else tolerance for log in coordinates.logs]
    return relative, [tolerance if log else TINY for log in coordinates.logs]


class Stepper(ABC):
    """A solution at time `t`, with coordinates `u` and their rates `f`. `h` is the next step's length."""

    implicit = False
    _tolerance = 0.0
    is_adaptive = False  # whether `h` is the solver's own choice, which is worth keeping across an event

    def __init__(self, coordinates: LogCoordinates, t: float, u: Point) -> None:
        self.coordinates, self.t, self.u = coordinates, t, u
        self.f = coordinates.rates_at(u, t)
        self.before = t, u, self.f
        self.h = 0.0

    @property
    def error(self) -> float:
        """The relative error that it allows in a step, or zero if it doesn't control that."""
        return self._tolerance * (IMPLICIT_ALLOWANCE if self.implicit else 1.0)

    @abstractmethod
    def advance(self, limit: float) -> None:
        """Take one step, to time `limit` at most."""

    @abstractmethod
    def at(self, t: float) -> Point:
        """The coordinates at a time within the last step."""


class FixedStepper(Stepper):
    """RK4 on the grid 0, h, 2h, …, to which it returns after an event."""

    # A time this near the grid, as a share of a step, is on it.
    ON_GRID = 1e-6

    def __init__(self, coordinates: LogCoordinates, t: float, u: Point, step: float) -> None:
        super().__init__(coordinates, t, u)
        self.h = step
        self._step: _Step = runge_kutta(coordinates.size)

    def advance(self, limit: float) -> None:
        t, u, f = self.before = self.t, self.u, self.f
        end = (math.floor(t / self.h + self.ON_GRID) + 1) * self.h
        self.t = limit if end > limit - self.ON_GRID * self.h else end
        self.u, self.f, _ = self._step(self.coordinates.rates_at, t, u, f, self.t - t, [], [])

    def at(self, t: float) -> Point:
        return self._step(self.coordinates.rates_at, *self.before, t - self.before[0], [], [])[0]


class AdaptiveStepper(Stepper):
    """Steps with error control: by Dormand–Prince 5(4), or by Rosenbrock's RODAS3 while `implicit` is set."""

    is_adaptive = True

    def __init__(
        self, coordinates: LogCoordinates, t: float, u: Point, tolerance: float, h: float = 0.0
    ) -> None:
        super().__init__(coordinates, t, u)
        self._explicit: _Step = dormand_prince(coordinates.size)
        self._rates, self._tolerance = coordinates.rates_at, tolerance
        self._relative, self._absolute = tolerances(coordinates, tolerance)
        self._allowed = self._absolute
        self._jacobian = np.empty((0, 0))
        self._growth, self._checked_step, self._unchecked = 0.0, 0.0, 0
        self.h = h or self._select_initial_step()

    def _select_initial_step(self) -> float:
        rows = zip(self.u, self.f, self.coordinates.logs, strict=True)
        speeds = [abs(rate) if log else abs(rate / (u or math.inf)) for u, rate, log in rows]
        speeds += map(abs, spectrum(self.coordinates.jacobian(self.u, self.t)))
        return FIRST_STEP / max([TINY, *filter(math.isfinite, speeds)])

    def _implicit(
        self,
        rates: Function,
        t: float,
        u: Point,
        f: Point,
        h: float,
        relative: list[float],
        absolute: list[float],
    ) -> tuple[Point, Point, float]:
        def on_arrays(y: Array, time: float) -> Array:
            return np.array(rates(y.tolist(), time))

        drift = np.array(self.coordinates.drift.at(u, t)) if self.coordinates.field.system.uses_time else 0.0
        with np.errstate(all="ignore"):
            try:
                inverse = np.linalg.inv(2 / h * np.eye(len(u)) - self._jacobian)
            except np.linalg.LinAlgError:
                inverse = np.full_like(self._jacobian, np.nan)
            old = np.array(u)
            new, slope, error = rosenbrock(on_arrays, inverse.dot, t, old, np.array(f), drift, h)
            error_norm = error_shares(error, old, new, np.array(relative), np.array(absolute)).sum()
        return tuple(new.tolist()), tuple(slope.tolist()), float(error_norm) / IMPLICIT_ALLOWANCE

    def allow_for_rounding(self) -> None:
        """Widens the absolute tolerances by the rounding error that the rates add over one step.

        This costs as much as a stage, so it is called only now and then, and after a rejected step.
        """
        pairs = zip(self._absolute, self.coordinates.terms.at(self.u, self.t), strict=True)
        self._allowed = [least + (self.h * NOISE * size if size < math.inf else 0.0) for least, size in pairs]

    def advance(self, limit: float) -> None:
        t, u, f = self.before = self.t, self.u, self.f
        method: _Step = self._explicit
        order = EXPLICIT_ORDER
        if self.implicit:
            method, order, self._jacobian = self._implicit, IMPLICIT_ORDER, self.coordinates.jacobian(u, t)
            # Eigenvalues cost as much as the step, so they are renewed only as the step grows, or now and
            # then.
            if self.h > 2 * self._checked_step or self._unchecked >= EIGENVALUE_STEPS:
                growing = (abs(value) for value in spectrum(self._jacobian) if value.real > 0)
                self._growth, self._checked_step, self._unchecked = max(growing, default=0.0), self.h, 0
            self._unchecked += 1
            self.h = min(self.h, GROWING_STEP / self._growth) if 0 < self._growth < math.inf else self.h
        attempts = 0
        while attempts < MAX_ATTEMPTS:
            is_last = self.h >= limit - t
            h = limit - t if is_last else self.h
            if h <= 0:
                break
            new, slope, error_norm = method(self._rates, t, u, f, h, self._relative, self._allowed)
            # An infinite state would excuse any error.
            if error_norm <= 1 and math.isfinite(sum(new, sum(slope))):
                self.t, self.u, self.f = limit if is_last else t + h, new, slope
                factor = step_factor(error_norm, order)
                next_step = h if attempts and factor > 1 else h * factor
                if next_step < LONGEST_STEP and (next_step > self.h or not is_last):
                    self.h = next_step
                if attempts > FRACTIONAL_ATTEMPTS:
                    self.allow_for_rounding()
                return
            attempts += 1
            self.h = h * step_factor(error_norm if error_norm > 1 else math.inf, order)
            self.allow_for_rounding()
            # A variable that leaves zero at a kink or by a fractional power has no relative error to meet.
            if attempts > FRACTIONAL_ATTEMPTS or self.h < TINY_STEP * t:
                self._allowed = [
                    allowed if old else math.inf for allowed, old in zip(self._allowed, u, strict=True)
                ]
        raise Stalled

    def at(self, t: float) -> Point:
        """The coordinates at a time within the last step, by a shorter step from the same start."""
        start, u, f = self.before
        if t <= start:
            return u
        method: _Step = self._implicit if self.implicit else self._explicit
        return method(self._rates, start, u, f, t - start, self._relative, self._allowed)[0]

    def is_stiff(self, time_constants: float = STIFF_STEP) -> bool:
        """Whether the next step is longer than this many time constants of the fastest mode that decays."""
        J = self.coordinates.jacobian(self.u, self.t)
        # No eigenvalue's square exceeds this norm, which is far quicker to find.
        if len(J) > 2 and self.h * math.sqrt(np.abs(J).dot(np.abs(J)).sum(axis=1).max()) < time_constants:
            return False
        decay = max((abs(value) for value in spectrum(J) if value.real < 0), default=0.0)
        return time_constants < self.h * decay < math.inf
