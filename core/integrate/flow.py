"""One solution of a flow, through its events: extinctions, jumps in the rates, and switches in time."""

import math
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from typing import Protocol

import numpy as np

from ..expressions.rules import Trigger
from ..geometry import Point
from ..numerics.floats import Array, Indices
from ..numerics.roots import find_root
from .coordinates import LogCoordinates, Mode
from .extinction import reaches_zero
from .forcing import NO_SCHEDULE, Schedule
from .solvers import LONGEST_STEP, TINY_STEP, AdaptiveStepper, FixedStepper, Stalled, Stepper
from .timetable import Event

# A variable this large that is still growing has diverged.
CEILING = 1e150
# A run that can't go on has blown up if it has grown by this factor. Otherwise its rates are undefined.
BLOW_UP_FACTOR = 1e6
# More steps in a row than this that are below `TINY_STEP` are taken to mean a singularity, and the run fails.
MAX_TINY_STEPS = 1500
# A population that would be gone in this share of the time so far is put on zero, if it can't step there.
IMMINENT_EXTINCTION = 1e-10
# Two extinctions this near in time, relatively, are at one moment.
SIMULTANEOUS = 1e-14
# After a jump in the rates, a run goes on with at least this share of its step.
RESUMED_STEP = 0.01
# Stiffness and the rates' rounding error cost extra evaluations, so are checked once in this many steps.
REVIEW_STEPS = 12
# An implicit step costs about six explicit ones, which are stable up to three time constants. So it pays only
# if it is this many long.
IMPLICIT_COST = 18.0
# With this many steps between them, failed trials of the implicit method take about a tenth of a run's time.
MAX_TRIAL_INTERVAL = 768

Launcher = Callable[[LogCoordinates, float, Point], Stepper]


class Moments(Protocol):
    """Times at which a step must end."""

    def after(self, t: float) -> tuple[float, float]:
        """The next one, as the last time safely before it and the first safely after."""


class Outcome(StrEnum):
    """Why a run stopped."""

    COMPLETED = "completed"
    DIVERGED = "diverged"
    UNDEFINED = "undefined"
    STEP_LIMIT = "step limit"
    STALLED = "stalled"
    STEP_TOO_LARGE = "step too large"
    TOO_MANY_EVENTS = "too many events"


