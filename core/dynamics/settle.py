"""The one judge of fate: follows a solution, in ever longer stretches, until something is shown to take it.

A run proposes, and algebra decides. A point is claimed beside an equilibrium that attracts, a cycle once
shooting has closed it and its multipliers say that it attracts, and chaos when the exponent stands clear of
its error. A species is lost where its invasion rate is negative, and never for being small.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..geometry import Point
from ..numeric import Array
from .aperiodic import STEADY, wandering
from .chart import GONE, Chart, Mode
from .course import END_OF_TIME, Course
from .fates import Fate, FateKind
from .flow import Outcome
from .invasion import RARE_DEPTH, invasion_rates, rare_rows
from .landscape import Landscape
from .outlines import counting_fading, cycle_fate, point_fate
from .path import Path
from .rest import ABYSS, NEAR, NEAREST, NEGLIGIBLE_DEPTH, Sink, States, rest
from .returns import NEUTRAL, SHORT_LAG, Proposal, ReturnMap, Shot, least_lag, proposals
from .traps import Trap

# The steps in each stretch. Chaos is judged from the fourth last on, when transients have had their time.
STRETCHES = (32, 48, 80, 128, 200, 320, 512, 850, 1400, 5500, 22_000, 44_000, 200_000)
LONG = STRETCHES[-4]
# A flow's step costs some twenty of a map's, and in the plane there is no chaos to wait for.
MOST_STEPS_IN_FLOW, MOST_STEPS_IN_PLANE = STRETCHES[-2], STRETCHES[-3]
# Fine enough to tell the sides of a separatrix; on a long stretch, only statistics are wanted.
TOLERANCE, LONG_TOLERANCE = 1e-8, 1e-6
# Shooting is given up after this many leaps, or this many steps in its laps.
MAX_LEAPS, MAX_SHOOTING_STEPS = 40, 100_000
# A stretch of over this many steps is in a known attractor if this share of its later part is in the trap.
TRAPPED_STEPS, TRAPPED_SHARE = 100, 0.95
# Peaks this many times the model's size, with troughs of this depth between them, are swings that grow
# without bound, as Nicholson and Bailey's do, unless the equations show a bound.
GROWING_SWING = 1e3
# Down to this depth, the difference of two logarithms keeps enough digits.
LEGIBLE_DEPTH = -2000.0
# A slow spiral in to a focus is skipped along by this factor at a time.
CONTRACTION = 0.6


def settle(
    landscape: Landscape,
    start: Sequence[float],
    extinct: Sequence[int] = (),
    traps: Sequence[Trap] = (),
    patient: bool = True,
) -> Fate:
    """Without its name. The variables numbered in `extinct` are held at zero.

    `traps` are those of attractors already found for starts that lack the same variables. Unless it is
    `patient`, the judge takes no long stretch, and so leaves chaos undecided.
    """
    chart = Chart.around(landscape.field, start, extinct)
    return settle_from(landscape, chart, chart.coordinates(start), traps, patient)


def settle_from(
    landscape: Landscape, chart: Chart, u: Point, traps: Sequence[Trap] = (), patient: bool = True
) -> Fate:
    with np.errstate(all="ignore"):
        return _Judge(landscape, chart, u, traps, patient).verdict()


class _Judge:
    def __init__(
        self, landscape: Landscape, chart: Chart, u: Point, traps: Sequence[Trap], patient: bool
    ) -> None:
        self.traps, self._patient = traps, patient
        self.landscape, self.scale, self.field = landscape, landscape.scale, chart.field
        self.course = Course(chart, u, TOLERANCE, landscape.period)
        self._earlier = chart.layout.having(Mode.EXTINCT)
        self._start = np.array(chart.levels.at(u))[:, None]
        self._tolerance, self._leaps, self._shooting_steps = TOLERANCE, 0, 0

    def verdict(self) -> Fate:
        absent = self.course.chart.layout.having(*GONE)
        fate = self._follow()
        fate = replace(fate, extinct=self._earlier + self.course.extinct or fate.extinct)
        return counting_fading(self.field, fate, (*absent, *fate.extinct))

    def _follow(self) -> Fate:
        stage = 0
        while STRETCHES[stage] <= self._most_steps():
            steps, course, size = STRETCHES[stage], self.course, self.course.chart.size
            if not size and course.outcome is None:
                return self._point((0.0,) * self.field.size)
            if steps >= LONG and self._tolerance < LONG_TOLERANCE:
                self._tolerance = LONG_TOLERANCE
                course = self._resume(course.chart, np.array(course.u))
            path = course.run(steps, self._arrival(course.chart))
            if fate := self._at_sink(path) or self._at_rest(path) or self._ended(path):
                return fate
            if course.chart.size < size:
                stage, self.traps = 0, ()
                continue
            if fate := self._in_trap(path) or self._on_cycle(path):
                return fate
            if self.course is course and steps >= LONG and (fate := self._aperiodic(path, steps)):
                return fate
            if course.t >= END_OF_TIME or (self.course is course and steps == STRETCHES[-1]):
                break
            # After a leap, the same stretch is tried again.
            stage += self.course is course
        return Fate(FateKind.UNDECIDED)

    def _most_steps(self) -> int:
        if not self._patient:
            return LONG - 1
        if self.field.is_map:
            return STRETCHES[-1]
        return MOST_STEPS_IN_PLANE if self._is_planar(self.course.chart.size) else MOST_STEPS_IN_FLOW

    def _is_planar(self, size: int) -> bool:
        return size <= 2 and not self.field.is_map and self.landscape.period is None

    def _resume(self, chart: Chart, u: Array) -> Course:
        self._earlier += self.course.extinct
        self.course = Course(chart, tuple(u.tolist()), self._tolerance, self.landscape.period)
        return self.course

    def _leap(self, chart: Chart, u: Array) -> None:
        if self._leaps < MAX_LEAPS:
            self._leaps += 1
            self._resume(chart, u)

    def _ended(self, path: Path) -> Fate | None:
        outcome, levels = self.course.outcome, path.chart.levels.over(path.u)
        if outcome is Outcome.DIVERGED or self.landscape.escaped(levels, self._start).any():
            return Fate(FateKind.DIVERGES)
        recovering = path.chart.depths(path.u, self.scale)[path.chart.is_log[:, None] & (path.f > 0)].min(
            initial=0.0
        )
        if recovering < -GROWING_SWING and self.landscape.escaped(levels, self._start, GROWING_SWING).any():
            return Fate(FateKind.DIVERGES)
        if recovering < ABYSS:
            return Fate(FateKind.UNDECIDED, swings=True)
        if outcome is None:
            return None
        return Fate(FateKind.UNDEFINED if outcome is Outcome.UNDEFINED else FateKind.UNDECIDED)

    def _arrival(self, chart: Chart) -> Callable[[Point], bool] | None:
        stable = [
            sink for sink in self.landscape.sinks(chart.layout.having(*GONE)) if sink.equilibrium.stable
        ]
        return (lambda state: any(sink.is_near(state) for sink in stable)) if stable else None

    def _at_sink(self, path: Path) -> Fate | None:
        gone, states = path.chart.layout.having(*GONE), States.of(path.chart, path.u, path.f)
        last = tuple(states.levels[:, -1].tolist())

        def takes(sink: Sink) -> bool:
            # A run may pass a saddle however closely, so that counts only if it is still there.
            return bool(
                sink.takes(states).any() if sink.radius else sink.is_near(last) and sink.takes(states)[-1]
            )

        found = next(filter(takes, self.landscape.sinks(gone)), None)
        late = states.levels[:, len(path.t) // 2 :]
        if not found and (np.ptp(late, axis=1) < NEAR * np.maximum(np.abs(last), self.scale)).all():
            found = next(filter(takes, self.landscape.unlisted_sinks(late[:, -1], gone)), None)
        return self._point(found.equilibrium.point) if found else None

    def _at_rest(self, path: Path) -> Fate | None:
        if self.landscape.period is not None or self.course.chart.size < path.chart.size:
            return None
        chart = path.chart
        has_lines = self.landscape.has_lines(chart.layout.having(*GONE))
        # Ratios of vanishing species lose their digits at great depth, so a state on the way is tried too.
        shallow = np.flatnonzero(chart.depths(path.u, self.scale).min(axis=0, initial=0.0) > LEGIBLE_DEPTH)
        nodes = [*shallow[-1:].tolist(), -1] if chart.has_ratios else [-1]
        resting, neutral, vanishing = rest(chart, path.u[:, nodes], path.f[:, nodes], self.scale, has_lines)
        if not resting.any():
            return None
        first = int(resting.argmax())
        point = np.array(chart.levels.at(path.u[:, nodes[first]].tolist()))
        point[np.array(chart.present, dtype=int)[vanishing[:, first]]] = 0.0
        return self._point(
            tuple(point.tolist()), FateKind.LINE if neutral[first] and has_lines else FateKind.POINT
        )

    def _point(self, point: Point, kind: FateKind = FateKind.POINT) -> Fate:
        return point_fate(self.field, point, kind)

    def _in_trap(self, path: Path) -> Fate | None:
        """An attractor that is already known need not be shown again."""
        if self.traps and len(path.t) > TRAPPED_STEPS:
            nodes = path.returns if self.landscape.period else slice(len(path.t) // 2, None)
            levels = path.chart.levels.over(path.u[:, nodes])
            for trap in self.traps:
                if levels.shape[1] > trap.patience and trap.takes(levels).mean() >= TRAPPED_SHARE:
                    return trap.fate
        return None

    def _on_cycle(self, path: Path) -> Fate | None:
        rare = np.array(path.chart.present)[rare_rows(path, self.scale)].tolist()
        if len(rare) == path.chart.size and self.landscape.period is not None:
            return self._dwindling(path)
        course = self.course
        faces: list[list[int]] = [rare, []] if rare else [[]]
        for without in faces:
            for proposal in proposals(path, without, self.scale):
                fate = self._try(proposal, path, without)
                if fate or self.course is not course:
                    return fate
        return None

    def _dwindling(self, path: Path) -> Fate | None:
        """Under forcing, with every species rare: the empty state is a cycle with nothing to close."""
        returns = path.u[:, path.returns]
        is_negligible = (path.chart.depths(path.u, self.scale) < NEGLIGIBLE_DEPTH).all()
        if is_negligible and returns.shape[1] > 1 and (returns[:, -1] < returns[:, -2]).all():
            return self._point((0.0,) * self.field.size)
        return None

    def _try(self, proposal: Proposal, path: Path, without: list[int]) -> Fate | None:
        """The fate, if the proposal closes and holds the run. If it only drifts, the run leaps ahead."""
        returns = ReturnMap(proposal, self.landscape.period, self.scale)
        shot = returns.close() if self._shooting_steps < MAX_SHOOTING_STEPS else None
        self._shooting_steps += returns.steps
        if shot is None:
            return None
        rows = path.chart.rows_of(proposal.chart)
        if not shot.closed:
            if proposal.lag <= SHORT_LAG and (proposal.section or proposal.lag <= 2) and not without:
                self._leap(shot.path.chart, shot.path.u[:, -1])
            return None
        # Beside a point that attracts only by its nonlinear terms, a small orbit closes to rounding.
        if not without and (fate := self._at_sink(shot.path)):
            return fate
        if shot.radius > 1 + NEUTRAL and returns.gap(shot.path).any():
            return None
        if not _is_nearing(proposal, shot, returns.units):
            return None
        if without:
            rates, errors = invasion_rates(shot.path, without)
            others = [row for row in range(path.chart.size) if row not in rows]
            if not (rates <= errors).all():
                self._lift(path, others, rates)
                return None
            if not (path.u[others, -1] < path.u[others, 0]).all():
                return None
        return self._cycle(returns, shot)

    def _lift(self, path: Path, rows: list[int], rates: Array) -> None:
        """Skips the time that it takes the first of some rare species to be rare no longer."""
        u = path.u[:, -1].copy()
        depths = path.chart.depths(u[:, None], self.scale)[rows, 0]
        wait = np.where(rates > 0, (RARE_DEPTH - depths) / rates, np.inf).min()
        if path.duration < wait < np.inf:
            u[rows] += wait * rates
            self._leap(path.chart, u)

    def _cycle(self, returns: ReturnMap, shot: Shot) -> Fate | None:
        proposal = returns.proposal
        if (lag := least_lag(proposal, shot.path, returns.units)) < proposal.lag:
            shorter = replace(proposal, lag=lag, returns=shot.path.u[:, :1])
            again = ReturnMap(shorter, self.landscape.period, self.scale).close()
            shot = again if again and again.closed else shot
        # A run leaves an unstable cycle however near it is, unless it is exactly on it.
        if shot.radius > 1 + NEUTRAL and not _repeats_exactly(proposal):
            return None
        kind = FateKind.PERIODIC
        if proposal.section:
            if (np.ptp(shot.path.u, axis=1) < NEAREST / 2 * returns.units).all():
                return None  # the solver's own error, around a state of rest
            is_neutral = abs(shot.radius - 1) <= NEUTRAL and returns.has_closed_neighbour(shot)
            kind = FateKind.CLOSED_ORBIT if is_neutral else FateKind.LIMIT_CYCLE
        return cycle_fate(kind, shot.path, shot.multipliers, self.scale)

    def _aperiodic(self, path: Path, steps: int) -> Fate | None:
        is_last = steps >= self._most_steps()
        if self._is_planar(int((~rare_rows(path, self.scale)).sum())):
            return None
        fate, swelling = wandering(path, self.scale, is_last)
        sinks = [sink for sink in self.landscape.sinks(path.chart.layout.having(*GONE)) if sink.radius]
        if swelling < -STEADY and self._contract(path, [sink.equilibrium.point for sink in sinks]):
            return None
        # Beside a sink, chaos may be a transient, and is watched for longer.
        return None if fate and fate.kind is FateKind.CHAOS and sinks and steps == LONG else fate

    def _contract(self, path: Path, points: list[Point]) -> bool:
        """Leaps towards a sink that a shrinking orbit surrounds, if there is one."""
        low, high = path.extremes()
        for point in points:
            centre = np.array(path.chart.coordinates(point))
            if ((low <= centre) & (centre <= high)).all():
                self._leap(path.chart, centre + CONTRACTION * (path.u[:, -1] - centre))
                return True
        return False


def _is_nearing(proposal: Proposal, shot: Shot, units: Array) -> bool:
    """Whether the run's own returns were closing in on the orbit that was found."""
    returns = proposal.returns[:, :: -proposal.lag]
    distances = abs((returns - shot.path.u[:, :1]) / units[:, None]).max(axis=0)
    half = max(len(distances) // 2, 1)
    return bool(distances[:half].max() <= distances[half:].max() + 100 * LONG_TOLERANCE)


def _repeats_exactly(proposal: Proposal) -> bool:
    return bool((proposal.returns[:, -1] == proposal.returns[:, -1 - proposal.lag]).all())
