"""The one judge of a fate: what a solution's ω-limit set is.

The solution is followed in ever longer stretches. After each, these are tried in turn:

1. It is inside an equilibrium's region of attraction (sinks.py), or at rest somewhere else (rest.py).
2. It has diverged, or its rates are undefined.
3. It is inside the trapping region of an attractor that is already known (trapping.py).
4. Shooting closes a periodic orbit that attracts it (closing.py).
5. It goes round an attracting heteroclinic cycle (heteroclinic.py).
6. Its Lyapunov exponents show chaos or a torus (aperiodic.py).

If none holds when the stretches run out, the fate is undecided. With delays, see delayed.py.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import GONE, LogCoordinates, Mode
from ..integrate.extinction import can_return
from ..integrate.flow import Outcome
from ..integrate.integrator import END_OF_TIME, Integrator
from ..integrate.path import Path
from ..models.theorems import POINCARE_BENDIXSON
from ..numerics.floats import Array
from .aperiodic import STEADY, classify_aperiodic, lasting_oscillation
from .closing import CycleCloser, Restart
from .fading import counting_fading
from .fates import Effort as Effort, Fate, FateKind
from .heteroclinic import Itinerary
from .limit_sets import point_fate
from .phase_space import NEARBY, PhaseSpace
from .prelude import after_prelude, surviving_levels
from .rest import NEGLIGIBLE_DEPTH, detect_rest
from .sinks import Sink, States
from .stationarity import rare_rows
from .trapping import TrappingRegion

# The steps in each short stretch. Each is about 1.6 times the last, so little is run beyond what was needed.
SHORT_STRETCHES = (32, 48, 80, 128, 200, 320, 512, 850, 1400)
# Only these are long enough for exponents, whose error halves with each fourfold length. The last is for
# maps, whose steps are cheap, and for seasons, where a chaotic transient of some hundred periods is common.
LONG_STRETCHES = (5500, 22_000, 44_000, 200_000)
# The tolerance of a short stretch, which is fine enough to tell the sides of a separatrix.
TOLERANCE = 1e-8
# That of a long one, from which only statistics are wanted.
LONG_TOLERANCE = 1e-6
# Each restart at least halves a slow spiral or doubles its pace, so this many span all that a run can
# resolve.
MAX_RESTARTS = 40
# A slow spiral in to a focus is restarted at this share of its distance, so as to skip no wide band of
# orbits.
CONTRACTION = 0.6
# Peaks that keep rising past this many times the model's size, with troughs of as many e-folds between them,
# grow without bound, as Nicholson and Bailey's do. The troughs would soon be too long to follow any further.
GROWING_PEAKS = 1e3
# A peak has risen if it is this many times the last. The nodes of a run miss a closed orbit's peaks by less.
RISEN = 1.05
# A species that is rising from a logarithm below this would take too many steps to come back.
MIN_LOG_DENSITY = -1e6
# Down to this depth, the difference of two logarithms is right to 1e-12, as a ratio of rare species needs.
LEGIBLE_DEPTH = -2000.0
# A rare variable that is not in logarithms keeps its digits in a product of three only down to this depth.
PLAIN_LEGIBLE_DEPTH = -60.0
# A run that has lost or regained a species this often does so for ever, as events can make it.
MAX_CHANGES_OF_SPECIES = 64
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
    if space.field.system.lags:
        from .delayed import classify_delayed  # here, since most models have no delay

        return classify_delayed(space, tuple(start), extinct, history, effort)
    if run := after_prelude(space, start, extinct):
        if run.outcome:
            return Fate(_FAILURES.get(run.outcome, FateKind.UNDECIDED))
        start, extinct = surviving_levels(run), run.coordinates.layout.having(Mode.EXTINCT)
    coordinates = LogCoordinates.around(space.field, start, extinct)
    return classify_from(space, coordinates, coordinates.from_state(start), regions, effort, is_search)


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
    # To rest on a line of equilibria, a run's rates must fall below the noise of coarse steps.
    tolerance = LONG_TOLERANCE if is_search and not space.has_lines(()) else TOLERANCE
    with np.errstate(all="ignore"):
        return _Run(space, coordinates, u, regions, effort, tolerance).classify(is_settled)


def classify_recorded(space: PhaseSpace, latest: Path, whole: Callable[[], Path] | None) -> Fate | None:
    """The fate that a batch's record of a run shows, if any: a cycle in its `latest` part.

    `whole` gives all of it after the transient, once that is long enough to show chaos or a torus.
    """
    u = tuple(latest.u[:, -1].tolist())
    with np.errstate(all="ignore"):
        return _Run(space, latest.coordinates, u, (), Effort.KIND, LONG_TOLERANCE).from_record(latest, whole)


class _Run:
    """One solution, with what has been seen of it so far."""

    def __init__(
        self,
        space: PhaseSpace,
        coordinates: LogCoordinates,
        u: Point,
        regions: Sequence[TrappingRegion],
        effort: Effort,
        tolerance: float,
    ) -> None:
        self.space, self.field, self.scale = space, coordinates.field, space.scale
        self.regions, self.effort = regions, effort
        self.integrator = Integrator(coordinates, u, tolerance, space.period)
        self._closer = CycleCloser(space, effort)
        self._itinerary: Itinerary | None = None
        self._start = np.array(coordinates.levels.at(u))[:, None]
        self._extinct = coordinates.layout.having(Mode.EXTINCT)
        self._tolerance, self._restarts = tolerance, 0
        self._peaks: list[list[float]] = [[] for _ in range(self.field.size)]

    def classify(self, is_settled: bool) -> Fate:
        absent = self._gone
        fate = self._follow(len(SHORT_STRETCHES) * is_settled)
        fate = replace(fate, extinct=self._extinct + self.integrator.extinct or fate.extinct)
        return counting_fading(self.integrator, fate, (*absent, *fate.extinct))

    @property
    def _gone(self) -> tuple[int, ...]:
        return self.integrator.coordinates.layout.having(*GONE)

    def _stretches(self) -> tuple[int, ...]:
        if self.effort is Effort.QUICK:
            return SHORT_STRETCHES
        # In the plane there is no chaos to wait for.
        count = (
            2
            if self._is_planar(self.integrator.coordinates.size)
            else 3
            if self.field.system.is_autonomous_flow
            else 4
        )
        return SHORT_STRETCHES + LONG_STRETCHES[:count]

    def _is_planar(self, size: int) -> bool:
        return POINCARE_BENDIXSON.applies(self.field, size - len(self.field.system.totals))

    def _follow(self, stage: int) -> Fate:
        changes = 0
        while stage < len(stretches := self._stretches()) and changes < MAX_CHANGES_OF_SPECIES:
            steps, size = stretches[stage], self.integrator.coordinates.size
            if not size and self.integrator.outcome is None and not self._is_restocked():
                return point_fate(self.field, (0.0,) * self.field.size)
            if steps in LONG_STRETCHES and self._tolerance < LONG_TOLERANCE:
                self._tolerance = LONG_TOLERANCE
                self._resume(self.integrator.coordinates, np.array(self.integrator.u))
            integrator = self.integrator
            path = integrator.run(steps, self._arrival())
            if fate := self._at_sink(path) or self._at_rest(path) or self._ended(path):
                return fate
            if integrator.coordinates.size != size:  # a species is extinct or back, and the run starts afresh
                stage, changes, self.regions, self._itinerary = 0, changes + 1, (), None
                continue
            if fate := self._in_known_region(path) or self._on_cycle(path) or self._on_heteroclinic(path):
                return fate
            is_long = steps in LONG_STRETCHES and self.integrator is integrator
            if is_long and (
                fate := self._aperiodic(path, steps == LONG_STRETCHES[0], steps == stretches[-1])
            ):
                return fate
            if integrator.t >= END_OF_TIME:
                break
            # After a restart, the same stretch is tried again.
            stage += self.integrator is integrator
        return Fate(FateKind.UNDECIDED)

    def _is_restocked(self) -> bool:
        """Whether an event brings a species back once all are gone."""
        return bool(can_return(self.field, np.zeros((self.field.size, 1)), self.integrator.t).any())

    def from_record(self, latest: Path, whole: Callable[[], Path] | None) -> Fate | None:
        """Shooting from a chaotic orbit is slow and in vain, so it is tried only if the path has closed."""
        fate = self._closer.recorded_cycle(latest, self._at_sink)
        if whole and not fate:
            fate, _ = classify_aperiodic(whole(), self.scale, is_last=False, is_rough=True)
            # A torus may hold a cycle that only shooting would show.
            fate = fate if fate and fate.kind is FateKind.CHAOS else None
        return fate and counting_fading(self.integrator, replace(fate, extinct=self._extinct), self._gone)

    def _resume(self, coordinates: LogCoordinates, u: Array) -> None:
        self._extinct += self.integrator.extinct
        self.integrator = Integrator(coordinates, tuple(u.tolist()), self._tolerance, self.space.period)

    def _restart(self, restart: Restart) -> None:
        """Skips a slow drift, by going on from further along it."""
        if self._restarts < MAX_RESTARTS:
            self._restarts += 1
            self._resume(*restart)

    def _arrival(self) -> Callable[[Point], bool] | None:
        stable = [sink for sink in self.space.sinks(self._gone) if sink.equilibrium.stable]
        return (lambda state: any(sink.is_near(state) for sink in stable)) if stable else None

    def _at_sink(self, path: Path) -> Fate | None:
        gone, states = path.coordinates.layout.having(*GONE), States.of(path.coordinates, path.u, path.f)
        last = tuple(states.levels[:, -1].tolist())

        def takes(sink: Sink) -> bool:
            if sink.equilibrium.stable and sink.is_near(last):
                return True
            # A run may pass a saddle however closely, so that counts only if it is still there.
            return bool(
                sink.takes(states).any()
                if sink.may_attract
                else sink.is_near(last) and sink.takes(states)[-1]
            )

        found = next(filter(takes, self.space.sinks(gone)), None)
        late = states.levels[:, len(path.t) // 2 :]
        if not found and (2 * np.ptp(late, axis=1) < NEARBY * np.maximum(np.abs(last), self.scale)).all():
            found = next(filter(takes, self.space.unlisted_sinks(late[:, -1], gone)), None)
        return point_fate(self.field, found.equilibrium.point) if found else None

    def _at_rest(self, path: Path) -> Fate | None:
        coordinates = path.coordinates
        if self.space.period is not None:
            return self._all_vanishing(path)
        if self.integrator.coordinates.size != coordinates.size:
            return None
        has_lines = self.space.has_lines(coordinates.layout.having(*GONE))
        # Ratios of vanishing species lose their digits at great depth, so a state on the way is tried too.
        legible = LEGIBLE_DEPTH if coordinates.is_log.all() else PLAIN_LEGIBLE_DEPTH
        shallow = np.flatnonzero(coordinates.depths(path.u, self.scale).min(axis=0, initial=0.0) > legible)
        nodes = [*shallow[-1:].tolist(), -1] if coordinates.has_ratios else [-1]
        rest = detect_rest(coordinates, path.u[:, nodes], path.f[:, nodes], self.scale, has_lines)
        if not rest.resting.any():
            return None
        first = int(rest.resting.argmax())
        point = coordinates.levels.over(path.u[:, [nodes[first]]])
        point[np.array(coordinates.present, dtype=int)[rest.vanishing[:, first]]] = 0.0
        kind = FateKind.LINE if rest.neutral[first] and has_lines else FateKind.POINT
        return point_fate(self.field, tuple(self.field.onto_totals(point)[:, 0].tolist()), kind)

    def _all_vanishing(self, path: Path) -> Fate | None:
        """With seasons and every species negligible, the change over a period is each one's invasion rate."""
        coordinates, returns = path.coordinates, path.u[:, path.returns]
        is_negligible = (coordinates.depths(path.u, self.scale) < NEGLIGIBLE_DEPTH).all() and (
            self.field.nonnegative or coordinates.is_log.all()
        )
        if not (is_negligible and returns.shape[1] > 1) or self._is_restocked():
            return None
        if ((returns[:, -1] < returns[:, -2]) | (~coordinates.is_log & (returns[:, -1] == 0))).all():
            return point_fate(self.field, (0.0,) * self.field.size)
        return None

    def _ended(self, path: Path) -> Fate | None:
        coordinates, outcome = path.coordinates, self.integrator.outcome
        levels = coordinates.levels.over(path.u)
        if outcome is Outcome.DIVERGED or self.space.escaped(levels, self._start).any():
            return Fate(FateKind.DIVERGES)
        rising = coordinates.is_log[:, None] & (path.f > 0)
        deepest = coordinates.depths(path.u, self.scale)[rising].min(initial=0.0)
        if self._peaks_keep_rising(levels) and deepest < -GROWING_PEAKS:
            return Fate(FateKind.DIVERGES)
        if deepest < MIN_LOG_DENSITY:
            return self._on_heteroclinic(path) or Fate(FateKind.UNDECIDED, swings=True)
        if outcome is None:
            return None
        return Fate(_FAILURES.get(outcome, FateKind.UNDECIDED))

    def _peaks_keep_rising(self, levels: Array) -> bool:
        """Whether some variable's last three peaks have risen in turn, to far beyond the model's size."""
        middle = levels[:, 1:-1]
        is_peak = (middle > levels[:, :-2]) & (middle >= levels[:, 2:]) & (middle > self.space.reach[:, None])
        for index in np.flatnonzero(is_peak.any(axis=1)).tolist():
            self._peaks[index] = [*self._peaks[index], *middle[index, is_peak[index]].tolist()][-3:]
        rising = [len(p) == 3 and RISEN * p[0] < p[1] < p[2] / RISEN for p in self._peaks]
        if not any(rising):
            return False
        highest = np.array(
            [[peaks[-1] if rises else 0.0] for peaks, rises in zip(self._peaks, rising, strict=True)]
        )
        return bool(self.space.escaped(highest, self._start, GROWING_PEAKS)[0])

    def _in_known_region(self, path: Path) -> Fate | None:
        return next((region.fate for region in self.regions if region.holds_path(path)), None)

    def _on_cycle(self, path: Path) -> Fate | None:
        found = self._closer.close(path, self._at_sink)
        if isinstance(found, Restart):
            self._restart(found)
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
        if self._is_planar(int((~rare_rows(path, self.scale)).sum())):
            return None
        fate, growth = classify_aperiodic(
            path, self.scale, is_last, self.effort is Effort.KIND and not is_first
        )
        sinks = [sink.equilibrium.point for sink in self.space.sinks(self._gone) if sink.may_attract]
        if growth < -STEADY and self._contract(path, sinks):
            return None
        # Beside a sink, chaos may be a transient, and is watched for longer.
        if fate and not (fate.kind is FateKind.CHAOS and sinks and is_first):
            return fate
        return lasting_oscillation(path, self.scale) if self.effort is Effort.SURVIVORS else None

    def _contract(self, path: Path, sinks: list[Point]) -> bool:
        """Restarts nearer to a sink that a shrinking orbit surrounds, if there is one."""
        low, high = path.extremes()
        for point in sinks:
            centre = np.array(path.coordinates.from_state(point))
            if ((low <= centre) & (centre <= high)).all():
                self._restart(Restart(path.coordinates, centre + CONTRACTION * (path.u[:, -1] - centre)))
                return True
        return False
