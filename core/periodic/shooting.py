"""Periodic orbits as fixed points of a return map: a run's near returns propose one, and shooting closes it.

The map takes a flow from a Poincaré section back to it, a forced system over whole periods, and a map over
some steps. It is solved by pseudo-transient continuation (Kelley and Keyes, "Convergence analysis of
pseudo-transient continuation", 1998): Newton's method, shifted so that it moves the way the run does.
So it skips along a spiral of a million turns, and is never drawn back to a cycle that the run is leaving.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..expressions.system import Property
from ..integrate.coordinates import LogCoordinates
from ..integrate.integrator import Integrator, Section
from ..integrate.path import Path
from ..numerics.floats import Array, Indices
from ..numerics.linear import product, spectrum
from ..numerics.newton import newton, solve
from ..numerics.steppers import hermite_crossing

# Returns this near, as a share of the orbit's size, propose a cycle. At most this many may lie between them.
CLOSE, MAX_LAG = 0.05, 1024
# An oscillation smaller than this, in its coordinate's unit, is the solver's own error.
SMALLEST = 1e-7
# Returns are looked for only on an oscillation larger than this, in its coordinate's unit. Runs are made with
# a tolerance of 1e-6 at the loosest, and their own error must not pass for a cycle.
LEAST_AMPLITUDE = 1e-4
# A population under this share of its scale has closed on zero.
DEEPEST = 1e-30
# The solver's tolerance on a lap, and the finer one for a multiplier within `WEAK` of the unit circle.
TOLERANCE, FINE_TOLERANCE, WEAK = 1e-9, 1e-12, 0.02
# A gap is closed at this many times the tolerance, or at one tolerance for each so many steps of the lap. So
# is one that a move of the second share would close.
NOISE, CONVERGED = 10.0, 1e-7
# A multiplier this near the unit circle is on it: the fine tolerance gives it no more digits.
NEUTRAL = 1e-7
# A multiplier under this share of the largest has lost half of its digits to that one's rounding.
SWAMPED = 1e-8
# Beyond this multiplier, or with this much rotation, an expanding return is no slow drift to be followed.
EXPANDING, ROTATING = 2.0, 1e-3
# A first move is at most this share of the loop's size, and no move is longer than this many units.
FIRST_REACH, LONGEST_MOVE = 0.25, 2.0
# Up to this lag a drift is followed, for this many laps. A longer cycle gets what Newton's method needs.
SHORT_LAG, DRIFT_LAPS, NEWTON_LAPS = 8, 25, 10
# The step of a central difference, in units: the cube root of the tolerance, which balances its two errors.
DIFFERENCE = 1e-3
# To tell a family of closed orbits from a cycle, a neighbour is tried this share of the loop's size away.
NEIGHBOUR = 0.05


@dataclass(frozen=True, eq=False)
class NearReturn:
    """The run nearly repeats after `lag` returns, taking about `steps`. `returns` has shape (n, k)."""

    coordinates: LogCoordinates
    section: Section | None
    lag: int
    steps: int
    returns: Array

    @property
    def gap(self) -> Array:
        """By how much each coordinate of the last return misses the one `lag` before it."""
        gap: Array = abs(self.returns[:, -1] - self.returns[:, -1 - self.lag])
        return gap


class Shot(NamedTuple):
    """A lap, and the multipliers of its return map. Unless `closed`, it is only where the run is going."""

    path: Path
    multipliers: tuple[complex, ...]
    closed: bool

    @property
    def radius(self) -> float:
        return max(map(abs, self.multipliers), default=0.0)


def near_returns_of(path: Path, without: Sequence[int], scale: Sequence[float]) -> Iterator[NearReturn]:
    """At most two lags, on the face that lacks the variables numbered in `without`."""
    face = path.coordinates.without(without)
    rows, units = path.coordinates.rows_of(face), face.units(scale)
    if not rows:
        return
    u, section, size = path.u[rows], None, units
    if not face.field.system.is_autonomous_flow:
        returns = u[:, path.returns]
        # Outbreaks can be far larger than the unit of a variable that is not in logarithms.
        size = np.where(face.is_log, units, np.maximum(units, abs(returns).max(axis=1, initial=0.0)))
    else:
        late = u[:, u.shape[1] // 3 :]
        size = np.maximum(np.ptp(late, axis=1), SMALLEST * units)
        row = int((size / units).argmax())
        section = Section(row, float(late[row].max() + late[row].min()) / 2)
        steps = np.flatnonzero((u[row, :-1] < section.level) & (u[row, 1:] >= section.level))
        if len(rows) < 2 or len(steps) < 2 or size[row] <= LEAST_AMPLITUDE * units[row]:
            return
        returns = _crossings(path, rows, section, steps)
        face = path.coordinates_at(int(steps[-1])).without(without)
        # A coordinate that only drifts is measured against its unit instead.
        size = np.where(abs(returns[:, -1] - returns[:, 0]) > size / 2, np.maximum(size, units), size)
    if returns.shape[1] > 1:
        for lag in _lags(returns / size[:, None]):
            yield NearReturn(face, section, lag, lag * len(path.t) // (returns.shape[1] - 1), returns)


def _crossings(path: Path, rows: list[int], section: Section, steps: Indices) -> Array:
    """Where these steps meet the section."""
    u, f = path.u[rows], path.f[rows]
    ends = u[:, steps], f[:, steps], u[:, steps + 1], f[:, steps + 1], np.diff(path.t)[steps]
    found = hermite_crossing(*ends, section.row, section.level)
    found[section.row] = section.level
    return found


def _lags(returns: Array) -> list[int]:
    """The shortest lag at which the last returns nearly repeat, and the one at which they do so best."""
    count = returns.shape[1]
    gaps = abs(returns[:, -2 : -2 - MAX_LAG : -1] - returns[:, -1:]).max(axis=0)
    gaps = gaps[: max((count - 1) // 2, 1)]
    found = []
    for limit in (CLOSE, min(2 * gaps.min() + TOLERANCE, CLOSE)):
        for lag in (np.flatnonzero(gaps <= limit)[:SHORT_LAG] + 1).tolist():
            if abs(returns[:, -lag:] - returns[:, -2 * lag : -lag]).max() <= CLOSE:
                found.append(lag)
                break
    return list(dict.fromkeys(found))


class _Astray(Exception):
    """The laps can't be followed any further."""


