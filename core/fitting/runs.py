"""One run under drivers, recorded so that it can be interpolated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import Layout, LogCoordinates
from ..integrate.launch import adaptive_launcher, start_flow, start_iteration
from ..integrate.past import Past
from ..models.field import Field
from ..numerics.floats import Array, Indices
from ..numerics.steppers import hermite
from ..progress import report
from ..scenario import Scenario
from .data import Changes

# The tolerance per step. It leaves the sum of squares right to about seven digits.
TOLERANCE = 1e-9
# That of a rough run, which is enough for the search, and takes a sixth of the steps.
ROUGH_STEP_TOLERANCE = 1e-5
# Steps end on this many of the times. Any others are interpolated, so that rows cost less than steps.
MAX_LANDINGS = 200
# Progress is reported once in this many steps, which is also when a run can be cancelled.
REPORT_STEPS = 64
# A run that takes more steps than this has failed.
MAX_STEPS = 500_000
# With events, a driver changes this share of the time early, so that an event at that time has the new value.
EARLY = 1e-10


@dataclass(frozen=True, eq=False)
class Steps:
    """Successive steps in one layout. Each row is (change in force, t0, t1, *u0, *f0, *u1, *f1)."""

    layout: Layout
    rows: list[tuple[float, ...]]

    @cached_property
    def _table(self) -> Array:
        return np.array(self.rows).T

    @property
    def change(self) -> Indices:
        """For each step, the number of the drivers' change that is in force."""
        return np.asarray(self._table[0], dtype=np.intp)

    @property
    def t(self) -> Array:
        """Each step's first and last time, shape (2, m)."""
        return self._table[1:3]

    @property
    def ends(self) -> Array:
        """The coordinates and their rates at each step's start, then at its end: shape (4, n, m)."""
        return self._table[3:].reshape(4, (len(self._table) - 3) // 4, len(self.rows))

    def locate(self, times: Array) -> tuple[Indices, Array, Array]:
        """For each time, the number of its step, that step's length, and the share of it that has passed."""
        begins, ends = self.t
        step = np.minimum(ends.searchsorted(times), len(ends) - 1)
        length = ends[step] - begins[step]
        return step, length, np.clip((times - begins[step]) / length, 0.0, 1.0)

    def at(self, times: Array) -> Array:
        """The coordinates, shape (n, len(times))."""
        step, length, share = self.locate(times)
        u0, f0, u1, f1 = self.ends[..., step]
        return np.where(share == 1, u1, hermite(u0, f0, u1, f1, length, share))


class Run:
    """The solution through `times`, which are in order. It is known up to the time `reached`.

    In `field`, each driven parameter is an array with a value for each change. The parameters named in
    `free` stay in the equations even if they are zero. `pieces` has more than one entry if a species is lost
    or a threshold is crossed. `jumps` counts the events that move a flow, which fails beyond `max_jumps`.
    """

    def __init__(
        self,
        scenario: Scenario,
        times: Array,
        changes: Changes,
        free: Sequence[str] = (),
        is_rough: bool = False,
        max_jumps: float = math.inf,
    ) -> None:
        self.start, self.times, end = scenario.start, times, float(times[-1])
        self.moments, self.field = _driven_field(scenario, changes, free)
        first = self.field.members(0)
        past = Past(first, self.start, scenario.model.history) if first.system.lags else None
        self.initial = LogCoordinates.around(first, self.start, past=past)
        self._landed: dict[float, Point] = {}  # with events, the state after any that are due at each time
        self.pieces: list[Steps] = []
        self.jumps, self._max_jumps = 0, max_jumps
        self.reached, self._tolerance = 0.0, ROUGH_STEP_TOLERANCE if is_rough else TOLERANCE
        if self.field.is_map:
            self._iterate(round(end))
        elif first.system.rules:
            self.moments = [t * (1 - EARLY) for t in self.moments]
            self._integrate(times.tolist())
        elif end > 0:
            self._integrate([end] if is_rough else [*times[:: -(-len(times) // MAX_LANDINGS)].tolist(), end])

    def _record(self, layout: Layout, row: tuple[float, ...]) -> None:
        if not self.pieces or (self.pieces[-1].layout is not layout and self.pieces[-1].layout != layout):
            self.pieces.append(Steps(layout, []))
        self.pieces[-1].rows.append(row)

    def _is_due(self, change: int, t: float) -> bool:
        """Whether the change after this one is in force at time `t`."""
        return change + 1 < len(self.moments) and self.moments[change + 1] <= t

    def _changed(self, old: LogCoordinates, change: int) -> LogCoordinates:
        return LogCoordinates(self.field.members(change), old.layout, old.past)

    def _iterate(self, end: int) -> None:
        orbit, change = start_iteration(self.initial, self.initial.from_state(self.start)), 0
        for t in range(end):
            while self._is_due(change, t):
                change += 1
                orbit.coordinates = self._changed(orbit.coordinates, change)
            old = orbit.u
            orbit.advance()
            if orbit.outcome:
                return
            new, still = orbit.u, (0.0,) * len(orbit.u)
            old = old if len(old) == len(new) else new
            self._record(orbit.coordinates.layout, (change, t, t + 1, *old, *still, *new, *still))
            self.reached = t + 1
            if self.reached % REPORT_STEPS == 0:
                report()

    def _integrate(self, landings: list[float]) -> None:
        u, end = self.initial.from_state(self.start), landings[-1]
        flow = start_flow(
            self.initial, u, adaptive_launcher(self.initial, self._tolerance), end or 1.0, eventual=False
        )
        change = count = 0
        for stop in sorted({*landings, *(t for t in self.moments if t < end)}):
            while flow.stepper.t < stop:
                count += 1
                if flow.outcome or count > MAX_STEPS or self.jumps > self._max_jumps:
                    return
                flow.advance_any_stiffness(stop)
                last = flow.last
                t, u, f = last.before
                if last.t > t:
                    self._record(last.coordinates.layout, (change, t, last.t, *u, *f, *last.u, *last.f))
                self.reached = flow.stepper.t
                if self.field.system.rules and tuple(flow.stepper.u) != tuple(last.u):
                    self.jumps += 1
                if count % REPORT_STEPS == 0:
                    report()
            if self.field.system.rules and not flow.outcome:
                self._landed[stop] = flow.state
            if self._is_due(change, stop):
                change, old = change + 1, flow.stepper
                coordinates = self._changed(old.coordinates, change)
                if coordinates.layout.sides:
                    coordinates = coordinates.on(coordinates.sides_at(old.u, stop))
                flow.restart(coordinates, stop, old.u)
                flow.stepper.h, flow.stepper.implicit = old.h, old.implicit

    def states(self) -> Array:
        """The states at `times`, shape (n, len(times)). They are NaN from where the run failed."""
        times = self.times
        if self.field.system.rules and not self.field.is_map:
            failed = (np.nan,) * len(self.start)
            return np.array([self._landed.get(t, failed) for t in times.tolist()]).T
        found = np.full((len(self.start), len(times)), np.nan)
        first = int(times.searchsorted(0.0, "right"))
        found[:, :first] = np.array(self.start)[:, None]
        for piece in self.pieces:
            end = self.reached if piece is self.pieces[-1] else piece.rows[-1][2]
            last = int(times.searchsorted(end, "right"))
            if last > first:
                levels = LogCoordinates(self.initial.field, piece.layout).levels
                found[:, first:last], first = levels.over(piece.at(times[first:last])), last
        return np.maximum(found, 0.0) if self.field.nonnegative else found


def _driven_field(scenario: Scenario, changes: Changes, free: Sequence[str]) -> tuple[list[float], Field]:
    """The times of the changes, the first being zero, and a field with the drivers' values as arrays."""
    values = scenario.parameters
    held = {0.0: {name: values[name] for _, change in changes for name in change}}
    for t, change in changes:
        held[max(t, 0.0)] = {**held[next(reversed(held))], **change}
    driven = {name: np.array([each[name] for each in held.values()]) for name in held[0.0]}
    model, every = scenario.model, {**values, **driven}
    field = model.field_from_start(every) if model.events else model.field(every, free)  # type: ignore[arg-type]
    # A stated period need not hold at a trial's values, and a run needs none.
    return list(held), replace(field, stated_period=None)
