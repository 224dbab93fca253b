"""The fate of every start on a grid.

All starts advance together. Now and then one of them, a scout, is followed alone to its end. Each
attractor found that way sets a trap, and a start leaves the batch when a trap takes it. So a start
is only ever given to something that attracts, however long it lingers near a saddle.
"""

import math
from dataclasses import replace

import numpy as np

from ..dynamics.batch import CHUNK, Batch, batch
from ..dynamics.fates import Fate, FateKind
from ..dynamics.resting import distance, fixed_variables, growth, restricted
from ..dynamics.steps import pace
from ..geometry import Point, Window
from ..models.results import PointType
from ..numeric import Array, Indices, Mask
from ..progress import report, watching_part
from ..scenario import Scenario
from .equilibria import equilibria, frame, natural_scale, survey
from .fate import follow, name
from .grids import FateMap, check_grid
from .traps import Trap, fills_its_orbit, occupancy, trap_for

MAX_STEPS = 4000
MAX_FATES = 200
# After this many scouts that learn nothing, the starts still in a batch get only `IMPATIENT_STEPS`.
MAX_FAILURES, IMPATIENT_STEPS = 8, 250


def basins(scenario: Scenario, grid: tuple[int, int] = (100, 100), window: Window | None = None) -> FateMap:
    """Fates over `window`, by default the scenario's, on a grid that includes its edges."""
    check_grid(grid)
    window = window or frame(scenario)
    xs, ys = np.linspace(*window.x, grid[0]), np.linspace(*window.y, grid[1])
    informed = _with_slow_attractors(scenario)
    sizes = zip(natural_scale(informed, window.size), window.size, strict=True)
    x_scale, y_scale = (max(natural, 1e-9 * side) for natural, side in sizes)
    census = _Census(informed, (x_scale, y_scale))
    total = xs.size * ys.size
    found = np.empty(total, dtype=np.int16)
    with np.errstate(all="ignore"):
        for first in range(0, total, CHUNK):
            cells = np.arange(first, min(first + CHUNK, total))
            with watching_part(first / total):
                found[cells] = census.sort(xs[cells % xs.size], ys[cells // xs.size])
    used = sorted(np.flatnonzero(np.bincount(found)).tolist(), key=lambda index: _rank(census.fates[index]))
    renumber = np.zeros(len(census.fates), dtype=np.int16)
    renumber[used] = np.arange(len(used))
    fates = tuple(census.fates[index] for index in used)
    if informed is not scenario:
        # Labels must be those of the scenario's own table.
        own = scenario.model, survey(scenario), census.scale
        fates = tuple(name(replace(fate, label=None), *own) if fate.point else fate for fate in fates)
    return FateMap(scenario.model.variables, xs, ys, fates, renumber[found].reshape(ys.size, xs.size))


def _with_slow_attractors(scenario: Scenario) -> Scenario:
    """Without its window, if that hides a double root. Unless one is known, rounding carries runs past it."""
    if scenario.window is None or scenario.model.closed_forms:
        return scenario
    wide = replace(scenario, window=None)
    slow = (e for e in equilibria(wide) if e.type is PointType.NON_HYPERBOLIC and (e.stable or e.semi_stable))
    return scenario if all(scenario.window.contains(*e.point) for e in slow) else wide


def _rank(fate: Fate) -> tuple[int, int, int, str]:
    absent = max(len(fate.extinct), fate.point.count(0) if fate.point else 0)
    return fate.point is None and fate.orbit is None, absent, list(FateKind).index(fate.kind), fate.name


class _Census:
    def __init__(self, scenario: Scenario, scale: Point) -> None:
        self.scenario, self.scale = scenario, scale
        self.field = scenario.field(arrays=True)
        self.fates: list[Fate] = []
        self.traps: list[tuple[int, Trap]] = []
        self._trapped: set[tuple[object, ...]] = set()
        self._scouts = self._failures = 0
        for equilibrium in equilibria(scenario)[:MAX_FATES]:
            if equilibrium.stable or equilibrium.semi_stable:
                self._learn(
                    name(Fate(FateKind.POINT, equilibrium.point), scenario.model, survey(scenario), scale)
                )

    def sort(self, x: Array, y: Array) -> Indices:
        """The index of each start's fate."""
        found = np.full(len(x), self._plain(FateKind.UNDECIDED))
        members = batch(lambda _: self.field, x, y, self.scale)
        if self.field.nonnegative:
            self._leave(members, found, np.minimum(x, y) < 0, self._plain(FateKind.UNDEFINED))
        next_scout, size = 8, len(members)
        while len(members) and members.steps < (
            IMPATIENT_STEPS if self._failures >= MAX_FAILURES else MAX_STEPS
        ):
            report()
            if members.steps == next_scout:
                # While the traps are emptying the batch, no scout is needed.
                if len(members) > 0.7 * size and self._failures < MAX_FAILURES:
                    self._scout(members, found)
                next_scout, size = next_scout + max(4, next_scout // 4), len(members)
            self._collect(members, found)
            if len(members):
                members.advance()
        return found

    def _collect(self, members: Batch, found: Indices) -> None:
        gone = np.zeros(len(members), dtype=bool)
        tests = [
            (self._plain(FateKind.UNDEFINED), members.undefined()),
            (self._plain(FateKind.DIVERGES), members.diverged()),
        ]
        for index, hit in [*tests, *((index, trap(members)) for index, trap in self.traps)]:
            found[members.ids[hit]] = index
            gone |= hit
        members.keep(~gone)

    def _leave(self, members: Batch, found: Indices, who: Mask, index: int) -> None:
        found[members.ids[who]] = index
        members.keep(~who)

    def _scout(self, members: Batch, found: Indices) -> None:
        """Follows one member of each group that has the same variables at zero."""
        for group in np.flatnonzero(np.bincount((members.x == 0) + 2 * (members.y == 0))).tolist():
            for _ in range(MAX_FATES):
                inside = np.flatnonzero((members.x == 0) + 2 * (members.y == 0) == group)
                if not inside.size:
                    break
                # Golden-ratio strides spread the scouts over the batch.
                self._scouts += 1
                pick = inside[int(self._scouts * 0.618034 % 1 * inside.size)]
                start = float(members.x[pick]), float(members.y[pick])
                fate = follow(
                    self.scenario, start, self.scale, tuple(np.flatnonzero(members.dead[:, pick]).tolist())
                )
                self._failures += fate.kind is FateKind.UNDECIDED
                traps = len(self.traps)
                self._leave(members, found, np.arange(len(members)) == pick, self._learn(fate))
                self._collect(members, found)
                if len(self.traps) == traps or fills_its_orbit(fate):
                    break

    def _plain(self, kind: FateKind) -> int:
        return self._index(Fate(kind, name=str(kind)))

    def _learn(self, fate: Fate) -> int:
        """The index of `fate`, which gets a trap if it has none."""
        if fate.kind in (FateKind.LINE, FateKind.CLOSED_ORBIT) or (fate.point is None and fate.orbit is None):
            index = self._plain(fate.kind)
        elif len(self.fates) >= MAX_FATES:
            return self._plain(FateKind.UNDECIDED)
        else:
            index = self._plain(FateKind.SEPARATRIX) if self._repels(fate) else self._index(fate)
        # Several points can share the fate "on a separatrix", and every closed orbit encloses more starts.
        key = index, fate.extinct, fate.name
        if (key not in self._trapped or fills_its_orbit(fate)) and len(self.traps) < MAX_FATES:
            self._trapped.add(key)
            trap = trap_for(
                self.scenario,
                fate,
                self.scale,
                lambda p: self._same(fate, follow(self.scenario, p, self.scale)),
            )
            self.traps += [(index, trap)] if trap else []
        return index

    def _repels(self, fate: Fate) -> bool:
        """Whether only a separatrix leads here. Starting without a species is not that."""
        if fate.point is None:
            return bool(fate.period and (fate.exponent or 0) > 1e-9)
        field = self.scenario.field()
        fixed = fixed_variables(field, fate.point, fate.extinct)
        absent = [index for index in fixed if field.nonnegative and fate.point[index] == 0]
        slow = any(e.label == fate.label and (e.stable or e.semi_stable) for e in equilibria(self.scenario))
        return bool(
            not slow
            and growth(restricted(field, fate.point, absent), *fate.point)
            > 1e-9 * (field.shift or pace(*field.jacobian(*fate.point)))
        )

    def _index(self, fate: Fate) -> int:
        for index, known in enumerate(self.fates):
            if self._same(known, fate):
                return index
        twins = sum(known.name.partition(" #")[0] == fate.name for known in self.fates)
        self.fates.append(replace(fate, name=f"{fate.name} #{twins + 1}") if twins else fate)
        return len(self.fates) - 1

    def _same(self, first: Fate, second: Fate) -> bool:
        if first.kind is not second.kind:
            return False
        if first.point is not None and second.point is not None:
            pairs = zip(first.point, second.point, self.scale, strict=True)
            return all(math.isclose(p, q, rel_tol=1e-5, abs_tol=1e-10 * size) for p, q, size in pairs)
        if first.orbit is None or second.orbit is None:
            return True
        if first.kind is FateKind.LIMIT_CYCLE and first.period and second.period:
            # The peak of x is located exactly, unlike any other point of the orbit.
            peaks = [orbit[orbit[:, 0].argmax()] for orbit in (first.orbit, second.orbit)]
            gap = abs(peaks[0] - peaks[1]) / np.ptp(first.orbit, axis=0)
            return bool(abs(first.period / second.period - 1) < 1e-3 and gap[0] < 1e-3 and gap[1] < 0.05)
        if first.period and second.period:
            nearest = min(distance(first.orbit[0], point, self.scale) for point in second.orbit)
            return bool(first.period == second.period and nearest < 1e-4)
        return bool(occupancy(first.orbit, self.scale)(*second.orbit.T).mean() > 0.2)