class ReturnMap:
    """The equations P(u) − u = 0 in the coordinates that a section leaves free. `last` is the latest lap."""

    def __init__(self, near_return: NearReturn, period: float | None, scale: Sequence[float]) -> None:
        self.near_return, self.period, self.units = near_return, period, near_return.coordinates.units(scale)
        # A population that isn't in logarithms must close relative to its own level too, however deep.
        exposed = near_return.coordinates.exposed
        self.units[exposed] *= np.clip(near_return.returns[exposed, -1] / self.units[exposed], DEEPEST, 1.0)
        self.steps = 0  # in all its laps
        section = near_return.section
        self.free = [row for row in range(near_return.coordinates.size) if not section or row != section.row]
        self.tolerance = FINE_TOLERANCE if near_return.coordinates.field.is_map else TOLERANCE
        self.last: Shot | None = None
        self._reach, self._amplitudes = FIRST_REACH if section else 1.0, list[float]()

    def shoot(self, free: Array) -> Path | None:
        near_return, coordinates = self.near_return, self.near_return.coordinates
        u = near_return.returns[:, -1].copy()
        u[self.free] = free
        if coordinates.layout.sides:
            coordinates = coordinates.on(coordinates.sides_at(u.tolist()))
        integrator = Integrator(coordinates, tuple(u.tolist()), self.tolerance, self.period)
        # A finer tolerance takes more steps, and a drifting loop may grow.
        path = integrator.to_return(near_return.lag, near_return.section, 40 * near_return.steps + 2000)
        self.steps += len(path.t) if path else 0
        return None if integrator.extinct else path

    def slope(self, path: Path) -> Array:
        """The Jacobian of P: the monodromy matrix, projected along the flow onto the section."""
        section, arriving = self.near_return.section, path.f[:, -1]
        properties = path.coordinates.field.system.properties
        if Property.FLOW in properties and Property.PIECEWISE_CONTINUOUS not in properties:
            return self._by_differences(path)
        if section and len(arriving) == 2:
            return np.array([[path.expansion() * path.f[section.row, 0] / arriving[section.row]]])
        matrix, logarithm = product(path.transition_matrices())
        monodromy: Array = matrix * np.exp(logarithm)
        if section:
            monodromy = monodromy - np.outer(arriving, monodromy[section.row]) / arriving[section.row]
        return monodromy[np.ix_(self.free, self.free)]

    def _by_differences(self, path: Path) -> Array:
        """The variational equation knows nothing of a jump that is no threshold, such as that of floor(x)."""
        start, offsets = path.u[self.free, 0], np.diag(DIFFERENCE * self.units[self.free])
        paths = [self.shoot(start + side * offset) for offset in offsets for side in (1, -1)]
        ends = np.array([each.u[self.free, -1] if each else start * np.nan for each in paths])
        return np.array((ends[::2] - ends[1::2]).T / (2 * offsets.diagonal()))

    def gap(self, path: Path) -> Array:
        """P(u) − u, made zero if the solver's error could account for it."""
        gap: Array = (path.u[:, -1] - path.u[:, 0])[self.free]
        noise = max(NOISE, len(path.t) / NOISE) * self.tolerance * self.units[self.free]
        return np.zeros_like(gap) if (abs(gap) <= noise).all() else gap

    def _measured(self, free: Array) -> tuple[Shot, Array]:
        if (path := self.shoot(free)) is None or not np.isfinite(slope := self.slope(path)).all():
            raise _Astray
        shot = Shot(path, tuple(spectrum(slope)), False)
        if self.tolerance > FINE_TOLERANCE and any(abs(abs(value) - 1) < WEAK for value in shot.multipliers):
            self.tolerance = FINE_TOLERANCE
            return self._measured(free)
        return shot, slope

    def equations(self, free: Array) -> tuple[Array, Array]:
        """For Newton's method proper, which finds unstable orbits too."""
        self.last, slope = self._measured(free[:, 0])
        return self.gap(self.last.path)[:, None], (slope - np.eye(len(slope)))[..., None]

    def shifted_equations(self, free: Array) -> tuple[Array, Array]:
        """A mode that grows by μ a lap is moved to twice its distance from the cycle that it leaves."""
        shot, slope = self._measured(free[:, 0])
        growing = [value for value in shot.multipliers if abs(value) > 1 + NEUTRAL]
        if any(abs(value) > EXPANDING or value.real < 0 or abs(value.imag) > ROTATING for value in growing):
            raise _Astray
        self.last = shot
        self._adjust_reach(shot.path)
        shift = max([NEUTRAL, *(2 * (value.real - 1) for value in shot.multipliers)])
        return self.gap(shot.path)[:, None], (slope - (1 + shift) * np.eye(len(slope)))[..., None]

    def _adjust_reach(self, path: Path) -> None:
        """Moves grow while they leave the loop alike. Once it has halved, the section may soon miss it."""
        if section := self.near_return.section:
            self._amplitudes.append(float(np.ptp(path.u[section.row])))
            if self._amplitudes[-1] < self._amplitudes[0] / 2:
                raise _Astray
        if len(self._amplitudes) > 1:
            change = abs(self._amplitudes[-1] / self._amplitudes[-2] - 1)
            self._reach *= 3.0 if change < FIRST_REACH / 3 else 1.0 if change < 2 * FIRST_REACH else 0.5

    def bounded_step(self, matrices: Array, gaps: Array) -> Array:
        """Within a trust region, and never through zero for a population."""
        assert self.last
        path, step = self.last.path, solve(matrices, gaps)[:, 0]
        size = np.ptp(path.u, axis=1) + SMALLEST * self.units if self.near_return.section else self.units
        units = np.where(path.coordinates.is_log, self.units, np.maximum(self.units, size))
        longest = np.minimum(self._reach * size, LONGEST_MOVE * units)[self.free]
        step = step / max(1.0, float((abs(step) / longest).max(initial=0.0)))
        exposed = np.array([row in path.coordinates.exposed for row in self.free], dtype=bool)
        return np.where(exposed, np.minimum(step, (1 - TOLERANCE) * path.u[self.free, 0]), step)[:, None]

    def close(self, following: bool = True) -> Shot | None:
        """The closed orbit or, failing that, the last lap. Unless `following` the run, it may be unstable."""
        near_return = self.near_return
        equations = self.shifted_equations if following else self.equations
        laps = DRIFT_LAPS if following and near_return.lag <= SHORT_LAG else NEWTON_LAPS
        start, units = near_return.returns[self.free, -1:], self.units[self.free, None]
        try:
            _, converged = newton(equations, start, units, laps, CONVERGED, linear=self.bounded_step)
        except _Astray:
            return self.last
        if not (self.last and converged[0]):
            return self.last
        return Shot(self.last.path, self._sharpened(self.last), True)

    def _sharpened(self, shot: Shot) -> tuple[complex, ...]:
        """The multipliers, with those that the rounding of a large one has swamped worked out anew."""
        least = min(map(abs, shot.multipliers), default=np.inf)
        if self.near_return.section or least >= SWAMPED * shot.radius:
            return shot.multipliers
        # Imported here, since it brings collocation with it.
        from ..numerics.floquet import multipliers, product_exponents

        logs = product_exponents(shot.path.transition_matrices(), fine=True)
        return shot.multipliers if np.isnan(logs).any() else multipliers(logs)

    def has_closed_neighbour(self, shot: Shot) -> bool:
        """Whether the orbit is one of a family, as around a center. One side may be past its edge."""
        values, vectors = np.linalg.eig(self.slope(shot.path))
        size = np.ptp(shot.path.u, axis=1)[self.free] + SMALLEST * self.units[self.free]
        direction = vectors[:, abs(values - 1).argmin()].real
        offset = NEIGHBOUR * direction / abs(direction / size).max()
        laps = (self.shoot(shot.path.u[self.free, 0] + side * offset) for side in (1, -1))
        # Along a family in more than two variables, a straight offset misses by its square.
        allowed = NEUTRAL if len(self.free) == 1 else 10 * NEIGHBOUR
        return any(path and (abs(self.gap(path)) <= allowed * NEIGHBOUR * size).all() for path in laps)


def least_lag(near_return: NearReturn, path: Path, units: Array) -> int:
    """A closed lap may go round its orbit several times."""
    if (section := near_return.section) is None:
        returns = path.u[:, path.returns][:, -near_return.lag :]
    else:
        lead = path.u[section.row]
        steps = np.flatnonzero((lead[:-2] < section.level) & (lead[1:-1] >= section.level))
        returns = np.hstack([_crossings(path, list(range(len(units))), section, steps), path.u[:, -1:]])
    same = (abs(returns - path.u[:, :1]) <= 100 * CONVERGED * units[:, None]).all(axis=0)
    return next(
        (lag for lag in (np.flatnonzero(same) + 1).tolist() if near_return.lag % lag == 0), near_return.lag
    )
