"""The one judge of a fate: what a solution's ω-limit set is, for every kind of model.

The solution is followed in ever longer stretches. After each, these are tried in turn:

1. It is bound for a listed equilibrium (sinks.py), or at rest somewhere else (rest.py).
2. It grows without bound (divergence.py), or its rates are undefined.
3. It is inside the trapping region of an attractor that is already known (trapping.py).
4. It approaches a periodic orbit that its return map has closed (cycles.py).
5. It goes round an attracting heteroclinic cycle (heteroclinic.py).
6. Its Lyapunov exponents show chaos or a torus (aperiodic.py).

No fate stands if a species that it lacks, and that the run still has, can invade it, or if a rule would fire
on the way to it (thresholds.py). If none has been shown when the stretches run out, or the run has lost its
digits (precision.py), the fate is undecided.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import GONE, LogCoordinates, Mode
from ..integrate.flow import Outcome
from ..integrate.integrator import END_OF_TIME, Integrator
from ..integrate.path import Path
from ..numerics.floats import Array
from ..periodic.invasion import SampledOrbit, invasion_rates
from .aperiodic import STEADY, classify_aperiodic, confirms_chaos, lasting_oscillation
from .cycles import CycleFinder, Restart
from .divergence import Growth, deepest_recovery
from .fading import counting_fading
from .fates import Effort, Fate, FateKind
from .heteroclinic import Itinerary
from .limit_sets import point_fate
from .phase_space import NEARBY, PhaseSpace
from .precision import LostDigits
from .prelude import long_run
from .rest import resting_point
from .sinks import States
from .stationarity import rare_rows
from .stretches import LONG_TOLERANCE, TOLERANCE, Stretches, is_planar, stretches_for
from .thresholds import fires_on_the_way
from .trapping import TrappingRegion

# Each restart at least halves a slow spiral or doubles its pace, so this many span all that a run can
# resolve.
MAX_RESTARTS = 40
# A slow spiral in to a focus is restarted at this share of its distance, so as to skip no wide band of
# orbits.
CONTRACTION = 0.6
# A species that is rising from a logarithm below this would take too many steps to come back.
MIN_LOG_DENSITY = -1e6
# A run that has lost or regained a species this often does so for ever, as events can make it.
MAX_CHANGES_OF_SPECIES = 64
# A population not in logarithms that has been below this may be zero only because it has underflowed.
UNDERFLOWING = 1e-250
_FAILURES = {Outcome.DIVERGED: FateKind.DIVERGES, Outcome.UNDEFINED: FateKind.UNDEFINED}


def classify_limit_set(
    space: PhaseSpace,
    start: Sequence[float],
    extinct: Sequence[int] = (),
    regions: Sequence[TrappingRegion] = (),
    effort: Effort = Effort.FULL,
    history: Sequence[int | None] = (),
    is_search: bool = False,
) -> Fate:
    """The fate of a start, without its name. The variables numbered in `extinct` are held at zero.

    `regions` are those of attractors already found for starts that lack the same variables. With
    delays, `history` has the nodes of the past, which is otherwise constant. A run that `is_search` is for
    any attractor, so the side of a separatrix that it takes is not worth fine steps.
    """
    if space.field.system.totals:
        start = space.field.onto_totals(np.array(start)[:, None])[:, 0].tolist()
    with np.errstate(all="ignore"):
        run = long_run(space, tuple(start), extinct, history, _tolerance(space, is_search))
        if run.outcome:
            return Fate(_FAILURES.get(run.outcome, FateKind.UNDECIDED))
        return _Judge(space, run, regions, effort).classify(is_settled=False)


def classify_from(
    space: PhaseSpace,
    coordinates: LogCoordinates,
    u: Point,
    regions: Sequence[TrappingRegion] = (),
    effort: Effort = Effort.FULL,
    is_search: bool = False,
    is_settled: bool = False,
) -> Fate:
    """The same from the coordinates u. A run that `is_settled` has been through the short stretches' time."""
    with np.errstate(all="ignore"):
        run = Integrator(coordinates, u, _tolerance(space, is_search), space.period)
        return _Judge(space, run, regions, effort).classify(is_settled)


def classify_recorded(space: PhaseSpace, latest: Path, whole: Callable[[], Path] | None) -> Fate | None:
    """The fate that a batch's record of a run shows, if any: a cycle in its `latest` part.

    `whole` gives all of it after the transient, once that is long enough to show chaos or a torus.
    """
    with np.errstate(all="ignore"):
        run = Integrator(latest.coordinates, tuple(latest.u[:, -1].tolist()), LONG_TOLERANCE, space.period)
        return _Judge(space, run, (), Effort.KIND).from_record(latest, whole)


def _tolerance(space: PhaseSpace, is_search: bool) -> float:
    # To rest on a line of equilibria, a run's rates must fall below the noise of coarse steps.
    return LONG_TOLERANCE if is_search and not space.has_lines(()) else TOLERANCE


