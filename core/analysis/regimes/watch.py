"""Runs of many cells at once, for what their equilibria leave open: who goes on oscillating, and who is lost.

The runs are watched window by window. An oscillation lasts if its swing has stopped growing and nobody in it
is waning. In the plane that is the Poincaré–Bendixson theorem: a turn that ends inside the last one traps
the run around a point that repels. A rare species is lost if it keeps falling beside such an oscillation,
which is its invasion rate being negative.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from ...dynamics.batch import Batch, FlowBatch, face_numbers
from ...dynamics.chart import Chart
from ...dynamics.fates import Fate
from ...dynamics.invasion import RARE_DEPTH
from ...dynamics.landscape import ESCAPE, Landscape
from ...dynamics.rest import NEAR, NEGLIGIBLE_DEPTH, rest
from ...geometry import Point
from ...numeric import Array, Indices, Mask
from ...numerics.steppers import hermite
from ...progress import report
from .steady import steady_states
from .tally import Motion, Tally

# The steps in each window, for a flow, a map and a forced system (in its periods).
FLOW_WINDOWS = (24, 40, 48, 64, 96, 128, 128, 256, 256, 512, 512)
MAP_WINDOWS = (32, 64, 128, 128, 256, 256, 256, 512, 512, 512, 1024, 1024)
FORCED_WINDOWS = (2, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
# Outside the plane an oscillation may be a transient. It is believed from the first of these windows on or,
# if the cell has another attractor to end in, from the second.
TRUSTED, TRUSTED_BESIDE_ANOTHER = 3, 7
# A swing that grows or a level that falls by less than this in a window is steady: the solver's own error.
JITTER = 1e-3
# Orbits are closed, or a cycle is reached, if a swing shrinks by less than this.
SAME_SWING = 5e-3
# A swing under this, in its coordinate's unit, is no oscillation.
LEAST_SWING = 1e-3
# A decline that keeps this share of its pace is no approach to a level. It is skipped ahead by the second.
KEEPS_PACE, SKIP = 0.7, 2.0
# From the window numbered, this few cells are quicker followed alone. At most so many runs ever are.
FEW_CELLS, FEW_FROM, MOST_ALONE = 3, 5, 150

# The fate of a run in one cell, from its coordinates.
Follow = Callable[[int, Chart, Point], Fate]


@dataclass(frozen=True)
class Window:
    """Each coordinate's extremes and mean, in its unit, and its peaks: shape (n, m). `pace` is the mean's change."""

    low: Array
    high: Array
    mean: Array
    peaks: Indices
    pace: Array

    def of(self, kept: Mask) -> "Window":
        return Window(*(getattr(self, field.name)[:, kept] for field in fields(self)))


def observe(members: Batch, steps: int, last: Window | None) -> Window:
    """Advances the members. Between two steps of a flow, an extreme is read from the cubic through them."""
    low, high = np.full(members.u.shape, np.inf), np.full(members.u.shape, -np.inf)
    total, peaks = np.zeros(members.u.shape), np.zeros(members.u.shape, dtype=np.intp)
    flow = members if isinstance(members, FlowBatch) and members.period is None else None
    for _ in range(steps):
        report()
        u, f, t = members.u, members.f, flow.t if flow else 0.0
        members.advance()
        seen = members.u
        if flow and (turning := np.nonzero(f * flow.f < 0))[0].size:
            seen, before, after = seen.copy(), f[turning], flow.f[turning]
            step = (flow.t - t)[turning[1]]
            seen[turning] = hermite(u[turning], before, seen[turning], after, step, before / (before - after))
            peaks[turning] += before > 0
        np.minimum(low, seen, out=low)
        np.maximum(high, seen, out=high)
        total += seen
    mean = (low + high) / 2 if flow else total / steps
    return Window(
        low, high, mean, peaks if flow else peaks + steps, (mean - last.mean) / steps if last else 0 * mean
    )


class Watch:
    """`cells` gives the cell of each start. `neutral` marks the cells that have a center."""

    def __init__(self, known: Landscape, members: Batch, cells: Indices, tally: Tally, neutral: Mask) -> None:
        self.known, self.members, self._cells, self.tally, self._neutral = (
            known,
            members,
            cells,
            tally,
            neutral,
        )
        field = known.field
        self._units = members.chart.units(known.scale)[:, None]
        self._is_planar = field.size <= 2 and not field.is_map and known.period is None
        self._windows = FORCED_WINDOWS if known.period else MAP_WINDOWS if field.is_map else FLOW_WINDOWS
        self._ceiling = ESCAPE * np.maximum(
            known.reach[:, None], abs(members.levels()).max(axis=1, keepdims=True)
        )

    @property
    def cells(self) -> Indices:
        return self._cells[self.members.ids]

    def run(self, follow: Follow) -> None:
        members, last = self.members, None
        stuck: list[tuple[int, int, Chart, Point]] = []
        for number, steps in enumerate(self._windows):
            if not len(members) or (number >= FEW_FROM and np.unique(self.cells).size <= FEW_CELLS):
                break
            start = members.u
            window = observe(members, steps, last)
            done = self._judge(window, last, number)
            for place in np.flatnonzero(members.stuck & ~done).tolist()[: MOST_ALONE - len(stuck)]:
                now, members.u = members.u, start
                stuck.append((int(self.cells[place]), int(self._alive()[place]), *members.member(place)))
                members.u, done[place] = now, True
            going = ~done & self.tally.could_gain(self.cells, self._alive())
            self.tally.add_doubt(self.cells[going & members.stuck], self._alive()[going & members.stuck])
            members.keep(going := going & ~members.stuck)
            last = window.of(going)
        self._follow_alone(follow, stuck)

    def _alive(self) -> Indices:
        return face_numbers(~self.members.held)

    def _follow_alone(self, follow: Follow, stuck: list[tuple[int, int, Chart, Point]]) -> None:
        cells, alive, room = self.cells, self._alive(), MOST_ALONE - len(stuck)
        self.tally.add_doubt(cells[room:], alive[room:])
        left = [(int(cells[i]), int(alive[i]), *self.members.member(i)) for i in range(len(cells))[:room]]
        for cell, living, chart, u in [*stuck, *left]:
            if self.tally.could_gain(np.array([cell]), living)[0]:
                self.tally.add_fate(cell, follow(cell, chart, u))

    def _judge(self, window: Window, last: Window | None, number: int) -> Mask:
        """Adds to the tally what this window has shown, and says which members are done."""
        members, chart, scale = self.members, self.members.chart, self.known.scale
        done: Mask = (abs(chart.levels.over(window.high)) > self._ceiling).any(axis=0)
        done |= (abs(chart.levels.over(window.low)) > self._ceiling).any(axis=0)
        self.tally.add_divergence(self.cells[done])
        depths = np.maximum(chart.depths(window.high, scale), chart.depths(window.low, scale))
        rare = ~members.held & (depths < np.where(chart.is_log, RARE_DEPTH, NEGLIGIBLE_DEPTH)[:, None])
        if not chart.field.nonnegative:
            rare &= np.array([g is not None for g in chart.field.system.growth])[:, None]
        present = ~members.held & ~rare
        repelled = np.ones(len(members), dtype=bool)
        if self.known.period is None:
            arrived, repelled = self._at_rest(window, present)
            done |= arrived
        if last is not None:
            done |= self._lasting(window, last, number, present, repelled, ~done & ~members.stuck)
        return done

    def _at_rest(self, window: Window, present: Mask) -> tuple[Mask, Mask]:
        """Who has come to rest, and who is circling an equilibrium that doesn't hold it."""
        members, chart, cells = self.members, self.members.chart, self.cells
        scale = np.array(self.known.scale)[:, None]
        steady = steady_states(chart.field, chart.levels.over(window.mean), present, scale)
        self.tally.add(
            cells[steady.attracts], face_numbers(steady.points != 0)[steady.attracts], Motion.STEADY
        )
        unit = np.where(present & chart.field.nonnegative, steady.points, scale)
        arrived = steady.attracts & (abs(members.levels() - steady.points) <= NEAR * unit).all(axis=0)
        resting, neutral, vanishing = rest(chart, members.u, members.f, self.known.scale, members.held)
        resting &= ~arrived
        survivors = face_numbers(~vanishing & ~members.held)
        # With a root of its own that repels, it is only on a separatrix.
        counted = resting & ~steady.repels
        motion = np.where(neutral & ~steady.found, Motion.LINE, Motion.STEADY)
        self.tally.add(cells[counted], survivors[counted], motion[counted])
        return arrived | resting, steady.repels | steady.neutral

    def _lasting(
        self, window: Window, last: Window, number: int, present: Mask, repelled: Mask, open: Mask
    ) -> Mask:
        members, chart, cells = self.members, self.members.chart, self.cells
        swing, before = (
            np.where(present, (each.high - each.low) / self._units, 0.0).max(axis=0)
            for each in (window, last)
        )
        has_turned = (present & (window.peaks > 1) & (last.peaks > 1)).any(axis=0) | ~present.any(axis=0)
        shrinking = swing < (1 - SAME_SWING) * before
        holding = (
            has_turned & (swing <= (1 + JITTER) * before + LEAST_SWING * JITTER) & (repelled | ~shrinking)
        )
        holding &= (swing > LEAST_SWING) | (self.known.period is not None)
        drop = np.minimum(last.high - window.high, last.low - window.low) / self._units
        waning = has_turned & (drop > JITTER) & chart.field.nonnegative & (not self._is_planar)
        rare = ~present & ~members.held
        falling = window.pace < 0
        steadily = abs(window.pace - last.pace) < (1 - KEEPS_PACE) * abs(window.pace)
        is_lost = falling & (steadily | (chart.depths(window.high, self.known.scale) < NEGLIGIBLE_DEPTH))
        lasts = open & holding & ~(present & waning).any(axis=0) & (is_lost | ~rare).all(axis=0)
        if not self._is_planar:
            has_another = self.tally.has_any[cells] & ~rare.any(axis=0)
            lasts &= number >= np.where(has_another, TRUSTED_BESIDE_ANOTHER, TRUSTED - rare.any(axis=0))
        is_center = self._neutral[cells] & self._is_planar
        motion = np.where(
            is_center, np.where(shrinking, Motion.STEADY, Motion.CLOSED_ORBITS), Motion.OSCILLATING
        )
        motion[~present.any(axis=0)] = Motion.STEADY
        self.tally.add(cells[lasts], face_numbers(present)[lasts], motion[lasts])
        self._skip(present & waning & (window.pace < KEEPS_PACE * last.pace) & (last.pace < 0), window)
        return lasts

    def _skip(self, declining: Mask, window: Window) -> None:
        """A slow decline is hurried on, and the window with it, so that the next is compared fairly."""
        if (declining := declining & self.members.chart.is_log[:, None]).any():
            self.members.move(-SKIP * declining)
            for levels in (window.low, window.high, window.mean):
                levels -= SKIP * declining
