"""The judge of a fate, for a model with delays.

The state is then a whole past, so the tests of classify.py take other forms, in the same order:

1. All of the past is beside a stable equilibrium, and decays at the rate that its rightmost root predicts.
2. The run has diverged, or its rates are undefined.
3. The past nearly repeats, and harmonic balance closes a stable orbit there. Where the rates are not smooth,
   and in a map, the past must itself repeat.
4. The Lyapunov exponents show chaos or a torus, by the rules of aperiodic.py.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..expressions.system import Property
from ..geometry import Point
from ..integrate.coordinates import GONE, LogCoordinates
from ..integrate.delayed_form import DelayedForm
from ..integrate.flow import Outcome
from ..integrate.integrator import END_OF_TIME, Integrator, Section
from ..integrate.past import Past
from ..integrate.path import Path, Piece
from ..models.results import Equilibrium
from ..numerics.floats import Array, Mask
from ..numerics.sequences import weyl_sequence
from ..periodic.harmonic_balance import close_orbit
from ..periodic.invasion import invasion_rates
from ..periodic.near_returns import CLOSE, LEAST_AMPLITUDE, repeating_lags
from ..periodic.shooting import SMALLEST_UNIT
from .aperiodic import classify_aperiodic, lasting_oscillation
from .fates import Effort, Fate, FateKind
from .limit_sets import cycle_fate, point_fate
from .phase_space import PhaseSpace
from .prelude import prelude_end
from .rest import NEGLIGIBLE_DEPTH, STILL
from .sinks import NORMAL_FORM_RADIUS, ON_MANIFOLD, RESOLUTION, SHARE_OF_GAP
from .stationarity import KEPT_PACE, rare_rows

# The steps in each short stretch. A turn takes about 40, and the first has to span a few.
SHORT_STRETCHES = (120, 200, 320, 512, 850, 1400)
# Those that are long enough for exponents. Each step costs several times an ordinary one.
LONG_STRETCHES = (6000, 24_000, 48_000)
# The tolerance of the run, ten times finer than `REPEATS`.
TOLERANCE = 1e-7
# A stretch lasts at least this many of the longest delay, so that each half holds a whole past.
DELAYS_IN_STRETCH = 4
# Two pasts are compared at this many times, which tells apart the turns of any orbit that a past can hold.
EMBEDDING = 5
# Without Newton's method, a flow's past must repeat to this, in units.
REPEATS = 2e-6
# A map has no error of its steps, so its past must repeat to rounding.
MAP_REPEATS = 1e-11
# A shorter repeat that is within this many times as good shows that the longer one is its multiple.
SHORTER = 1000
# A multiplier is known to about this, and to the error in the trivial one. Within that, the run decides.
MULTIPLIER_ERROR = 1e-4


def classify_delayed(
    space: PhaseSpace, start: Point, extinct: Sequence[int], history: Sequence[int | None], effort: Effort
) -> Fate:
    """`history` has a node in t for each variable, or None where it stood at its start."""
    field = space.field_from_start
    coordinates = LogCoordinates.around(field, start, extinct, past=Past(field, start, history))
    integrator = Integrator(coordinates, coordinates.from_state(start), TOLERANCE, space.period, False)
    with np.errstate(all="ignore"):
        integrator.run_until(prelude_end(space) or 0.0)
        fate = _DelayedRun(space, integrator, start, effort).classify()
    return replace(fate, extinct=tuple(dict.fromkeys([*extinct, *integrator.extinct])))


class _DelayedRun:
    def __init__(self, space: PhaseSpace, integrator: Integrator, start: Point, effort: Effort) -> None:
        self.space, self.field, self.integrator, self.effort = space, space.field, integrator, effort
        self._start, self._delay = np.array(start)[:, None], float(DelayedForm(space.field).delays.max())

    def classify(self) -> Fate:
        stretches = SHORT_STRETCHES + LONG_STRETCHES * (self.effort is not Effort.QUICK)
        for steps in stretches:
            path = self._stretch(steps)
            levels, outcome = path.coordinates.levels.over(path.u), self.integrator.outcome
            if outcome is Outcome.DIVERGED or self.space.escaped(levels, self._start).any():
                return Fate(FateKind.DIVERGES)
            if outcome is not None:
                return Fate(FateKind.UNDEFINED if outcome is Outcome.UNDEFINED else FateKind.UNDECIDED)
            is_whole = path.coordinates.layout.modes == self.integrator.coordinates.layout.modes
            if not is_whole or path.duration < DELAYS_IN_STRETCH * self._delay:
                continue
            if fate := self._at_rest(path, levels) or self._on_cycle(path):
                return fate
            if steps in LONG_STRETCHES and (fate := self._aperiodic(path, steps == stretches[-1])):
                return fate
            if self.integrator.t >= END_OF_TIME:
                break
        return Fate(FateKind.UNDECIDED)

    def _stretch(self, steps: int) -> Path:
        """About this many steps, or more if they would not span enough delays."""
        path = self.integrator.run(steps)
        if 0 < path.duration < DELAYS_IN_STRETCH * self._delay and len(path.t) > steps:
            needed = 2 * steps * DELAYS_IN_STRETCH * self._delay / path.duration
            path = self.integrator.run(int(min(needed, LONG_STRETCHES[-1])))
        return path

    def _units(self, path: Path) -> Array:
        """A population not in logarithms is measured by its own level, or slow decay would be rest."""
        units, exposed = path.coordinates.units(self.space.scale), path.coordinates.exposed
        highest = path.u[exposed, len(path.t) // 2 :].max(axis=1)
        units[exposed] *= np.clip(highest / units[exposed], SMALLEST_UNIT, 1.0)
        return units

    def _at_rest(self, path: Path, levels: Array) -> Fate | None:
        gone, late = path.coordinates.layout.having(*GONE), path.t >= path.t[-1] - 2 * self._delay
        late[-2:] = True
        listed = self.space.survey(gone).equilibria
        for equilibrium in listed:
            if self._approaches(path, levels, late, equilibrium, listed):
                return point_fate(self.field, equilibrium.point)
        depths = path.coordinates.depths(path.u, self.space.scale)
        half = len(path.t) // 2
        first, second = depths[:, :half].max(axis=1, initial=-np.inf), depths[:, half:].max(axis=1)
        is_log = path.coordinates.is_log
        vanishing = (second < NEGLIGIBLE_DEPTH) & ((second < first) | ~(is_log | (second > first)))
        ranges = np.ptp(path.u[:, late], axis=1) / self._units(path)
        # On a line of equilibria nothing damps the errors of the steps, so rest is only as exact as they are.
        still = REPEATS if self.space.has_lines(gone) else STILL
        if not (vanishing | (ranges < still)).all():
            return None
        point = levels[:, -1].copy()
        point[np.array(path.coordinates.present, dtype=int)[vanishing]] = 0.0
        if self.space.has_lines(gone):
            return point_fate(self.field, tuple(point.tolist()), FateKind.LINE)
        # Beside a listed equilibrium that doesn't attract, the run may only be passing.
        is_passing = any(abs((point - e.point) / self.space.reach).max() < RESOLUTION for e in listed)
        return None if is_passing else point_fate(self.field, tuple(point.tolist()))

    def _approaches(
        self, path: Path, levels: Array, late: Mask, e: Equilibrium, others: Sequence[Equilibrium]
    ) -> bool:
        point = np.array(e.point)
        unit = np.where((point != 0) & self.field.nonnegative, abs(point), self.space.scale)
        distances = abs((levels.T - point) / unit).max(axis=1)
        gap = min((abs((o.point - point) / unit).max() for o in others if o is not e), default=math.inf)
        now = float(distances[late].max())
        if not e.stable:  # only a run that is exactly on its stable manifold stays there
            is_rising = (
                path.coordinates.is_log & (point[list(path.coordinates.present)] == 0) & (path.f[:, -1] > 0)
            )
            return bool(distances[len(distances) // 2 :].max() < ON_MANIFOLD and not is_rising.any())
        if now < min(RESOLUTION, SHARE_OF_GAP * gap):
            return True
        # A run that decays as the linear system does is within its range.
        middle = path.t[0] + path.duration / 2
        early, later = distances[path.t <= middle].max(), distances[path.t >= middle].max()
        rate = max(map(self.field.exponent, e.eigenvalues))
        is_near = later < min(NORMAL_FORM_RADIUS, SHARE_OF_GAP * gap)
        return bool(is_near and later < early * math.exp(KEPT_PACE * rate * path.duration / 2))

    def _return_times(self, path: Path, rows: list[int], units: Array) -> Array:
        """The times at which the run passes a section or, with seasons and in a map, a whole period."""
        if not self.field.system.is_autonomous_flow:
            return path.t[path.returns]
        late = path.u[rows][:, len(path.t) // 3 :]
        row = rows[int((np.ptp(late, axis=1) / units).argmax())]
        own = late[rows.index(row)]
        sections = [Section(row, float(own.max() + own.min()) / 2, sign) for sign in (1, -1)]
        section = sections[len(sections[0].crossings(path.t, path.u)) < 2]
        steps = section.crossings(path.t, path.u)
        return np.asarray(section.located(path, steps)[-1]) if steps.size else np.empty(0)

    def _on_cycle(self, path: Path) -> Fate | None:
        rare = rare_rows(path, self.space.scale)
        for lost in [rare, np.zeros_like(rare)] if rare.any() else [rare]:
            fate = next(filter(None, self._cycles(path, lost)), None) if not lost.all() else None
            if fate:
                return fate
        return None

    def _cycles(self, path: Path, lost: Mask) -> Iterator[Fate | None]:
        rows, missing = np.flatnonzero(~lost).tolist(), np.array(path.coordinates.present)[lost].tolist()
        face = LogCoordinates(self.field, path.coordinates.layout).without(missing)
        units = self._units(path)[rows]
        size = np.ptp(path.u[rows][:, len(path.t) // 3 :], axis=1)
        if self.space.period is None and (size <= LEAST_AMPLITUDE * units).all():
            return
        times = self._return_times(path, rows, units)
        times = times[times >= path.t[0] + self._delay]
        # A flow's times are irregular, so that none falls on a jump.
        back = np.arange(self._delay + 1) if self.field.is_map else self._delay * weyl_sequence(EMBEDDING)
        if len(times) < 3:
            return
        pasts = np.vstack([path.at(times - offset)[rows] / units[:, None] for offset in back.tolist()])
        extent = max(float((size / units).max()), CLOSE) if self.space.period else float((size / units).max())
        for lag in repeating_lags(pasts / extent):
            fate = self._balanced(path, face, rows, times[-1 - lag], times[-1])
            fate = fate or self._repeated(path, face, rows, pasts, times, lag)
            if fate and missing:
                orbit = fate.sampled(self.field)
                rates = invasion_rates(self.field, orbit, missing).values() if orbit else ()
                fades = (path.u[lost, -1] < path.u[lost, 0]).all() and not any(
                    rate.sign > 0 for rate in rates
                )
                fate = fate if fades else None
            yield fate

    def _balanced(
        self, path: Path, face: LogCoordinates, rows: list[int], start: float, end: float
    ) -> Fate | None:
        system = self.field.system
        if system.is_map or system.jumps or Property.CONTINUOUS not in system.properties:
            return None
        form, units = DelayedForm(self.field, face.layout), face.units(self.space.scale)
        orbit = close_orbit(form, lambda t: path.at(start + t)[rows], end - start, units)
        if orbit is None or not (np.ptp(orbit.u, axis=1) > LEAST_AMPLITUDE * units).any():
            return None
        multipliers, error = orbit.multipliers(form), MULTIPLIER_ERROR
        if not self.space.period:
            multipliers.remove(trivial := min(multipliers, key=lambda value: abs(value - 1)))
            error += abs(trivial - 1)
        # How the run's range differs from the orbit's, in the first period of the stretch and in the last.
        shares = np.linspace(0, end - start, 4 * orbit.u.shape[1])
        own = np.ptp(orbit.at(shares), axis=1)
        early, late = (
            abs((np.ptp(path.at(t + shares)[rows], axis=1) - own) / units).max() for t in (path.t[0], start)
        )
        radius = abs(multipliers[0])
        if not radius < 1 + error or late > early + RESOLUTION or (radius > 1 - error and late >= early):
            return None
        kind = FateKind.PERIODIC if self.space.period else FateKind.LIMIT_CYCLE
        leading = multipliers[: max(face.size, 2)]
        return cycle_fate(
            kind, orbit.path(face), tuple(leading), self.space.scale, has_constraint_modes=False
        )

    def _repeated(
        self, path: Path, face: LogCoordinates, rows: list[int], pasts: Array, times: Array, lag: int
    ) -> Fate | None:
        gaps = abs(pasts[:, -2 : -2 - lag : -1] - pasts[:, -1:]).max(axis=0)
        allowed = MAP_REPEATS if self.field.is_map else REPEATS
        if gaps[-1] > allowed or (gaps[:-1] < SHORTER * allowed).any():
            return None
        start, end = times[-1 - lag], times[-1]
        inner = (path.t > start) & (path.t <= end)
        inner &= path.t < end if self.field.system.is_autonomous_flow else True
        ends = np.array([start, end][: 1 + self.field.system.is_autonomous_flow])
        after = np.clip(np.searchsorted(path.t, ends, side="right") - 1, 0, len(path.t) - 2)
        share = np.nan_to_num((ends - path.t[after]) / (path.t[after + 1] - path.t[after]))
        slopes = path.f[:, after] + share * (path.f[:, after + 1] - path.f[:, after])
        t = np.concatenate([ends[:1], path.t[inner], ends[1:]])
        u, f = (
            np.hstack([edge[:, :1], whole[:, inner], edge[:, 1:]])[rows]
            for edge, whole in ((path.at(ends), path.u), (slopes, path.f))
        )
        closed = Path(t - start, u, f, (Piece(0, face),), [0, len(t) - 1])
        multipliers: list[complex] = []
        if self.field.is_map:
            form = DelayedForm(self.field, face.layout)
            recurrence = form.variational(
                lambda s: closed.at(s % closed.duration), closed.t, range(face.size)
            )
            multipliers = recurrence.multipliers()[: max(face.size, 2)]
        kind = FateKind.LIMIT_CYCLE if self.field.system.is_autonomous_flow else FateKind.PERIODIC
        return cycle_fate(kind, closed, tuple(multipliers), self.space.scale, has_constraint_modes=False)

    def _aperiodic(self, path: Path, is_last: bool) -> Fate | None:
        """The variational equation here has no jumps, so with those only the survivors are judged."""
        is_smooth = not self.field.system.jumps and Property.CONTINUOUS in self.field.system.properties
        fate = classify_aperiodic(path, self.space.scale, is_last)[0] if is_smooth else None
        return fate or (
            lasting_oscillation(path, self.space.scale) if self.effort is Effort.SURVIVORS else None
        )
