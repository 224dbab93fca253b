"""Guesses for a periodic orbit, from where a run nearly repeats."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..integrate.coordinates import LogCoordinates
from ..integrate.integrator import Section
from ..integrate.path import Path
from ..numerics.floats import Array, Indices
from ..numerics.steppers import hermite_crossing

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


@dataclass(frozen=True, eq=False)
class NearReturn:
    """A guess for a periodic orbit: a run nearly repeats after `lag` returns, which take about `steps` steps.

    `returns`, shape (n, k), holds its coordinates at each return to `section` or, without one, after each
    period or step.
    """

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


def near_returns_of(path: Path, without: Sequence[int], scale: Sequence[float]) -> Iterator[NearReturn]:
    """Up to two guesses for a periodic orbit from `path`, with the variables numbered in `without` at zero.

    For an autonomous flow, the section cuts the middle of the range of the coordinate that varies most.
    """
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
        # A coordinate that rises only by jumps crosses on its way down.
        sections = [Section(row, float(late[row].max() + late[row].min()) / 2, sign) for sign in (1, -1)]
        section = sections[len(sections[0].crossings(path.t, u)) < 2]
        steps = section.crossings(path.t, u)
        can_return = len(rows) > 1 or face.field.system.jumps
        if not can_return or len(steps) < 2 or size[row] <= LEAST_AMPLITUDE * units[row]:
            return
        returns = crossing_points(path, rows, section, steps)
        face = path.coordinates_at(int(steps[-1])).without(without)
        # A coordinate that only drifts is measured against its unit instead.
        size = np.where(abs(returns[:, -1] - returns[:, 0]) > size / 2, np.maximum(size, units), size)
    if returns.shape[1] > 1:
        for lag in repeating_lags(returns / size[:, None]):
            yield NearReturn(face, section, lag, lag * len(path.t) // (returns.shape[1] - 1), returns)


def crossing_points(path: Path, rows: list[int], section: Section, steps: Indices) -> Array:
    """The coordinates in `rows`, shape (len(rows), len(steps)), at which these steps cross the section."""
    u, f = path.u[rows], path.f[rows]
    ends = u[:, steps], f[:, steps], u[:, steps + 1], f[:, steps + 1], np.diff(path.t)[steps]
    found = hermite_crossing(*ends, section.row, section.level)
    found[section.row] = section.level
    return found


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
