"""Many solutions of one model, advanced together as arrays. The caller holds `np.errstate(all="ignore")`."""

from functools import partial

import numpy as np

from ..expressions.subsets import face_numbers
from ..geometry import Point
from ..models.field import Field
from ..numerics.floats import Array, Mask, in_all_rows
from ..numerics.linear import eigenvalues
from ..numerics.newton import solve
from ..numerics.steppers import (
    EXPLICIT_ORDER,
    IMPLICIT_ORDER,
    batch_dormand_prince,
    error_shares,
    hermite,
    rosenbrock,
    step_factor,
)
from ..progress import report
from .coordinates import ABSENT, TINY, LogCoordinates
from .extinction import lost_in_step, reaches_zero
from .forcing import schedule
from .jumps import apply_to_batch
from .solvers import GROWING_STEP, LONGEST_STEP, STIFF_STEP, tolerances
from .timetable import Timetable

# Enough to tell which side of a separatrix a start is on, to far less than a grid cell.
TOLERANCE = 1e-5
# The first step, as a share of the shortest time scale.
FIRST_STEP = 0.3
# Stiffness is tested once in this many steps, since the test needs Jacobians and their eigenvalues.
REVIEW_STEPS = 12
# A batch that is not stiff after this many steps seldom turns so.
EARLY_STEPS = 120
# It is then tested only once in this many.
LATE_REVIEW_STEPS = 60
# The test takes at most this many evenly spaced members, so its eigenvalues cost the same in any batch.
STIFFNESS_SAMPLE = 64
# All members share one method, which is the implicit one if more than this share of the sample is stiff.
STIFF_SHARE = 0.3
# A step that crosses zero in less than this share of itself is taken again, to end just beyond the crossing.
LATE_CROSSING = 0.7
# Where the rates hold ratios, a step changes no logarithm by more than this, which keeps their digits.
MAX_LOG_CHANGE = 100.0
# A member is marked `stuck` after more rejected steps in a row than this.
MAX_FAILURES = 25
# A member that needs more steps from one switch of the forcing to the next is marked `stuck`, since the whole
# batch waits for it.
MAX_STEPS_BETWEEN_SWITCHES = 2000
# With forcing, a step below this share of the time to be reached marks a member `stuck` at once.
MIN_STEP_SHARE = 1e-7


