"""Guesses for a periodic orbit, from where a run nearly repeats.

A run's state is its coordinates and, with delays, those at a few earlier times too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..expressions.dependence import felt_variables
from ..integrate.coordinates import TINY, LogCoordinates
from ..integrate.integrator import Section
from ..integrate.path import Path
from ..integrate.timetable import SAME_TIME
from ..numerics.floats import Array, Mask

# Two returns this near, as a share of the orbit's size, give a guess for a cycle.
CLOSE = 0.05
# The last return is compared with this many before it, so no cycle of more returns is found.
MAX_LAG = 1024
# An oscillation smaller than this, in its coordinate's unit, is the solver's own error.
SMALLEST = 1e-7
# Returns are looked for only on an oscillation larger than this, in its coordinate's unit. Runs are made with
# a tolerance of 1e-6 at the loosest, and their own error must not pass for a cycle.
LEAST_AMPLITUDE = 1e-4
# A slow drift is followed only up to this lag, since the cost of P grows with the lag. It is also the number
# of candidate lags that `repeating_lags` checks.
SHORT_LAG = 8
# Gaps that differ by less than this differ by the solver's error, so the shorter lag is taken.
EQUALLY_CLOSE = 1e-9
# A flow's returns that differ by less than this, in units, differ by the errors of a long stretch's steps.
FLOW_NOISE = 1e-4
# A map has no such error, but an orbit that it is compared with is closed only to a tenth of this.
MAP_NOISE = 1e-6
# A flow's past is read at these shares of its longest delay. They are irrational, so none falls on a jump.
EARLIER = (0.2360680, 0.4142136, 0.7320508, 0.9544512)
# A map's past is read at up to this many steps, which is all of it unless the delay is longer.
MOST_EARLIER_STEPS = 8


@dataclass(frozen=True, eq=False)
class NearReturn:
    """A guess for a periodic orbit: the run along `path` nearly repeats after `lag` returns.

    It returns to `section` or, without one, after each period or step. `states`, shape (d, k), holds its
    state at the `times` of those returns. The first n rows are the coordinates.
    """

    path: Path
    section: Section | None
    lag: int
    times: Array
    states: Array
    scale: Sequence[float]

    @property
    def coordinates(self) -> LogCoordinates:
        return self.path.coordinates

    @property
    def last(self) -> Array:
        """The coordinates at the last return."""
        return self.states[: self.coordinates.size, -1]

    @property
    def noise(self) -> float:
        """States that are nearer than this, in units, can't be told apart."""
        return MAP_NOISE if self.coordinates.field.is_map else FLOW_NOISE

    @cached_property
    def turn(self) -> Path:
        """The run between its last return and the one `lag` before it."""
        turn = self.path.between(self.times[-1 - self.lag], self.times[-1])
        if self.section:  # exactly, or the first step could count as a return
            turn.u[self.section.row, [0, -1]] = self.section.level
        return turn

    @cached_property
    def units(self) -> Array:
        """For the rows of a state, shape (d, 1). A population's is its own level where it can be."""
        first, last = np.searchsorted(self.path.t, self.times[[-1 - self.lag, -1]])
        u, count = self.path.u[:, first : last + 1], len(self.states) // self.coordinates.size
        own = np.tile(self.coordinates.own_units(self.scale, u.max(axis=1)), count)
        is_relative = np.tile(_is_relative(self.coordinates, u), count) & (self.states[:, -1] > 0)
        return np.where(is_relative, self.states[:, -1], own)[:, None]

    @cached_property
    def repeats(self) -> Array:
        """The states that are a multiple of `lag` before the last, in units, the latest first."""
        return self.states[:, :: -self.lag] / self.units

    @property
    def gap(self) -> float:
        """By how much the last return misses the one `lag` before it, in units."""
        return float(abs(self.repeats[:, 0] - self.repeats[:, 1]).max())

    def stay(self, within: float) -> int:
        """For how many turns the run has come back to within this distance of its last return."""
        is_near = abs(self.repeats[:, 1:] - self.repeats[:, :1]).max(axis=0) <= within
        return int(np.logical_and.accumulate(is_near).sum())

    def state_on(self, orbit: Path) -> Array:
        """Where a closed orbit on this face returns nearest to the run's last return, in units, (d, 1)."""
        if not self.coordinates.memory:
            return orbit.u[:, :1] / self.units
        states = self._states_on(orbit, self._return_times(orbit))
        return states[:, [abs(states - self.repeats[:, :1]).max(axis=0).argmin()]]

    def least_lag(self, orbit: Path, within: float) -> int:
        """The least number of returns, a divisor of `lag`, after which a closed orbit is `within` itself."""
        for shorter in (divisor for divisor in range(1, self.lag) if self.lag % divisor == 0):
            times = np.array([0.0, orbit.duration * shorter / self.lag])
            if self.section:
                returns = self._return_times(orbit)
                times = returns[[-1, abs(returns - (returns[-1] + times[1]) % orbit.duration).argmin()]]
            elif not self.coordinates.field.is_map:
                times *= 1 + SAME_TIME  # which is after any jump at the end of a period
            if times[0] != times[1] and np.ptp(self._states_on(orbit, times), axis=1).max() <= within:
                return shorter
        return self.lag

    def _return_times(self, orbit: Path) -> Array:
        return np.append(0.0, _returns(orbit, self.section)[0]) if self.section else np.zeros(1)

    def _states_on(self, orbit: Path, times: Array) -> Array:
        earlier = [orbit.at((times - back) % orbit.duration) for back in _offsets(self.coordinates)]
        return np.vstack(earlier) / self.units