class Flow:
    """An integrator with event location. Call `advance` until `outcome` is set.

    `extinctions` holds (variable index, time) pairs. `last` is the stepper that took the last step. After an
    event it differs from `stepper`, and was cut short at the event. If that event was a jump in the rates,
    `saltation` is its saltation matrix, shape (n, n), which maps perturbations across it.
    """

    def __init__(
        self,
        coordinates: LogCoordinates,
        u: Point,
        launch: Launcher,
        t: float = 0.0,
        schedule: Moments = NO_SCHEDULE,
    ) -> None:
        self.launch, self.schedule = launch, schedule
        self.extinctions: list[tuple[int, float]] = []
        self.outcome: Outcome | None = None
        self.events: list[Event] = []
        self.firings = dict.fromkeys(Trigger, 0)
        self.culprit = ""  # the rule that stopped the run, if one did
        self.saltation: Array | None = None
        self._size = max(map(abs, coordinates.levels.at(u)), default=0.0)
        self.steps = self._tiny_steps = self._next_trial = 0
        self._wait = REVIEW_STEPS
        self._stop, self._resume = schedule.after(t)
        empty = [row for row in coordinates.exposed if u[row] == 0]
        self._restart_without(
            coordinates, t, u, [row for row in empty if coordinates.rates_at(u, t)[row] < 0]
        )
        self.last = self.stepper

    @classmethod
    def adaptive(
        cls,
        coordinates: LogCoordinates,
        u: Point,
        tolerance: float,
        t: float = 0.0,
        schedule: Schedule = NO_SCHEDULE,
    ) -> "Flow":
        return cls(coordinates, u, partial(AdaptiveStepper, tolerance=tolerance), t, schedule)

    @property
    def state(self) -> Point:
        return self.stepper.coordinates.levels.at(self.stepper.u)

    def fork(self, u: Point) -> "Flow":
        """A second run, which has the same past and jumps to `u` now. Only a run with delays needs one."""
        raise NotImplementedError

    def restart(self, coordinates: LogCoordinates, t: float, u: Point) -> None:
        """Starts a new stepper from `u` at time `t`, as after an event."""
        self.stepper = self.launch(coordinates, t, u)
        ceiling = max(CEILING, BLOW_UP_FACTOR * self._size)
        self._ceiling = min(
            [math.log(ceiling) if log else ceiling for log in coordinates.logs], default=math.inf
        )
        if not math.isfinite(sum(self.stepper.f)):
            self.outcome = Outcome.UNDEFINED

    def advance(self, limit: float = LONGEST_STEP) -> None:
        """Takes one step, to time `limit` at most, and handles the first event within it."""
        stepper = self.last = self.stepper
        self.saltation = None
        if stepper.t >= self._stop:
            self._cross_time_switch(limit)
            return
        try:
            stepper.advance(limit if limit < self._stop else self._stop)
        except Stalled:
            if not self._snap_to_zero():
                self._fail()
            return
        (t0, u0, f0), u, coordinates = stepper.before, stepper.u, stepper.coordinates
        if not math.hypot(*u) < self._ceiling and self._overflowed():
            return
        if coordinates.layout.sides and self._switched():
            return
        for row in coordinates.exposed:
            # It has reached zero, or was falling fast enough to.
            if u[row] <= 0 or u0[row] < f0[row] * (t0 - stepper.t):
                if self._touched_zero():
                    return
                break
        if stepper.t - t0 > TINY_STEP * t0:
            self._tiny_steps = 0
        elif not self._snap_to_zero():
            self._count_tiny_step()

    def advance_any_stiffness(self, limit: float = LONGEST_STEP) -> None:
        """`advance` for an adaptive flow, using Rosenbrock's method while it is stiff.

        This needs no SciPy.
        """
        self.steps += 1
        if self.steps % REVIEW_STEPS == 0 and isinstance(self.stepper, AdaptiveStepper):
            self._review_stiffness(self.stepper)
            self.stepper.allow_for_rounding()
        self.advance(limit)

    def _review_stiffness(self, stepper: AdaptiveStepper) -> None:
        """Chooses the explicit or the implicit method. Each failed implicit trial doubles the wait."""
        if not stepper.implicit:
            stepper.implicit = self.steps >= self._next_trial and stepper.is_stiff()
        elif stepper.is_stiff(IMPLICIT_COST):
            self._wait = REVIEW_STEPS
        else:
            stepper.implicit, self._next_trial = False, self.steps + self._wait
            self._wait = min(2 * self._wait, MAX_TRIAL_INTERVAL)

    def _cross_time_switch(self, limit: float) -> None:
        """Crosses the tiny interval in which the forcing switches, by one step of Euler's method."""
        old = self.stepper
        t = min(self._resume, limit)
        old.before = old.t, old.u, old.f
        self.restart(
            old.coordinates, t, tuple(u + (t - old.t) * f for u, f in zip(old.u, old.f, strict=True))
        )
        self.stepper.h, self.stepper.implicit = old.h, old.implicit
        if t >= self._resume:
            self._stop, self._resume = self.schedule.after(t)

    def _count_tiny_step(self) -> None:
        self._tiny_steps += 1
        if self._tiny_steps > MAX_TINY_STEPS:
            self._fail()

    def _overflowed(self) -> bool:
        stepper = self.stepper
        size = sum(map(abs, self.state))
        if size < max(CEILING, BLOW_UP_FACTOR * self._size):
            return False
        if not math.isfinite(size):
            stepper.t, stepper.u, stepper.f = stepper.before
        self._fail(Outcome.DIVERGED if size == math.inf and any(stepper.coordinates.logs) else None)
        return True

    def _fail(self, outcome: Outcome | None = None) -> None:
        """Sets `outcome` for a run that can't go on. Any `outcome` that is passed means divergence."""
        if outcome or max(map(abs, self.state)) > BLOW_UP_FACTOR * (self._size or 1.0):
            self.outcome = Outcome.DIVERGED
        elif isinstance(self.stepper, FixedStepper):
            self.outcome = Outcome.STEP_TOO_LARGE
        else:
            self.outcome = Outcome.STALLED if self.stepper.coordinates.layout.sides else Outcome.UNDEFINED

    def _cut_short(self, t: float) -> Point:
        stepper = self.stepper
        stepper.t, stepper.u = t, stepper.at(t)
        stepper.f = stepper.coordinates.rates_at(stepper.u, t)
        return stepper.u

    def _switched(self) -> bool:
        """Whether the last step crossed a switching surface. If so, it restarts at the first crossing.

        The solution goes on beyond the surface, or slides along it.
        """
        stepper, coordinates = self.stepper, self.stepper.coordinates
        t0 = stepper.before[0]

        def guard(number: int, t: float) -> float:
            return coordinates.guards.at(stepper.u if t == stepper.t else stepper.at(t), t)[number]

        broken = [
            number for number, value in enumerate(coordinates.guards.at(stepper.u, stepper.t)) if value < 0
        ]
        if not broken:
            return False
        t, number = min((first_zero(partial(guard, k), t0, stepper.t), k) for k in broken)
        if coordinates.exposed and min(stepper.at(t)[row] for row in coordinates.exposed) < 0:
            return False  # an extinction comes first
        u, arriving = self._cut_short(t), np.array(stepper.f)
        gradient = coordinates.guard_gradient(number, u, t)
        beyond = coordinates_beyond(coordinates, number, np.array(u)[:, None], t)[0][0]
        self.restart(beyond, t, u)
        # A first step that is scaled to a coordinate at zero would not get clear of the surface's rounding.
        self.stepper.h = max(self.stepper.h, stepper.h * RESUMED_STEP)
        if (speed := gradient[:-1] @ arriving + gradient[-1]) < 0:
            self.saltation = (
                np.eye(coordinates.size) + np.outer(self.stepper.f - arriving, gradient[:-1]) / speed
            )
        if t - t0 <= TINY_STEP * t0:
            self._count_tiny_step()
        return True

    def _reaches_zero(self, row: int, u: Point, t: float) -> bool:
        return bool(reaches_zero(self.stepper.coordinates, row, np.array(u), t))

    def _touched_zero(self) -> bool:
        """Whether a population reached or overshot zero in the last step, which is then dealt with."""
        stepper = self.stepper
        t0, u0, f0 = stepper.before
        crossings = []
        for row in stepper.coordinates.exposed:
            end = stepper.t
            if stepper.u[row] > 0:
                # It may still have dipped below zero and come back.
                if not (f0[row] < 0 < stepper.f[row] and u0[row] < -f0[row] * (end - t0)):
                    continue
                end = find_root(partial(self._rate_at, row), t0, end, (f0[row], stepper.f[row]))
            if (level := self._level_at(row, end)) <= 0 and level < u0[row]:
                time = (
                    find_root(partial(self._level_at, row), t0, end, (u0[row], level)) if u0[row] > 0 else t0
                )
                if self._reaches_zero(row, stepper.at(time if u0[row] else end), time):
                    crossings.append((time, row))
        if crossings:
            first = min(crossings)[0]
            rows = [row for time, row in crossings if time - first <= SIMULTANEOUS * first]
            self._restart_without(stepper.coordinates, first, self._cut_short(first), rows)
            return True
        return any(stepper.u[row] < 0 for row in stepper.coordinates.exposed) and self._reflect_overshoot()

    def _level_at(self, row: int, t: float) -> float:
        return (self.stepper.u if t == self.stepper.t else self.stepper.at(t))[row]

    def _rate_at(self, row: int, t: float) -> float:
        return self.stepper.coordinates.rates_at(self.stepper.at(t), t)[row]

    def _reflect_overshoot(self) -> bool:
        """Reflects a population that the solver's error made negative. A fixed step fails instead.

        The true value is positive, so the negative one is within the tolerance, and so is its absolute value.
        """
        stepper = self.stepper
        if isinstance(stepper, FixedStepper):
            stepper.t, stepper.u, stepper.f = stepper.before
            self.outcome = Outcome.STEP_TOO_LARGE
        else:
            mirrored = (
                abs(u) if row in stepper.coordinates.exposed else u for row, u in enumerate(stepper.u)
            )
            self.restart(stepper.coordinates, stepper.t, tuple(mirrored))
        return True

    def _snap_to_zero(self) -> bool:
        """Puts on zero a variable that is about to reach it, and says whether there was one.

        No step can cross zero when the rates are undefined beyond it, as with −√x.
        """
        stepper, coordinates = self.stepper, self.stepper.coordinates
        for row, (level, rate) in enumerate(zip(stepper.u, stepper.f, strict=True)):
            arriving = not coordinates.logs[row] and 0 < level <= -rate * IMMINENT_EXTINCTION * stepper.t
            if arriving and self._reaches_zero(row, stepper.u, stepper.t):
                landed = (*stepper.u[:row], 0.0, *stepper.u[row + 1 :])
                self._restart_without(
                    coordinates, stepper.t, landed, [row] if row in coordinates.exposed else []
                )
                return True
        return False

    def _restart_without(self, coordinates: LogCoordinates, t: float, u: Point, rows: list[int]) -> None:
        """Records the populations in `rows` as extinct at time `t`, and restarts without them."""
        lost = [coordinates.present[row] for row in rows]
        self.extinctions += [(index, t) for index in lost]
        levels = [max(value, 0.0) if row in coordinates.exposed else value for row, value in enumerate(u)]
        kept = tuple(value for row, value in enumerate(levels) if row not in rows)
        self.restart(coordinates.without(lost, Mode.EXTINCT) if lost else coordinates, t, kept)