class Batch:
    """m orbits of a map, with coordinates `u` and changes per step `f`, each of shape (n, m).

    `ids` are the members' indices among the starts. All share one coordinate system, which has every
    variable. `held`, shape (n, m), marks the variables that are fixed at zero: those absent from the start,
    and those that are `extinct`. `stuck`, shape (m,), marks the members that the batch failed to advance,
    which the caller must integrate singly.

    With forcing, one advance is a whole `period`, which like its switches must be the same for all. `steps`
    counts the advances, and `work` the steps of the solver within them.
    """

    _ARRAYS: tuple[str, ...] = ("ids", "u", "f", "held", "extinct", "stuck")

    def __init__(self, field: Field, starts: Array, period: float | None) -> None:
        system, self.period = field.system, period
        self.coordinates = LogCoordinates.shared(field)
        self.ids, self.steps, self.work = np.arange(starts.shape[1]), 0, 0
        self.held, self.extinct = np.zeros(starts.shape, dtype=bool), np.zeros(starts.shape, dtype=bool)
        self.stuck = ~in_all_rows(np.isfinite(field.rates.over(starts)))
        faces = face_numbers(starts == 0)
        for face in set(faces[faces > 0].tolist()):
            absent = system.invariant_face(index for index in range(field.size) if face >> index & 1)
            self.held[np.ix_(list(absent), faces == face)] = True
        self._holds_any = bool(self.held.any())
        self.u = self._zeroed(self.coordinates.from_states(starts))
        self.f = self._change(self.u, 0.0)

    def __len__(self) -> int:
        return len(self.ids)

    def keep(self, mask: Mask) -> None:
        """Drops the members for which `mask`, shape (m,), is false."""
        if not mask.all():
            kept = np.flatnonzero(mask)
            for name in self._ARRAYS:
                setattr(self, name, getattr(self, name).take(kept, axis=-1))
            if (field := self.coordinates.field.members(kept)) is not self.coordinates.field:
                self.coordinates = LogCoordinates(field, self.coordinates.layout)

    def levels(self) -> Array:
        return self.coordinates.levels.over(self.u)

    def move_to(self, u: Array) -> None:
        """Replaces the members' coordinates by `u`, shape (n, m), and recomputes their rates."""
        self.u = u
        self.f = self._change(self.u, 0.0)

    def member(self, place: int) -> tuple[LogCoordinates, Point]:
        """The coordinate system and coordinates from which to integrate the member at `place` singly.

        With forcing, its state is that at the start of a period.
        """
        field, levels = self.coordinates.field.members(place), self.levels()[:, place]
        state = np.where(
            self.held[:, place], 0.0, np.where(self.coordinates.is_log, np.maximum(levels, TINY), levels)
        )
        coordinates = LogCoordinates.around(
            field, state.tolist(), np.flatnonzero(self.extinct[:, place]).tolist()
        )
        pairs = zip(coordinates.present, coordinates.from_state(state.tolist()), strict=True)
        # A logarithm is copied as it is, since its exponential may have underflowed.
        return coordinates, tuple(
            float(self.u[i, place]) if self.coordinates.logs[i] else value for i, value in pairs
        )

    def _zeroed(self, u: Array) -> Array:
        return np.where(self.held, np.where(self.coordinates.is_log, ABSENT, 0.0)[:, None], u)

    def _change(self, u: Array, t: Array | float) -> Array:
        """The rates of a flow, or the change in one step of a map."""
        u = self.coordinates.raised(u, self.held) if self.coordinates.has_ratios else u
        change = self.coordinates.rates.over(u, t)
        if self.coordinates.field.is_map:
            change -= u
        if self._holds_any:
            np.copyto(change, 0.0, where=self.held)
        return change

    def _mark_extinct(self, lost: Mask) -> None:
        self.extinct |= lost
        self.held |= lost
        self._holds_any = bool(self.held.any())
        self.u = self._zeroed(self.u)

    def advance(self) -> None:
        """Applies the map once, or for one period of its forcing.

        A population at or below zero is extinct.
        """
        self.steps += 1
        coordinates, period = self.coordinates, round(self.period or 1)
        self.work += period
        for t in range(period):
            old = self.u
            new = self.u = coordinates.rates.over(old, t)
            np.copyto(new, old, where=self.held)
            if not np.isfinite(new.sum()) or (coordinates.exposed and (new[coordinates.exposed] <= 0).any()):
                self._cross_zero(old, t)
        self.f = self.u - old

    def _cross_zero(self, old: Array, t: int) -> None:
        """Applies the extinction rule to the step from `old`. A member that isn't finite becomes stuck."""
        exposed = np.isin(np.arange(len(old)), self.coordinates.exposed)[:, None]
        odd = (~np.isfinite(self.u) | (exposed & (self.u <= 0))) & ~self.held
        if (who := np.flatnonzero(odd.any(axis=0) & ~self.stuck)).size:
            coordinates, lost = (
                LogCoordinates(self.coordinates.field.members(who), self.coordinates.layout),
                np.zeros_like(odd),
            )
            lost[:, who] = lost_in_step(coordinates, old[:, who], self.u[:, who], t) & odd[:, who]
            self._mark_extinct(lost)
            self.u = np.where(exposed, np.maximum(self.u, 0.0), self.u)
            self.stuck |= ~np.isfinite(self.u).all(axis=0)


