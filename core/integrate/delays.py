"""Runs with constant delays: the same solver, with past levels read from its own dense output.

A jump in the state or in a derivative comes back after each delay, one derivative higher. Steps end on those
breakpoints until they are smoother than the solver's order (Bellen and Zennaro, "Numerical Methods for Delay
Differential Equations", 2003).
"""

import math
from bisect import bisect_right, insort
from copy import copy
from functools import partial
from itertools import pairwise

from ..expressions.codegen import Function
from ..expressions.rules import Rule
from ..geometry import Point
from ..numerics.roots import bisect
from ..numerics.steppers import EXPLICIT_ORDER, dense_dormand_prince
from .coordinates import LogCoordinates, Mode
from .events import EventFlow
from .extinction import fed_by_the_past
from .flow import Launcher, Moments
from .forcing import SWITCH_WIDTH
from .iteration import Iteration
from .jumps import Landing
from .solvers import LONGEST_STEP, AdaptiveStepper, FixedStepper

# A step that is longer than a delay needs its own result, and is iterated up to this many times.
MAX_ITERATIONS = 6
# That takes about this many, so a step is made longer than a delay only if it gains more.
USUAL_ITERATIONS = 3.0
# The iteration has converged once it moves the result by less than this share of the error allowed.
CONVERGED = 0.3
# With more breakpoints ahead than this, as under many delays, error control alone handles the smoother ones.
MAX_BREAKPOINTS = 2000
# While a population is at zero, its delayed inflow is looked at this many times in the shortest delay.
LOOKS_PER_DELAY = 8


class DelayStepper(AdaptiveStepper):
    """Dormand–Prince steps that keep the `quartic` term of their dense output, for a step of `length`."""

    def __init__(self, coordinates: LogCoordinates, t: float, u: Point, tolerance: float) -> None:
        super().__init__(coordinates, t, u, tolerance)
        assert coordinates.past
        self._past, self._shortest = coordinates.past, min(coordinates.past.delays)
        self._dense, self._explicit = dense_dormand_prince(coordinates.size), self._step
        self.h = min(self.h, self._shortest)
        self.quartic: Point = ()
        self.length = math.inf

    def advance(self, limit: float) -> None:
        if self._shortest < self.h < USUAL_ITERATIONS * self._shortest:
            self.h = self._shortest
        super().advance(limit)

    def is_stiff(self, time_constants: float = 0.0) -> bool:
        """The implicit methods keep no past, so they are never chosen."""
        return False

    def _step(
        self,
        rates: Function,
        t: float,
        u: Point,
        f: Point,
        h: float,
        relative: list[float],
        absolute: list[float],
    ) -> tuple[Point, Point, float]:
        layout, self.length = self.coordinates.layout, h
        if h <= self._shortest:
            new, slope, error, self.quartic = self._dense(rates, t, u, f, h, relative, absolute)
            return new, slope, error
        new, slope, self.quartic = tuple(y + h * rate for y, rate in zip(u, f, strict=True)), f, ()
        for _ in range(MAX_ITERATIONS):
            self._past.record(layout, (t, u, f), t + h, new, slope, self.quartic)
            guess = new
            new, slope, error, self.quartic = self._dense(rates, t, u, f, h, relative, absolute)
            rows = zip(new, guess, relative, absolute, strict=True)
            if not error < math.inf or sum(abs(a - b) / (r * abs(a) + s) for a, b, r, s in rows) < CONVERGED:
                return new, slope, error
        return new, slope, max(error, 2.0**EXPLICIT_ORDER)  # which halves the step


class DelayedFixedStepper(FixedStepper):
    """RK4, with a step that is longer than a delay iterated on its own cubic."""

    def __init__(self, coordinates: LogCoordinates, t: float, u: Point, step: float) -> None:
        super().__init__(coordinates, t, u, step)
        self._plain, self._step = self._step, self._iterated

    def _iterated(
        self,
        rates: Function,
        t: float,
        u: Point,
        f: Point,
        h: float,
        relative: list[float],
        absolute: list[float],
    ) -> tuple[Point, Point, float]:
        past, new, slope = self.coordinates.past, tuple(y + h * rate for y, rate in zip(u, f, strict=True)), f
        assert past
        for _ in range(MAX_ITERATIONS if h > min(past.delays) else 0):
            past.record(self.coordinates.layout, (t, u, f), t + h, new, slope)
            new, slope = self._plain(rates, t, u, f, h, relative, absolute)[:2]
        return self._plain(rates, t, u, f, h, relative, absolute)


class Breakpoints:
    """The times at which earlier jumps come back, together with the `forcing`'s own moments."""

    def __init__(self, delays: Point, forcing: Moments, earlier: Point) -> None:
        """`earlier` has the times before zero at which the history jumps or peaks."""
        self._delays, self._forcing = sorted(set(delays)), forcing
        self._ahead: list[tuple[float, int]] = []  # each with the derivative that jumps there
        for time in (moment + delay for moment in earlier for delay in self._delays):
            if time > 0:
                self._add(time, 1)

    def copy(self) -> "Breakpoints":
        other = copy(self)
        other._ahead = list(self._ahead)
        return other

    def _margin(self, time: float) -> float:
        return 4 * SWITCH_WIDTH * time

    def after(self, t: float) -> tuple[float, float]:
        index = bisect_right(self._ahead, (t, EXPLICIT_ORDER + 2))
        time = self._ahead[index][0] if index < len(self._ahead) else math.inf
        own = (time - self._margin(time), time + self._margin(time)) if time < math.inf else (time, time)
        first, second = sorted([own, self._forcing.after(t)])
        return (first[0], max(first[1], second[1])) if second[0] <= first[1] else first

    def restarted(self, t: float, is_event: bool) -> None:
        """Passes on the breakpoints that the run has reached, and any jump of its own."""
        count = bisect_right(self._ahead, (t, EXPLICIT_ORDER + 2))
        reached, self._ahead = self._ahead[:count], self._ahead[count:]
        for time, order in [(t, 0), *reached] if is_event or not reached else reached:
            if order < (EXPLICIT_ORDER if len(self._ahead) < MAX_BREAKPOINTS else 2):
                for delay in self._delays:
                    self._add(time + delay, order + 1)

    def _add(self, time: float, order: int) -> None:
        index = bisect_right(self._ahead, (time - self._margin(time), 0))
        if index < len(self._ahead) and self._ahead[index][0] <= time + self._margin(time):
            self._ahead[index] = self._ahead[index][0], min(self._ahead[index][1], order)
        else:
            insort(self._ahead, (time, order))


