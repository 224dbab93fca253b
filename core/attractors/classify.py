"""The one judge of fate: follows a solution, in ever longer stretches, until something is shown to take it.

A run proposes, and algebra decides. A point is claimed beside an equilibrium that attracts, a cycle once
shooting has closed it and its multipliers say that it attracts, and chaos when the exponent stands clear of
its error. A species is lost where its invasion rate is negative, and never for being small.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import GONE, LogCoordinates, Mode
from ..integrate.flow import Outcome
from ..integrate.integrator import END_OF_TIME, Integrator
from ..integrate.path import Path
from ..numerics.floats import Array
from ..periodic.invasion import RARE_DEPTH, invasion_rates, rare_rows
from ..periodic.shooting import NEUTRAL, SHORT_LAG, NearReturn, ReturnMap, Shot, least_lag, near_returns_of
from .aperiodic import STEADY, classify_aperiodic
from .fates import Fate, FateKind
from .limit_sets import counting_fading, cycle_fate, point_fate
from .phase_space import PhaseSpace
from .rest import MIN_LOG_DENSITY, NEAR, NEAREST, NEGLIGIBLE_DEPTH, Sink, States, rest
from .trapping import TrappingRegion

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


def classify_limit_set(
    phase_space: PhaseSpace,
    start: Sequence[float],
    extinct: Sequence[int] = (),
    traps: Sequence[TrappingRegion] = (),
    patient: bool = True,
) -> Fate:
    """Without its name. The variables numbered in `extinct` are held at zero.

    `traps` are those of attractors already found for starts that lack the same variables. Unless it is
    `patient`, the judge takes no long stretch, and so leaves chaos undecided.
    """
    coordinates = LogCoordinates.around(phase_space.field, start, extinct)
    return settle_from(phase_space, coordinates, coordinates.from_state(start), traps, patient)


def settle_from(
    phase_space: PhaseSpace,
    coordinates: LogCoordinates,
    u: Point,
    traps: Sequence[TrappingRegion] = (),
    patient: bool = True,
) -> Fate:
    with np.errstate(all="ignore"):
        return _Judge(phase_space, coordinates, u, traps, patient).verdict()


class _Judge:
    def __init__(
        self,
        phase_space: PhaseSpace,
        coordinates: LogCoordinates,
        u: Point,
        traps: Sequence[TrappingRegion],
        patient: bool,
    ) -> None:
        self.traps, self._patient = traps, patient
        self.phase_space, self.scale, self.field = phase_space, phase_space.scale, coordinates.field
        self.integrator = Integrator(coordinates, u, TOLERANCE, phase_space.period)
        self._earlier = coordinates.layout.having(Mode.EXTINCT)
        self._start = np.array(coordinates.levels.at(u))[:, None]
        self._tolerance, self._leaps, self._shooting_steps = TOLERANCE, 0, 0

    def verdict(self) -> Fate:
        absent = self.integrator.coordinates.layout.having(*GONE)
        fate = self._follow()
        fate = replace(fate, extinct=self._earlier + self.integrator.extinct or fate.extinct)
        return counting_fading(self.field, fate, (*absent, *fate.extinct))

    def _follow(self) -> Fate:
        stage = 0
        while STRETCHES[stage] <= self._most_steps():
            steps, integrator, size = STRETCHES[stage], self.integrator, self.integrator.coordinates.size
            if not size and integrator.outcome is None:
                return self._point((0.0,) * self.field.size)
            if steps >= LONG and self._tolerance < LONG_TOLERANCE:
                self._tolerance = LONG_TOLERANCE
                integrator = self._resume(integrator.coordinates, np.array(integrator.u))
            path = integrator.run(steps, self._arrival(integrator.coordinates))
            if fate := self._at_sink(path) or self._at_rest(path) or self._ended(path):
                return fate
            if integrator.coordinates.size < size:
                stage, self.traps = 0, ()
                continue
            if fate := self._in_trap(path) or self._on_cycle(path):
                return fate
            if self.integrator is integrator and steps >= LONG and (fate := self._aperiodic(path, steps)):
                return fate
            if integrator.t >= END_OF_TIME or (self.integrator is integrator and steps == STRETCHES[-1]):
                break
            # After a leap, the same stretch is tried again.
            stage += self.integrator is integrator
        return Fate(FateKind.UNDECIDED)

    def _most_steps(self) -> int:
        if not self._patient:
            return LONG - 1
        if self.field.is_map:
            return STRETCHES[-1]
        return (
            MOST_STEPS_IN_PLANE if self._is_planar(self.integrator.coordinates.size) else MOST_STEPS_IN_FLOW
        )

    def _is_planar(self, size: int) -> bool:
        return size <= 2 and not self.field.is_map and self.phase_space.period is None

    def _resume(self, coordinates: LogCoordinates, u: Array) -> Integrator:
        self._earlier += self.integrator.extinct
        self.integrator = Integrator(coordinates, tuple(u.tolist()), self._tolerance, self.phase_space.period)
        return self.integrator

    def _leap(self, coordinates: LogCoordinates, u: Array) -> None:
        if self._leaps < MAX_LEAPS:
            self._leaps += 1
            self._resume(coordinates, u)

    def _ended(self, path: Path) -> Fate | None:
        outcome, levels = self.integrator.outcome, path.coordinates.levels.over(path.u)
        if outcome is Outcome.DIVERGED or self.phase_space.escaped(levels, self._start).any():
            return Fate(FateKind.DIVERGES)
        recovering = path.coordinates.depths(path.u, self.scale)[
            path.coordinates.is_log[:, None] & (path.f > 0)
        ].min(initial=0.0)
        if recovering < -GROWING_SWING and self.phase_space.escaped(levels, self._start, GROWING_SWING).any():
            return Fate(FateKind.DIVERGES)
        if recovering < MIN_LOG_DENSITY:
            return Fate(FateKind.UNDECIDED, swings=True)
        if outcome is None:
            return None
        return Fate(FateKind.UNDEFINED if outcome is Outcome.UNDEFINED else FateKind.UNDECIDED)

    def _arrival(self, coordinates: LogCoordinates) -> Callable[[Point], bool] | None:
        stable = [
            sink
            for sink in self.phase_space.sinks(coordinates.layout.having(*GONE))
            if sink.equilibrium.stable
        ]
        return (lambda state: any(sink.is_near(state) for sink in stable)) if stable else None

    def _at_sink(self, path: Path) -> Fate | None:
        gone, states = path.coordinates.layout.having(*GONE), States.of(path.coordinates, path.u, path.f)
        last = tuple(states.levels[:, -1].tolist())

        def takes(sink: Sink) -> bool:
            # A run may pass a saddle however closely, so that counts only if it is still there.
            return bool(
                sink.takes(states).any() if sink.radius else sink.is_near(last) and sink.takes(states)[-1]
            )

        found = next(filter(takes, self.phase_space.sinks(gone)), None)
        late = states.levels[:, len(path.t) // 2 :]
        if not found and (np.ptp(late, axis=1) < NEAR * np.maximum(np.abs(last), self.scale)).all():
            found = next(filter(takes, self.phase_space.unlisted_sinks(late[:, -1], gone)), None)
        return self._point(found.equilibrium.point) if found else None

    def _at_rest(self, path: Path) -> Fate | None:
        if self.phase_space.period is not None or self.integrator.coordinates.size < path.coordinates.size:
            return None
        coordinates = path.coordinates
        has_lines = self.phase_space.has_lines(coordinates.layout.having(*GONE))
        # Ratios of vanishing species lose their digits at great depth, so a state on the way is tried too.
        shallow = np.flatnonzero(
            coordinates.depths(path.u, self.scale).min(axis=0, initial=0.0) > LEGIBLE_DEPTH
        )
        nodes = [*shallow[-1:].tolist(), -1] if coordinates.has_ratios else [-1]
        resting, neutral, vanishing = rest(
            coordinates, path.u[:, nodes], path.f[:, nodes], self.scale, has_lines
        )
        if not resting.any():
            return None
        first = int(resting.argmax())
        point = np.array(coordinates.levels.at(path.u[:, nodes[first]].tolist()))
        point[np.array(coordinates.present, dtype=int)[vanishing[:, first]]] = 0.0
        return self._point(
            tuple(point.tolist()), FateKind.LINE if neutral[first] and has_lines else FateKind.POINT
        )

    def _point(self, point: Point, kind: FateKind = FateKind.POINT) -> Fate:
        return point_fate(self.field, point, kind)

    def _in_trap(self, path: Path) -> Fate | None:
        """An attractor that is already known need not be shown again."""
        if self.traps and len(path.t) > TRAPPED_STEPS:
            nodes = path.returns if self.phase_space.period else slice(len(path.t) // 2, None)
            levels = path.coordinates.levels.over(path.u[:, nodes])
            for trap in self.traps:
                if levels.shape[1] > trap.patience and trap.takes(levels).mean() >= TRAPPED_SHARE:
                    return trap.fate
        return None

    def _on_cycle(self, path: Path) -> Fate | None:
        rare = np.array(path.coordinates.present)[rare_rows(path, self.scale)].tolist()
        if len(rare) == path.coordinates.size and self.phase_space.period is not None:
            return self._dwindling(path)
        integrator = self.integrator
        faces: list[list[int]] = [rare, []] if rare else [[]]
        for without in faces:
            for near_return in near_returns_of(path, without, self.scale):
                fate = self._try(near_return, path, without)
                if fate or self.integrator is not integrator:
                    return fate
        return None

    def _dwindling(self, path: Path) -> Fate | None:
        """Under forcing, with every species rare: the empty state is a cycle with nothing to close."""
        returns = path.u[:, path.returns]
        is_negligible = (path.coordinates.depths(path.u, self.scale) < NEGLIGIBLE_DEPTH).all()
        if is_negligible and returns.shape[1] > 1 and (returns[:, -1] < returns[:, -2]).all():
            return self._point((0.0,) * self.field.size)
        return None

    def _try(self, near_return: NearReturn, path: Path, without: list[int]) -> Fate | None:
        """The fate, if the proposal closes and holds the run. If it only drifts, the run leaps ahead."""
        returns = ReturnMap(near_return, self.phase_space.period, self.scale)
        shot = returns.close() if self._shooting_steps < MAX_SHOOTING_STEPS else None
        self._shooting_steps += returns.steps
        if shot is None:
            return None
        rows = path.coordinates.rows_of(near_return.coordinates)
        if not shot.closed:
            if near_return.lag <= SHORT_LAG and (near_return.section or near_return.lag <= 2) and not without:
                self._leap(shot.path.coordinates, shot.path.u[:, -1])
            return None
        # Beside a point that attracts only by its nonlinear terms, a small orbit closes to rounding.
        if not without and (fate := self._at_sink(shot.path)):
            return fate
        if shot.radius > 1 + NEUTRAL and returns.gap(shot.path).any():
            return None
        if not _is_nearing(near_return, shot, returns.units):
            return None
        if without:
            rates, errors = invasion_rates(shot.path, without)
            others = [row for row in range(path.coordinates.size) if row not in rows]
            if not (rates <= errors).all():
                self._lift(path, others, rates)
                return None
            if not (path.u[others, -1] < path.u[others, 0]).all():
                return None
        return self._cycle(returns, shot)

    def _lift(self, path: Path, rows: list[int], rates: Array) -> None:
        """Skips the time that it takes the first of some rare species to be rare no longer."""
        u = path.u[:, -1].copy()
        depths = path.coordinates.depths(u[:, None], self.scale)[rows, 0]
        wait = np.where(rates > 0, (RARE_DEPTH - depths) / rates, np.inf).min()
        if path.duration < wait < np.inf:
            u[rows] += wait * rates
            self._leap(path.coordinates, u)

    def _cycle(self, returns: ReturnMap, shot: Shot) -> Fate | None:
        near_return = returns.near_return
        if (lag := least_lag(near_return, shot.path, returns.units)) < near_return.lag:
            shorter = replace(near_return, lag=lag, returns=shot.path.u[:, :1])
            again = ReturnMap(shorter, self.phase_space.period, self.scale).close()
            shot = again if again and again.closed else shot
        # A run leaves an unstable cycle however near it is, unless it is exactly on it.
        if shot.radius > 1 + NEUTRAL and not _repeats_exactly(near_return):
            return None
        kind = FateKind.PERIODIC
        if near_return.section:
            if (np.ptp(shot.path.u, axis=1) < NEAREST / 2 * returns.units).all():
                return None  # the solver's own error, around a state of rest
            is_neutral = abs(shot.radius - 1) <= NEUTRAL and returns.has_closed_neighbour(shot)
            kind = FateKind.CLOSED_ORBIT if is_neutral else FateKind.LIMIT_CYCLE
        return cycle_fate(kind, shot.path, shot.multipliers, self.scale)

    def _aperiodic(self, path: Path, steps: int) -> Fate | None:
        is_last = steps >= self._most_steps()
        if self._is_planar(int((~rare_rows(path, self.scale)).sum())):
            return None
        fate, amplitude_growth = classify_aperiodic(path, self.scale, is_last)
        sinks = [
            sink for sink in self.phase_space.sinks(path.coordinates.layout.having(*GONE)) if sink.radius
        ]
        if amplitude_growth < -STEADY and self._contract(path, [sink.equilibrium.point for sink in sinks]):
            return None
        # Beside a sink, chaos may be a transient, and is watched for longer.
        return None if fate and fate.kind is FateKind.CHAOS and sinks and steps == LONG else fate

    def _contract(self, path: Path, points: list[Point]) -> bool:
        """Leaps towards a sink that a shrinking orbit surrounds, if there is one."""
        low, high = path.extremes()
        for point in points:
            centre = np.array(path.coordinates.from_state(point))
            if ((low <= centre) & (centre <= high)).all():
                self._leap(path.coordinates, centre + CONTRACTION * (path.u[:, -1] - centre))
                return True
        return False


def _is_nearing(near_return: NearReturn, shot: Shot, units: Array) -> bool:
    """Whether the run's own returns were closing in on the orbit that was found."""
    returns = near_return.returns[:, :: -near_return.lag]
    distances = abs((returns - shot.path.u[:, :1]) / units[:, None]).max(axis=0)
    half = max(len(distances) // 2, 1)
    return bool(distances[:half].max() <= distances[half:].max() + 100 * LONG_TOLERANCE)


def _repeats_exactly(near_return: NearReturn) -> bool:
    return bool((near_return.returns[:, -1] == near_return.returns[:, -1 - near_return.lag]).all())