def first_zero(guard: Callable[[float], float], start: float, end: float) -> float:
    """The time at which `guard` turns negative. If it starts at zero, to rounding, it may rise first."""
    inside = (start + (end - start) * share for share in (0.0, 1e-3, 0.1, 0.5, 1e-6, 1e-9))
    positive = next((t for t in inside if guard(t) > 0), None)
    return start if positive is None else find_root(guard, positive, end)


def coordinates_beyond(
    coordinates: LogCoordinates, number: int, u: Array, t: Array | float
) -> list[tuple[LogCoordinates, Indices]]:
    """The coordinate systems in which states `u`, shape (n, m), go on from the zero of the guard `number`.

    Each comes with the indices of its states. By Filippov's rule, a state slides if the rates on both sides
    point at the surface, and otherwise crosses it.
    """
    sides, beyond = coordinates.layout.sides, coordinates.beyond[number]
    surface = next(index for index, side in enumerate(sides) if side != beyond[index])
    slides = np.zeros(u.shape[1], dtype=bool)
    if sides[surface]:
        onward = coordinates.formula([coordinates.field.system.approach(sides, surface, beyond[surface])])
        slides = onward.over(u, t)[0] * beyond[surface] < 0
    along = (*sides[:surface], 0, *sides[surface + 1 :])
    return [
        (coordinates.on(s), np.flatnonzero(who))
        for s, who in ((along, slides), (beyond, ~slides))
        if who.any()
    ]
