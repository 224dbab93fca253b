"""Whether a run is bound for a periodic orbit.

The run's near returns propose one, and shooting closes it. It is the run's fate if its multipliers say that
it attracts, the run was drawing nearer to it, and no species that it lacks can invade it.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..integrate.coordinates import LogCoordinates
from ..integrate.integrator import Section
from ..integrate.path import Path
from ..numerics.floats import Array
from ..numerics.linear import spectrum
from ..periodic.invasion import SampledOrbit, invasion_rates
from ..periodic.near_returns import LEAST_AMPLITUDE, SHORT_LAG, NearReturn, near_returns_of
from ..periodic.shooting import EXPANDING, NEUTRAL, WEAK, ReturnMap, Shot, least_lag
from .fates import Effort, Fate, FateKind
from .limit_sets import cycle_fate
from .phase_space import PhaseSpace
from .stationarity import RARE_DEPTH, rare_rows

# Shooting may take this many steps in all, about as many as the run itself. After that only the run goes on.
MAX_SHOOTING_STEPS = 100_000
# The same for a quick run, which has only the short stretches. In chaos, all of them are spent in vain.
QUICK_SHOOTING_STEPS = 4000
# Returns that differ by less than this, in units, differ by the errors of a long stretch's steps.
RETURN_NOISE = 1e-4
# With multipliers below this, a return is no further from the cycle than 0.8/(1 − 0.8) = 4 times its last
# move.
STRONG = 0.8
# Two returns of a batch's record that are this far apart, in units, are different points of its cycle. Nearer
# ones may be converging to one point, from either side in turn, and only shooting can tell.
DISTINCT = 30 * RETURN_NOISE
# A map or a period map drifts beside a fold or a flip, at a lag of 1 or 2. A longer lag that fails to close
# is more likely a rotation, which a restart would not advance.
LONGEST_DRIFTING_LAG = 2


class Restart(NamedTuple):
    """A state that the run would drift to, slowly, and from which it can go on at once."""

    coordinates: LogCoordinates
    u: Array


class CycleCloser:
    """Serves one run, and counts the steps that shooting has taken for it."""

    def __init__(self, space: PhaseSpace, effort: Effort) -> None:
        self._allowed = QUICK_SHOOTING_STEPS if effort is Effort.QUICK else MAX_SHOOTING_STEPS
        self._period, self._scale, self._steps = space.period, space.scale, 0

    def _near_returns(self, path: Path) -> Iterator[tuple[NearReturn, list[int]]]:
        """Each with the variables that it leaves out: first without the rare species, and then with them."""
        rare = np.array(path.coordinates.present, dtype=int)[rare_rows(path, self._scale)].tolist()
        for without in [rare, []] if rare else [rare]:
            for near_return in near_returns_of(path, without, self._scale):
                yield near_return, without

    def recorded_cycle(self, path: Path, at_sink: Callable[[Path], Fate | None]) -> Fate | None:
        """The cycle on which a batch's record already repeats, to the accuracy of its steps.

        If it attracts strongly, the record itself is about as near to it as its steps are accurate.
        """
        for near, without in self._near_returns(path):
            if (near.gap <= RETURN_NOISE * near.coordinates.units(self._scale)).all():
                returns = ReturnMap(near, self._period, self._scale)
                if near.section and not without:
                    turn = _last_turn(path, near.section, near.lag)
                    shot = Shot(turn, tuple(spectrum(returns.jacobian(turn))), True)
                    if shot.radius > EXPANDING:  # a chaotic orbit that passes near an unstable cycle
                        return None
                    if shot.radius < STRONG and least_lag(near, turn, returns.units, DISTINCT) == near.lag:
                        return self._fate(returns, shot)
                found = self._shoot(near, path, without, at_sink)
                return found if isinstance(found, Fate) else None
        return None

    def close(self, path: Path, at_sink: Callable[[Path], Fate | None]) -> Fate | Restart | None:
        """The periodic orbit that the path is bound for or, if it only drifts, a state further on.

        `at_sink` gives the fate of a path that has reached an equilibrium.
        """
        found = (self._shoot(near, path, without, at_sink) for near, without in self._near_returns(path))
        return next((each for each in found if each is not None), None)

    def _shoot(
        self, near: NearReturn, path: Path, without: list[int], at_sink: Callable[[Path], Fate | None]
    ) -> Fate | Restart | None:
        returns = ReturnMap(near, self._period, self._scale)
        shot = returns.close() if self._steps < self._allowed else None
        self._steps += returns.steps
        if shot is None:
            return None
        if not shot.closed:
            is_drift = near.lag <= (SHORT_LAG if near.section else LONGEST_DRIFTING_LAG) and not without
            return Restart(shot.path.coordinates, shot.path.u[:, -1]) if is_drift else None
        # Beside a point that attracts only by its nonlinear terms, a small orbit closes to rounding.
        if not without and (near.section or abs(shot.radius - 1) < WEAK) and (fate := at_sink(shot.path)):
            return fate
        # An unstable orbit is no fate, unless it closes exactly. `_fate` then asks whether the run is on it.
        if (shot.radius > 1 + NEUTRAL and returns.gap(shot.path).any()) or not _is_nearing(
            near, shot, returns.units
        ):
            return None
        if without:
            rows = [path.coordinates.present.index(index) for index in without]
            rates = invasion_rates(path.coordinates.field, SampledOrbit.of_path(shot.path), without).values()
            if any(rate.sign > 0 for rate in rates):
                return self._after_invasion(path, rows, np.array([rate.value for rate in rates]))
            # The run's own growth must agree. It is all there is where a ratio leaves a rate undefined.
            if not (path.u[rows, -1] < path.u[rows, 0]).all():
                return None
        return self._fate(returns, shot)

    def _after_invasion(self, path: Path, rows: list[int], rates: Array) -> Restart | None:
        """The state once the first of the rare species, growing at its invasion rate, is rare no longer."""
        u = path.u[:, -1].copy()
        depths = path.coordinates.depths(u[:, None], self._scale)[rows, 0]
        wait = np.where(rates > 0, (RARE_DEPTH - depths) / rates, np.inf).min()
        if not (path.duration < wait < np.inf and np.isfinite(rates).all()):
            return None
        u[rows] += wait * rates
        return Restart(path.coordinates, u)

    def _fate(self, returns: ReturnMap, shot: Shot) -> Fate | None:
        near = returns.near_return
        if (lag := least_lag(near, shot.path, returns.units)) < near.lag:
            shorter = ReturnMap(replace(near, lag=lag, returns=shot.path.u[:, :1]), self._period, self._scale)
            again = shorter.close()
            self._steps += shorter.steps
            shot = again if again and again.closed else shot
        # A run leaves an unstable cycle however near it is, unless it is exactly on it.
        if shot.radius > 1 + NEUTRAL and near.gap.any():
            return None
        kind = FateKind.PERIODIC
        if near.section:
            if (np.ptp(shot.path.u, axis=1) < LEAST_AMPLITUDE / 2 * returns.units).all():
                return None  # the solver's own error, around a state of rest
            is_neutral = abs(shot.radius - 1) <= NEUTRAL and returns.has_closed_neighbour(shot)
            if is_neutral is None:  # it is neutral, and no neighbour could be followed round
                return None
            kind = FateKind.CLOSED_ORBIT if is_neutral else FateKind.LIMIT_CYCLE
        return cycle_fate(kind, shot.path, shot.multipliers, self._scale)


def _last_turn(path: Path, section: Section, lag: int) -> Path:
    """The part of a smooth flow's path that spans its last `lag` returns to the section."""
    steps = section.crossings(path.t, path.u)[[-1 - lag, -1]]
    ends, inner = section.located(path, steps), slice(steps[0] + 1, steps[1] + 1)
    ends[section.row] = section.level  # exactly, or the first step could count as a return
    t = np.concatenate([ends[-1, :1], path.t[inner], ends[-1, 1:]])
    u, f = (
        np.hstack([edge[:, :1], whole[:, inner], edge[:, 1:]])
        for edge, whole in ((ends[:-1], path.u), (path.coordinates.rates.over(ends[:-1]), path.f))
    )
    return Path(t - t[0], u, f, path.pieces, [])


def _is_nearing(near: NearReturn, shot: Shot, units: Array) -> bool:
    """Whether the run's own returns were closing in on the orbit that was found."""
    latest_first = near.returns[:, :: -near.lag]
    distances = abs((latest_first - shot.path.u[:, :1]) / units[:, None]).max(axis=0)
    half = max(len(distances) // 2, 1)
    return bool(distances[:half].max() <= distances[half:].max() + RETURN_NOISE)
