"""One solution of a flow or a map, computed in successive segments, each returned as a `Path`."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np

from ..expressions.rules import Trigger
from ..geometry import Point
from ..numerics.floats import Array, Indices
from ..numerics.roots import find_root
from ..numerics.steppers import hermite_crossing
from ..progress import report
from .coordinates import LogCoordinates, Mode
from .extinction import can_return, fed_by_the_past
from .flow import Flow, Outcome
from .iteration import Iteration
from .launch import adaptive_launcher, start_flow, start_iteration
from .path import Path, Piece
from .solvers import Stepper

# Steps grow geometrically near a state of rest. A run stops here, before time itself overflows.
END_OF_TIME = 1e290
# Progress is reported once in this many steps, which is also when a run can be cancelled.
REPORT_STEPS = 128
# The caller's test for arrival needs the state out of logarithms, so it runs once in this many steps.
ARRIVAL_STEPS = 4
# A period of the forcing that takes more steps than this ends the run with `Outcome.STEP_LIMIT`.
MAX_STEPS_IN_PERIOD = 50_000
# So does a stretch to a given time that takes more than this, which is as many as `simulate` allows.
MAX_STEPS_UNRECORDED = 1_000_000
# A segment lasts at least this many of the longest delay, so that each half holds two whole pasts.
DELAYS_IN_SEGMENT = 4
# It takes no more steps than this to last so long, which is some seconds' work.
MAX_STEPS_FOR_DELAYS = 48_000


@dataclass(frozen=True)
class Section:
    """A Poincaré section: the coordinate `row` rising through `level` or, with the `sign` −1, falling."""

    row: int
    level: float
    sign: int = 1

    def crossings(self, t: Array, u: Array) -> Indices:
        """The steps, among the nodes at times `t` with coordinates `u`, that cross it.

        A jump doesn't count.
        """
        height = self.sign * (u[self.row] - self.level)
        return np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0) & (np.diff(t) > 0))

    def located(self, path: Path, steps: Indices) -> Array:
        """Where these steps of a flow cross it: the coordinates and, last, the time, shape (n + 1, k)."""
        u, f = np.vstack([path.u, path.t]), np.vstack([path.f, np.ones(len(path.t))])
        ends = u[:, steps], f[:, steps], u[:, steps + 1], f[:, steps + 1], np.diff(path.t)[steps]
        return hermite_crossing(*ends, self.row, self.level)


class Integrator:
    """The solution from `u` at time zero. `period` is that of the forcing, if there is any.

    A segment ends at an extinction, so that all of it has the same variables. A population that its past can
    refill is only at zero for a while. The events are those of the long run, unless the solution is not
    `eventual`.
    """

    def __init__(
        self,
        coordinates: LogCoordinates,
        u: Point,
        tolerance: float,
        period: float | None,
        eventual: bool = True,
    ) -> None:
        self.period, self.tolerance, self._had_fired = period, tolerance, False
        self._run: Flow | Iteration
        if coordinates.field.is_map:
            self._run = start_iteration(coordinates, u)
        else:
            launch = adaptive_launcher(coordinates, tolerance)
            self._run = start_flow(coordinates, u, launch, math.inf, eventual)

    @property
    def _current(self) -> Stepper | Iteration:
        return self._run if isinstance(self._run, Iteration) else self._run.stepper

    @property
    def coordinates(self) -> LogCoordinates:
        return self._current.coordinates

    @property
    def u(self) -> Point:
        return self._current.u

    @property
    def t(self) -> float:
        return self._current.t

    @property
    def outcome(self) -> Outcome | None:
        return self._run.outcome

    @property
    def extinct(self) -> tuple[int, ...]:
        """The indices of the variables that have gone extinct, the earliest first."""
        modes = self.coordinates.layout.modes
        return tuple(
            dict.fromkeys(index for index, _ in self._run.extinctions if modes[index] is Mode.EXTINCT)
        )

    @property
    def species(self) -> tuple[int, ...]:
        """The variables that the run has, with any that have only just touched zero and may be refilled."""
        coordinates, run = self.coordinates, self._run
        if not (coordinates.memory and run.extinctions):
            return coordinates.present
        # The past holds nothing more once all that the last extinction left in it has been read.
        is_recent = self.t < run.extinctions[-1][1] + 2 * coordinates.memory
        fed = fed_by_the_past(coordinates.field.system) if coordinates.size or is_recent else []
        return tuple(sorted({*coordinates.present, *set(fed).intersection(self.extinct)}))

    @property
    def is_empty(self) -> bool:
        """Whether every species is gone, and neither an event nor the past brings one back."""
        if self.species:
            return False
        field = self.coordinates.field
        returns = can_return(field, np.zeros((field.size, 1)), self.t)[:, 0]
        unfed = field.system.invariant_face(range(field.size)) if self.coordinates.memory else ()
        return not np.delete(returns, sorted(unfed)).any()

    @property
    def steps(self) -> int:
        """All that it has taken."""
        return self._run.t if isinstance(self._run, Iteration) else self._run.steps

    @property
    def has_fired(self) -> bool:
        """Whether any rule `when` of a flow has fired in this solution."""
        return self._had_fired or (isinstance(self._run, Flow) and self._run.firings[Trigger.WHEN] > 0)

    @property
    def can_restart(self) -> bool:
        """Whether the coordinates are the whole state, which they are not with delays."""
        return not self.coordinates.memory

    def restarted(self, coordinates: LogCoordinates, u: Point, tolerance: float) -> "Integrator":
        """The long run that goes on from `u` in place of this one, with its time counted anew."""
        other = Integrator(coordinates, u, tolerance, self.period)
        other._had_fired = self.has_fired
        return other

    def run(self, steps: int, arrived: Callable[[Point], bool] | None = None) -> Path:
        """The next segment, of about this many steps. With forcing, it spans whole periods.

        An autonomous flow stops early at a state for which `arrived` is true.
        """
        span = DELAYS_IN_SEGMENT * self.coordinates.memory
        if isinstance(self._run, Iteration):
            return self._iterate(self._run, max(steps, round(span)))
        recorder, least = StepRecorder(self._run), self.t + span
        rows, period = recorder.rows, self.period
        while recorder.step(END_OF_TIME) if period is None else self._finish_period(recorder, period):
            if span and self.t < least and len(rows) < MAX_STEPS_FOR_DELAYS:
                continue
            if len(rows) > steps:
                break
            if arrived and not (span or period or len(rows) % ARRIVAL_STEPS) and arrived(self._run.state):
                break
        return recorder.path()

    def fork(self, u: Point) -> "Integrator":
        """A second solution of a flow with delays, which has the same past and jumps to `u` now."""
        assert isinstance(self._run, Flow)
        other = copy(self)
        other._run = self._run.fork(u)
        return other

    def run_until(self, end: float) -> None:
        """Goes on to the time `end`, through any extinctions, and records nothing."""
        run = self._run
        for steps in range(MAX_STEPS_UNRECORDED):
            if self.t >= end or run.outcome:
                return
            if steps % REPORT_STEPS == 0:
                report()
            if isinstance(run, Iteration):
                run.run(min(round(end) - run.t, REPORT_STEPS))
            else:
                run.advance_any_stiffness(end)
        run.outcome = Outcome.STEP_LIMIT

    def to_return(self, count: int, section: Section | None, most_steps: int) -> Path | None:
        """The segment up to the `count`-th return to `section` or, without one, over that many periods.

        It is None if the run fails, loses a species, or needs more than `most_steps` to reach the section.
        """
        if isinstance(self._run, Iteration):
            steps = count * round(self.period or 1)
            path = self._iterate(self._run, steps)
            return path if path.duration == steps else None
        recorder = StepRecorder(self._run)
        for _ in range(count):
            if not (
                recorder.cross(section, most_steps)
                if section
                else self._finish_period(recorder, self.period or 0)
            ):
                return None
        if section:
            recorder.end_on(section)
        return recorder.path()

    def _finish_period(self, recorder: "StepRecorder", period: float) -> bool:
        # A little slack, since k·period/period may round to just under k.
        end = (math.floor(self.t / period + 1e-9) + 1) * period
        for _ in range(MAX_STEPS_IN_PERIOD):
            if self.t >= end:
                recorder.returns.append(len(recorder.rows) - 1)
                return True
            if not recorder.step(end):
                return False
        self._run.outcome = Outcome.STEP_LIMIT
        return False

    def _iterate(self, orbit: Iteration, steps: int) -> Path:
        report()
        period = round(self.period or 1)
        coordinates, start, points = orbit.coordinates, orbit.t, [orbit.u]
        end = math.ceil((start + steps) / period) * period
        while orbit.t < end and orbit.outcome is None and orbit.coordinates is coordinates:
            found = orbit.run(end - orbit.t)
            points += found if orbit.coordinates is coordinates else []
        t, u = np.arange(start, start + len(points), dtype=float), np.array(points).T
        change = np.diff(u, axis=1, append=np.array(coordinates.rates_at(points[-1], t[-1]))[:, None])
        return Path(t, u, change, (Piece(0, coordinates),), slice(-start % period, None, period))


class StepRecorder:
    """Records a flow's steps."""

    def __init__(self, flow: Flow) -> None:
        self.flow, stepper = flow, flow.stepper
        self.rows = [(stepper.t, *stepper.u, *stepper.f)]
        self.pieces = [Piece(0, stepper.coordinates)]
        self.returns: list[int] = []
        self._firings: list[float] = []
        self._fired = sum(flow.firings.values())
        flow.events.clear()  # a path has them as pairs of nodes

    def step(self, limit: float) -> bool:
        """Takes and records one step. False means that the run has ended or has lost a species."""
        flow = self.flow
        if flow.outcome is not None or flow.stepper.t >= END_OF_TIME:
            return False
        flow.advance_any_stiffness(limit)
        last, stepper = flow.last, flow.stepper
        self.rows.append((last.t, *last.u, *last.f))
        if len(self.rows) % REPORT_STEPS == 0:
            report()
        if stepper is not last:
            if (fired := sum(flow.firings.values())) > self._fired:
                self._fired = fired
                self._firings.append(stepper.t)
            if not _has_same_species(last.coordinates, stepper.coordinates):
                return False
            if stepper.coordinates is not last.coordinates or flow.saltation is not None:
                self.pieces.append(Piece(len(self.rows), stepper.coordinates, flow.saltation))
            self.rows.append((stepper.t, *stepper.u, *stepper.f))
        return flow.outcome is None

    def cross(self, section: Section, most_steps: int) -> bool:
        """Steps until the solution passes through `section`.

        False if it doesn't within `most_steps` in all.
        """
        while len(self.rows) <= most_steps:
            before = section.sign * (self.flow.stepper.u[section.row] - section.level) < 0
            if not self.step(END_OF_TIME):
                return False
            if before and section.sign * (self.flow.last.u[section.row] - section.level) >= 0:
                return True
        return False

    def end_on(self, section: Section) -> None:
        """Cuts the last step short where it met the section."""
        last = self.flow.last
        ends = last.before[1][section.row] - section.level, last.u[section.row] - section.level
        t = find_root(lambda time: last.at(time)[section.row] - section.level, last.before[0], last.t, ends)
        while self.rows[-1][0] >= t and len(self.rows) > 1:
            self.rows.pop()
        self.pieces = [piece for piece in self.pieces if piece.first < len(self.rows)]
        u = last.at(t)
        self.rows.append((t, *u, *last.coordinates.rates_at(u, t)))

    def path(self) -> Path:
        if len({piece.coordinates.present for piece in self.pieces}) > 1:
            self._fill_in_zeros()
        table = np.array(self.rows).T
        u, f = np.split(table[1:], 2)
        firings = tuple(time for time in self._firings if time <= table[0, -1])
        return Path(table[0], u, f, tuple(self.pieces), self.returns, firings)

    def _fill_in_zeros(self) -> None:
        """Gives a coordinate in every row to each population that was at zero in only some of them."""
        anywhere = {index for piece in self.pieces for index in piece.coordinates.present}
        last = self.pieces[-1].coordinates
        whole = last.without(anywhere - set(last.present), Mode.PLAIN)
        ends = [*(piece.first for piece in self.pieces[1:]), len(self.rows)]
        for piece, end in zip(self.pieces, ends, strict=True):
            places = np.array(whole.rows_of(piece.coordinates), dtype=np.intp) + 1
            table = np.zeros((end - piece.first, 1 + 2 * whole.size))
            table[:, [0, *places, *(places + whole.size)]] = self.rows[piece.first : end]
            self.rows[piece.first : end] = map(tuple, table.tolist())
        self.pieces = [Piece(0, whole)]


def _has_same_species(old: LogCoordinates, new: LogCoordinates) -> bool:
    """Whether they differ at most in populations that have touched zero, and that their past can refill."""
    if old.layout.modes == new.layout.modes:
        return True
    pairs = enumerate(zip(old.layout.modes, new.layout.modes, strict=True))
    changes = {index: {before, after} for index, (before, after) in pairs if before is not after}
    refilled = fed_by_the_past(old.field.system)
    return all(index in refilled and modes == {Mode.PLAIN, Mode.EXTINCT} for index, modes in changes.items())