class _Judge:
    """Follows one solution, and keeps what has been seen of it so far."""

    def __init__(
        self, space: PhaseSpace, run: Integrator, regions: Sequence[TrappingRegion], effort: Effort
    ) -> None:
        self.space, self.field, self.scale = space, space.field, space.scale
        self.run, self.regions, self.effort = run, regions, effort
        start: Array = np.array(run.coordinates.levels.at(run.u))
        self._cycles, self._growth = CycleFinder(space, effort, self._at_sink), Growth(space, start[:, None])
        self._lost_digits = LostDigits(start)
        self._itinerary: Itinerary | None = None
        self._extinct = tuple(i for i in run.coordinates.layout.having(Mode.EXTINCT) if i not in run.extinct)
        self._restarts = 0
        # Of each variable: its greatest level, its least above zero, and its greatest of late.
        self._highest, self._lowest, self._latest = abs(start), np.where(start > 0, start, np.inf), abs(start)

    def classify(self, is_settled: bool) -> Fate:
        absent = self._gone
        fate = self._follow(len(self._stretches().short) if is_settled else 0)
        lost = tuple(i for i in self._extinct + self.run.extinct if i not in (fate.present or ()))
        fate = replace(fate, extinct=lost or fate.extinct, has_fired=self.run.has_fired)
        return counting_fading(self.run, fate, (*absent, *fate.extinct))

    def from_record(self, latest: Path, whole: Callable[[], Path] | None) -> Fate | None:
        """Shooting from a chaotic orbit is slow and in vain, so it is tried only if the path has closed."""
        fate = self._cycles.in_record(latest, self.run)
        if whole and not fate:
            fate, _ = classify_aperiodic(whole(), self.scale, is_last=False, is_rough=True)
            # A torus may hold a cycle that only shooting would show.
            if not (fate and fate.kind is FateKind.CHAOS) or self._cycles.repeats(latest):
                return None
        if not (fate and self._resists_invasion(fate)):
            return None
        return counting_fading(self.run, replace(fate, extinct=self._extinct), self._gone)

    @property
    def _gone(self) -> tuple[int, ...]:
        return self.run.coordinates.layout.having(*GONE)

    def _stretches(self) -> Stretches:
        stretches = stretches_for(self.run.coordinates)
        return stretches._replace(long=()) if self.effort is Effort.QUICK else stretches

    def _follow(self, stage: int) -> Fate:
        changes, path = 0, None
        while changes < MAX_CHANGES_OF_SPECIES:
            short, long = self._stretches()
            if stage >= len(short + long):
                break
            if self.run.is_empty and self.run.outcome is None:
                return point_fate(self.field, (0.0,) * self.field.size)
            steps = (short + long)[stage]
            if steps in long and self.run.tolerance < LONG_TOLERANCE and self.run.can_restart:
                self._resume(Restart(self.run.coordinates, np.array(self.run.u)), LONG_TOLERANCE)
            run, species = self.run, self.run.species
            path = run.run(steps, self._arrival(path))
            is_sound = not self._lost_digits.in_path(path, run.tolerance)
            if self._lost_digits.is_hopeless:
                break
            self._note_levels(path)
            is_whole = run.species == species
            for fate in self._proposals(path, is_whole, long, steps) if is_sound else ():
                if (
                    fate
                    and self._resists_invasion(fate)
                    and not fires_on_the_way(path, fate.sampled(self.field))
                ):
                    return fate
            if run.t >= END_OF_TIME or run.outcome:
                break
            if not is_whole:  # a species is extinct or back, and the run starts afresh
                stage, changes, self.regions, self._itinerary = 0, changes + 1, (), None
            elif self.run is run:  # after a restart, the same stretch is tried again
                stage += 1
        return Fate(FateKind.UNDECIDED)

    def _proposals(
        self, path: Path, is_whole: bool, long: tuple[int, ...], steps: int
    ) -> Iterator[Fate | None]:
        """What each rule makes of a stretch of so many `steps`. It `is_whole` if it kept all its species.

        The rule for cycles may restart the run further on, and the path then says nothing more of it.
        """
        run = self.run
        yield self._at_sink(path)
        if is_whole:
            yield self._at_rest(path)
        yield self._ended(path)
        if not is_whole:
            return
        yield next((region.fate for region in self.regions if region.holds_path(path)), None)
        yield self._on_cycle(path)
        yield self._on_heteroclinic(path)
        if steps in long and self.run is run:
            yield self._aperiodic(path, steps == long[0], steps == long[-1])

    def _note_levels(self, path: Path) -> None:
        if path.coordinates.exposed:
            levels = path.coordinates.levels.over(path.u)
            self._highest = np.maximum(self._highest, levels.max(axis=1))
            self._lowest = np.minimum(self._lowest, np.where(levels > 0, levels, np.inf).min(axis=1))
            self._latest = levels[:, path.latest or slice(None)].max(axis=1)

    def _resists_invasion(self, fate: Fate) -> bool:
        """False if a population that the fate lacks is only in a deep trough.

        The rules themselves see that of one in logarithms, which is never too small to be seen rising.
        """
        coordinates = self.run.coordinates
        lacking = [] if fate.present is None else [i for i in range(self.field.size) if i not in fate.present]
        plain = (coordinates.present[row] for row in coordinates.exposed)
        rare = [i for i in plain if i in lacking and (self._latest[i] > 0 or self._lowest[i] < UNDERFLOWING)]
        orbit = fate.sampled(self.field) if rare else None
        if orbit is None:
            return True
        face = sorted(set(lacking) - set(self._gone))
        return not any(
            i in rare and rate.sign > 0 for i, rate in invasion_rates(self.field, orbit, face).items()
        )

    def _resume(self, restart: Restart, tolerance: float) -> None:
        self._extinct += self.run.extinct
        self.run = self.run.restarted(restart.coordinates, tuple(restart.u.tolist()), tolerance)

    def _skip(self, restart: Restart) -> bool:
        """Skips a slow drift, by going on from further along it, if the run allows that."""
        if not self.run.can_restart or self._restarts >= MAX_RESTARTS:
            return False
        self._restarts += 1
        self._resume(restart, self.run.tolerance)
        return True

    def _arrival(self, last: Path | None) -> Callable[[Point], bool] | None:
        """The test that ends a stretch early, at a sink that the `last` one could reach without firing."""
        stable = [
            sink
            for sink in self.space.sinks(self._gone)
            if sink.equilibrium.stable
            and not (
                last and fires_on_the_way(last, SampledOrbit.at_rest(self.field, sink.equilibrium.point))
            )
        ]
        return (lambda state: any(sink.is_near(state) for sink in stable)) if stable else None

    def _at_sink(self, path: Path) -> Fate | None:
        gone, states = path.coordinates.layout.having(*GONE), States.of(path.coordinates, path.u, path.f)
        found = next((sink for sink in self.space.sinks(gone) if sink.takes_run(path, states)), None)
        last, late = states.levels[:, -1], states.levels[:, len(path.t) // 2 :]
        if not found and (2 * np.ptp(late, axis=1) < NEARBY * np.maximum(abs(last), self.scale)).all():
            found = next(
                (s for s in self.space.unlisted_sinks(last, gone) if s.takes_run(path, states)), None
            )
        return point_fate(self.field, found.equilibrium.point) if found else None

    def _at_rest(self, path: Path) -> Fate | None:
        has_lines = self.space.has_lines(path.coordinates.layout.having(*GONE))
        found = resting_point(path, self.space.period, self.scale, has_lines, self._highest)
        if found is None:
            return None
        point, is_neutral = found
        return point_fate(self.field, point, FateKind.LINE if is_neutral and has_lines else FateKind.POINT)

    def _ended(self, path: Path) -> Fate | None:
        outcome = self.run.outcome
        if self._growth.is_unbounded(path, has_overflowed=outcome is Outcome.DIVERGED):
            return Fate(FateKind.DIVERGES)
        if deepest_recovery(path, self.space) < MIN_LOG_DENSITY:
            return self._on_heteroclinic(path) or Fate(FateKind.UNDECIDED, swings=True)
        if outcome is None:
            return None
        return Fate(FateKind.UNDEFINED if outcome is Outcome.UNDEFINED else FateKind.UNDECIDED)

    def _on_cycle(self, path: Path) -> Fate | None:
        found = self._cycles.find(path, self.run)
        if isinstance(found, Restart):
            self._skip(found)
            return None
        return found

    def _on_heteroclinic(self, path: Path) -> Fate | None:
        if path.coordinates.size < 2 or not self.field.nonnegative:
            return None
        if self._itinerary is None:
            listed = self.space.survey(self._gone).equilibria
            saddles = [e.point for e in listed if e.stable is False and not all(e.point)]
            self._itinerary = Itinerary(self.field, saddles, self.space.reach)
        self._itinerary.extend(path.coordinates.levels.over(path.u))
        return self._itinerary.cycle()

    def _aperiodic(self, path: Path, is_first: bool, is_last: bool) -> Fate | None:
        """For the long stretches, of which this may be the first or the last."""
        if is_planar(self.field, int((~rare_rows(path, self.scale)).sum())):
            return None
        is_rough = self.effort is Effort.KIND and not is_first
        fate, growth = classify_aperiodic(path, self.scale, is_last, is_rough)
        sinks = [sink.equilibrium.point for sink in self.space.sinks(self._gone) if sink.may_attract]
        if growth < -STEADY and self._contract(path, sinks):
            return None
        # Beside a sink, chaos may be a transient, and is watched for longer.
        is_chaos = fate is not None and fate.kind is FateKind.CHAOS
        if is_chaos and ((sinks and is_first) or not confirms_chaos(self.run, path)):
            fate = None
        if fate and not self._cycles.repeats(path):
            return fate
        return lasting_oscillation(path, self.scale) if self.effort is Effort.SURVIVORS else None

    def _contract(self, path: Path, sinks: list[Point]) -> bool:
        """Restarts nearer to a sink that a shrinking orbit surrounds, if there is one, and no rule fires."""
        low, high = path.extremes()
        for point in () if path.firings else sinks:
            centre = np.array(path.coordinates.from_state(point))
            if ((low <= centre) & (centre <= high)).all():
                return self._skip(Restart(path.coordinates, centre + CONTRACTION * (path.u[:, -1] - centre)))
        return False