class FlowBatch(Batch):
    """m solutions of a flow, by Dormand–Prince or Rosenbrock steps.

    Each has its own time `t` and step `h`.
    """

    _ARRAYS = (*Batch._ARRAYS, "t", "h", "_failures", "_growth")

    def __init__(self, field: Field, starts: Array, period: float | None, tolerance: float) -> None:
        super().__init__(field, starts, period)
        exposed = np.isin(np.arange(field.size), self.coordinates.exposed)[:, None]
        self._mark_extinct(exposed & (self.u == 0) & (self.f < 0))
        self.f[self.held] = 0.0
        self._relative, self._absolute = (
            np.array(each)[:, None] for each in tolerances(self.coordinates, tolerance)
        )
        self.t, self._failures = np.zeros(len(self)), np.zeros(len(self), dtype=np.intp)
        sizes = np.where(self.coordinates.is_log[:, None], 1.0, np.where(self.u == 0, np.inf, abs(self.u)))
        speed = np.fmax(abs(self.f / sizes), abs(np.diagonal(self._jacobians()).T)).max(axis=0)
        self.h = FIRST_STEP / np.where((speed > 0) & (speed < np.inf), speed, 1.0)
        self.stuck |= ~np.isfinite(self.f).all(axis=0)
        self._implicit, self._growth = False, np.zeros(len(self))
        self._schedule = schedule(field.members(0), np.inf)
        self._events = list(Timetable(field.members(0), eventual=True).between(0.0, period or 0.0))

    def _jacobians(self) -> Array:
        return np.where(
            self.held | self.held[:, None],
            0.0,
            self.coordinates.jacobians(self.coordinates.raised(self.u, self.held), self.t),
        )

    def advance(self) -> None:
        """Attempts one step for each member or, with forcing, integrates over one period."""
        self.steps += 1
        if self.period is None:
            self._step(LONGEST_STEP)
            return
        now = 0.0
        for end, rules in [*self._events, (self.period, [])]:
            while now < end:
                stop, resume = self._schedule.after(now)
                self.t = np.full(len(self), now)
                self.f = self._change(self.u, now)
                self._run_to(min(stop, end))
                now = min(resume, end)
            for rule in rules:
                self.u, lost = apply_to_batch(self.coordinates, rule, self.u, self.held, end)
                self._mark_extinct(lost)
                self.stuck |= ~np.isfinite(self.u).all(axis=0)

    def _run_to(self, end: float) -> None:
        for _ in range(MAX_STEPS_BETWEEN_SWITCHES):
            if not (going := (self.t < end) & ~self.stuck).any():
                return
            report()
            self._step(end)
            self.stuck |= self.h < MIN_STEP_SHARE * end
        self.stuck |= going

    def _review_stiffness(self) -> None:
        some = slice(None, None, len(self) // STIFFNESS_SAMPLE + 1)
        values = eigenvalues(self._jacobians()[..., some])
        decay = np.where(values.real < 0, abs(values), 0.0).max(axis=0)
        # Once implicit, it takes a clear margin to turn back.
        is_stiff = self.h[some] * decay > (1 if self._implicit else 2) * STIFF_STEP
        self._implicit = bool(is_stiff.mean() > STIFF_SHARE)
        if self._implicit:
            values = eigenvalues(self._jacobians())
            self._growth = np.where(values.real > 0, abs(values), 0.0).max(axis=0)

    def _attempt(self, h: Array) -> tuple[Array, Array, Array, Array]:
        """One trial step: its length, the new coordinates, their rates, and their scaled errors."""
        if not self._implicit:
            new, slope, error = batch_dormand_prince(
                self._change, self.t, self.u, self.f, h, bool(self.period)
            )
            return h, new, slope, error_shares(error, self.u, new, self._relative, self._absolute)
        h = np.where(self._growth > 0, np.minimum(h, GROWING_STEP / self._growth), h)
        matrices = 2 / h * np.eye(len(self.u))[..., None] - self._jacobians()
        drift = self.coordinates.drift.over(self.u, self.t) * ~self.held if self.period else 0.0
        new, slope, error = rosenbrock(
            self._change, partial(solve, matrices), self.t, self.u, self.f, drift, h
        )
        return h, new, slope, error_shares(error, self.u, new, self._relative, self._absolute)

    def _step(self, end: float) -> None:
        self.work += 1
        if (
            self.work % (REVIEW_STEPS if self._implicit or self.work < EARLY_STEPS else LATE_REVIEW_STEPS)
            == 0
        ):
            self._review_stiffness()
        moving = self.t < end
        h, new, slope, shares = self._attempt(np.minimum(self.h, end - self.t))
        norm = shares.sum(axis=0)
        norm[~np.isfinite(norm + slope.sum(axis=0))] = np.inf
        good = (norm <= 1) & moving
        factor = step_factor(norm, IMPLICIT_ORDER if self._implicit else EXPLICIT_ORDER)
        # A step that was cut short by the end says nothing against a longer one.
        self.h = np.where(~moving | (good & (h == end - self.t)), self.h, h * factor)
        if self.coordinates.has_ratios:
            # A ratio is a difference of logarithms, which loses its digits if one step makes both huge.
            self.h = np.fmin(self.h, MAX_LOG_CHANGE / abs(slope[self.coordinates.is_log]).max(axis=0))
        lost = self._touching_zero(h, new, slope, good) if self.coordinates.exposed else None
        self._failures = (self._failures + 1) * (moving & ~good)
        self.stuck |= self._failures > MAX_FAILURES
        self.u, self.f = np.where(good, new, self.u), np.where(good, slope, self.f)
        self.t = np.where(good, np.where(h == end - self.t, end, self.t + h), self.t)
        if lost is not None and lost.any():
            self._mark_extinct(lost)
            self.f = self._change(self.u, self.t)

    def _touching_zero(self, h: Array, new: Array, slope: Array, good: Mask) -> Mask:
        """The populations, shape (n, m), that go extinct in this step.

        A step that crosses zero early, or dips below it and returns, is rejected in `good` and shortened.
        """
        lost = np.zeros(new.shape, dtype=bool)
        for row in self.coordinates.exposed:
            old, falling = self.u[row], self.f[row]
            near = np.flatnonzero(good & ((new[row] < 0) | ((old < -h * falling) & (slope[row] > 0))))
            if not near.size:
                continue
            u0, f0, u1, f1, step = old[near], falling[near], new[row, near], slope[row, near], h[near]
            turn = f0 / (f0 - f1)
            dips = (u1 >= 0) & (hermite(u0, f0, u1, f1, step, turn) < 0)
            share = np.where(dips, turn, np.where(u0 > 0, u0 / (u0 - u1), 1.0))
            coordinates = LogCoordinates(self.coordinates.field.members(near), self.coordinates.layout)
            dies = (
                (u1 < 0)
                & (share >= LATE_CROSSING)
                & reaches_zero(coordinates, row, new[:, near], self.t[near])
            )
            again = (dips | (u1 < 0)) & ~dies
            lost[row, near[dies]], good[near[again]] = True, False
            shorter = np.where(dips, share, np.where(share < LATE_CROSSING, 1.1 * share, 0.5))
            self.h[near[again]] = (step * shorter)[again]
        return lost & good


def suits_batch(field: Field) -> bool:
    """A batch keeps no past, and doesn't locate the times at which a test turns true."""
    return not (field.system.lags or field.system.tests)


def batch(field: Field, starts: Array, period: float | None, tolerance: float = TOLERANCE) -> Batch:
    """A batch of the kind that suits `field`, from `starts` of shape (n, m).

    Any parameter of `field` may be an array with a value for each start.
    """
    assert suits_batch(field)
    return Batch(field, starts, period) if field.is_map else FlowBatch(field, starts, period, tolerance)