class DelayedFlow(EventFlow):
    """Records each step in the coordinates' past. A population at zero returns once its rate is positive."""

    def __init__(
        self,
        coordinates: LogCoordinates,
        u: Point,
        launch: Launcher,
        breakpoints: Breakpoints,
        eventual: bool,
        t: float = 0.0,
    ) -> None:
        assert coordinates.past
        self._past, self._breakpoints = coordinates.past, breakpoints
        self._fed, self._is_crossing = fed_by_the_past(coordinates.field.system), False
        super().__init__(coordinates, u, launch, breakpoints, eventual, t)

    def fork(self, u: Point) -> "DelayedFlow":
        """A second run, which has the same past and jumps to `u` now."""
        own = self.stepper.coordinates
        coordinates = LogCoordinates(own.field, own.layout, self._past.copy())
        coordinates = coordinates.on(coordinates.sides_at(u, self.stepper.t))
        other = DelayedFlow(
            coordinates, u, self.launch, self._breakpoints.copy(), not self._is_listed, self.stepper.t
        )
        other.extinctions += self.extinctions
        return other

    def restart(self, coordinates: LogCoordinates, t: float, u: Point) -> None:
        self._breakpoints.restarted(t, not self._is_crossing)
        if not self._is_crossing:
            self._stop, self._resume = self._breakpoints.after(t)
        super().restart(coordinates, t, u)

    def _cross_time_switch(self, limit: float) -> None:
        self._is_crossing = True
        super()._cross_time_switch(limit)
        self._is_crossing = False

    def _landing(self, coordinates: LogCoordinates, rule: Rule, u: Point, t: float) -> Landing:
        """A rule reads each level just before any jump, also a delayed one."""
        self._past.side = -1
        try:
            return super()._landing(coordinates, rule, u, t)
        finally:
            self._past.side = 1

    def advance(self, limit: float = LONGEST_STEP) -> None:
        coordinates, t = self.stepper.coordinates, self.stepper.t
        empty = [index for index in self._fed if coordinates.layout.modes[index] is Mode.EXTINCT]
        if empty and (coordinates.size or t < self.extinctions[-1][1] + 2 * max(self._past.delays)):
            limit = min(limit, t + min(self._past.delays) / LOOKS_PER_DELAY)
        super().advance(limit)
        if empty and self.outcome is None and self.stepper is self.last:
            self._refill(empty)
        last = self.last
        quartic: Point = ()
        if isinstance(last, DelayStepper):  # an event may have cut the step short
            share = (last.t - last.before[0]) / last.length
            quartic = last.quartic if share == 1 else tuple(d * share**4 for d in last.quartic)
        self._past.record(last.coordinates.layout, last.before, last.t, last.u, last.f, quartic)

    def _refill(self, empty: list[int]) -> None:
        """Goes on from where the rate of one of these extinct variables turned positive, if it did."""
        step, coordinates = self.stepper, self.stepper.coordinates
        inflows = coordinates.formula([coordinates.field.system.rates[index] for index in empty]).at

        def is_unfed(number: int, t: float) -> bool:
            return not inflows(step.u if t == step.t else step.at(t), t)[number] > 0

        # The step took no notice of these rates, so they are read wherever the past's own steps ended.
        for start, end in pairwise([step.before[0], *self._past.echoes(step.before[0], step.t), step.t]):
            if fed := [number for number in range(len(empty)) if not is_unfed(number, end)]:
                t, number = min(
                    (bisect(partial(is_unfed, k), start, end, SWITCH_WIDTH, step.t)[1], k) for k in fed
                )
                break
        else:
            return
        # Just past the root, so that the rate there is not negative by rounding.
        t = min(t + 4 * SWITCH_WIDTH * step.t, step.t)
        levels = dict(zip(coordinates.present, self._cut_short(t), strict=True))
        wider = coordinates.without([empty[number]], Mode.PLAIN)
        last_loss = max(k for k, (index, _) in enumerate(self.extinctions) if index == empty[number])
        del self.extinctions[last_loss]
        self.restart(wider, t, tuple(levels.get(index, 0.0) for index in wider.present))


class DelayedIteration(Iteration):
    """One orbit of a map with delays of whole steps."""

    def advance(self) -> None:
        assert self.coordinates.past
        still = (0.0,) * self.coordinates.size
        self.coordinates.past.record(
            self.coordinates.layout, (self.t, self.u, still), self.t + 1, self.u, still
        )
        super().advance()

    def run(self, count: int) -> list[Point]:
        """One step at a time, since each is part of the next one's past."""
        self.advance()
        return [] if self.outcome else [self.u]