def near_returns_of(path: Path, without: Sequence[int], scale: Sequence[float]) -> Iterator[NearReturn]:
    """Up to two guesses for a periodic orbit from `path`, with those numbered in `without` at zero."""
    path = path.on_face(path.coordinates.without(without))
    face, section = path.coordinates, None
    if not face.size:
        return
    units, late = face.units(scale), path.u[:, len(path.t) // 3 :]
    # Outbreaks can be far larger than the unit of a variable that is not in logarithms.
    size = np.where(face.is_log, units, np.maximum(units, abs(path.u).max(axis=1)))
    if face.field.system.is_autonomous_flow:
        size = np.maximum(np.ptp(late, axis=1), SMALLEST * units)
        moving = [
            row for row in np.argsort(-size / units).tolist() if size[row] > LEAST_AMPLITUDE * units[row]
        ]
        if not (moving and (face.size > 1 or not face.field.system.is_ordinary)):
            return
        section = section_for(path, moving)
    times, states = returns_of(path, section)
    if len(times) < 2:
        return
    if section:  # a coordinate that only drifts is measured against its unit instead
        drift = abs(states[: face.size, -1] - states[: face.size, 0])
        size = np.where(drift > size / 2, np.maximum(size, units), size)
    count = len(states) // face.size
    places = states / np.tile(size, count)[:, None]
    if (is_relative := _is_relative(face, late)).any():
        rows, widths = np.tile(is_relative, count), np.maximum(np.ptp(np.log(late[is_relative]), axis=1), 1.0)
        logs = np.log(np.maximum(states[rows], TINY)) / np.tile(widths, count)[:, None]
        places = np.vstack([places, logs])
    for lag in repeating_lags(places):
        yield NearReturn(path, section, lag, times, states, scale)


def section_for(path: Path, rows: Sequence[int]) -> Section:
    """A section through the middle of the range of the first of these coordinates that flows across it.

    One that rises only by jumps crosses on its way down, and one that jumps both ways is passed over.
    """
    late = path.u[:, len(path.t) // 3 :]
    sections = [
        Section(row, float(late[row].max() + late[row].min()) / 2, sign)
        for row in (rows if path.firings else rows[:1])
        for sign in (1, -1)
    ]
    return next((each for each in sections if len(each.crossings(path.t, path.u)) > 1), sections[1])


def _is_relative(coordinates: LogCoordinates, u: Array) -> Mask:
    """The populations, not in logarithms, whose relative differences count however deep a trough is.

    They are those that stay above zero in u, shape (n, m), and that have an effect on another or on their own
    future. One that has none may be a small difference of large flows, and so mostly their error.
    """
    found = np.zeros(coordinates.size, dtype=bool)
    for row in coordinates.exposed:
        found[row] = coordinates.present[row] in felt_variables(coordinates.field.system) and u[row].min() > 0
    return found


def _returns(path: Path, section: Section | None) -> tuple[Array, Array]:
    """The times at which the path crosses the section or ends a period, and its coordinates then."""
    if section is None:
        return path.t[path.returns], path.u[:, path.returns]
    located = section.located(path, section.crossings(path.t, path.u))
    located[section.row] = section.level
    return located[-1], located[:-1]


def returns_of(path: Path, section: Section | None) -> tuple[Array, Array]:
    """The times of those returns whose whole state the path holds, and the states, shape (d, k)."""
    (times, u), offsets = _returns(path, section), _offsets(path.coordinates)
    is_whole = times >= path.t[0] + offsets[-1]
    return times[is_whole], np.vstack([u[:, is_whole], *(path.at(times[is_whole] - s) for s in offsets[1:])])


def _offsets(coordinates: LogCoordinates) -> list[float]:
    """The times before the present, rising from zero, at which a state has the coordinates."""
    memory = coordinates.memory
    if coordinates.field.is_map:
        return [*np.linspace(0, memory, min(round(memory), MOST_EARLIER_STEPS) + 1).round().tolist()]
    return [0.0, *(share * memory for share in EARLIER if memory)]


def repeating_lags(returns: Array) -> list[int]:
    """The shortest lag at which the last returns nearly repeat, and the one at which they do so best."""
    count = returns.shape[1]
    gaps = abs(returns[:, -2 : -2 - MAX_LAG : -1] - returns[:, -1:]).max(axis=0)
    gaps = gaps[: max((count - 1) // 2, 1)]
    found = []
    for limit in (CLOSE, min(2 * gaps.min() + EQUALLY_CLOSE, CLOSE)):
        for lag in (np.flatnonzero(gaps <= limit)[:SHORT_LAG] + 1).tolist():
            if abs(returns[:, -lag:] - returns[:, -2 * lag : -lag]).max() <= CLOSE:
                found.append(lag)
                break
    return list(dict.fromkeys(found))
