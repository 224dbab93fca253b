"""Whether a run is bound for a periodic orbit.

The run's near returns propose one, and its return map closes it. That is only a proposal. It is the run's
fate if the run itself is seen to approach it, and no species that it lacks can invade it.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..expressions.system import Property
from ..integrate.coordinates import LogCoordinates
from ..integrate.integrator import Integrator
from ..integrate.path import Path
from ..numerics.floats import Array
from ..periodic.closing import Closer
from ..periodic.invasion import SampledOrbit, invasion_rates
from ..periodic.near_returns import LEAST_AMPLITUDE, SHORT_LAG, NearReturn, near_returns_of
from ..periodic.return_map import Closure, Shot
from ..periodic.shooting import EXPANDING, WEAK, Shooting
from .fates import Effort, Fate, FateKind
from .limit_sets import cycle_fate
from .phase_space import PhaseSpace
from .stationarity import RARE_DEPTH, rare_species
from .thresholds import fires_on_the_way

# Closing orbits may take this many steps in all, about as many as the run itself. Then only the run goes on.
MAX_CLOSING_STEPS = 100_000
# The same for a quick run, which has only the short stretches. In chaos, all of them are spent in vain.
QUICK_CLOSING_STEPS = 4000
# With multipliers below this, a return is no further from the cycle than 0.8/(1 − 0.8) = 4 times its last
# move.
STRONG = 0.8
# Two returns of a batch's record that are this many times its noise apart are different points of its cycle.
# Nearer ones may be converging to one point, from either side in turn, and only shooting can tell.
DISTINCT = 30
# A map or a period map drifts beside a fold or a flip, at a lag of 1 or 2. A longer lag that fails to close
# is more likely a rotation, which a restart would not advance.
LONGEST_DRIFTING_LAG = 2
# A run drifts if each of its moves differs from the last by less than this share.
STEADY_DRIFT = 0.5
# A smaller multiplier than this counts as this, since the nonlinear terms then set the pace of an approach.
FASTEST_APPROACH = 0.25
# An offset that has grown by e to this power has grown from rounding to more than a unit.
FROM_ROUNDING = 40.0
# In no more turns than this, that would take a multiplier of 1e4, and no such orbit is sought.
FEWEST_HELD = 4
# A run's steps fall alike in each turn, so one that repeats can be off the orbit by this many times its
# noise.
BIAS = 30
# A run that repeats to this many times its noise is not chaotic, whatever exponent an offset from it has.
NEARLY_CLOSED = 10


class Restart(NamedTuple):
    """A state that the run would drift to, slowly, and from which it can go on at once."""

    coordinates: LogCoordinates
    u: Array


class CycleFinder:
    """Serves one run. `at_sink` gives the fate of a path that has reached an equilibrium."""

    def __init__(self, space: PhaseSpace, effort: Effort, at_sink: Callable[[Path], Fate | None]) -> None:
        self._allowed = QUICK_CLOSING_STEPS if effort is Effort.QUICK else MAX_CLOSING_STEPS
        self._space, self._at_sink = space, at_sink
        self._closer = Closer(space.period, lambda: space.has_lines(()))

    def _near_returns(self, path: Path) -> Iterator[tuple[NearReturn, list[int]]]:
        """Each with the variables that it leaves out: first without the rare species, and then with them."""
        rare = rare_species(path, self._space.scale)
        for without in [rare, []] if rare else [rare]:
            for near in near_returns_of(path, without, self._space.scale):
                yield near, without

    def repeats(self, path: Path) -> bool:
        """Whether the later half of the path goes round one orbit again and again."""
        return any(_stays(near, NEARLY_CLOSED * near.noise) for near, _ in self._near_returns(path))

    def find(self, path: Path, run: Integrator) -> Fate | Restart | None:
        """The orbit that the `run`'s latest path is bound for or, if it only drifts, a state further on."""
        found = (self._judged(near, path, without, run) for near, without in self._near_returns(path))
        return next((each for each in found if each is not None), None)

    def in_record(self, path: Path, run: Integrator) -> Fate | None:
        """The cycle on which a batch's record already repeats, to the accuracy of its steps.

        If it attracts strongly, the record itself is about as near to it as its steps are accurate.
        """
        for near, without in self._near_returns(path):
            if near.gap > near.noise:
                continue
            if near.section and not without:
                shooting = Shooting(near.coordinates, near.last, near.lag, None, near.scale, near.section)
                closure = shooting.closure(Shot(shooting.start, near.turn, 0 * shooting.start))
                if closure.radius > EXPANDING and not _is_held(near, closure):
                    return None  # a chaotic orbit that passes near an unstable cycle
                if closure.radius < STRONG and near.least_lag(near.turn, DISTINCT * near.noise) == near.lag:
                    return self._fate(near, closure)
            found = self._judged(near, path, without, run)
            return found if isinstance(found, Fate) else None
        return None

    def _judged(
        self, near: NearReturn, path: Path, without: list[int], run: Integrator
    ) -> Fate | Restart | None:
        if self._closer.steps >= self._allowed:
            return None
        closure = self._closer.close(near, run, following=True)
        has_stayed = near.stay(near.noise) > (FEWEST_HELD if near.gap else 1) and _stays(near, near.noise)
        if has_stayed and not (closure and closure.closed):
            # The run may be on an orbit that repels, from which following it only leads away.
            unstable = self._closer.close(near, run, following=False) if run.can_restart else None
            closure = unstable if unstable and unstable.closed and _is_held(near, unstable) else closure
        if closure is None:
            return None
        if not closure.closed:
            is_short = near.lag <= (SHORT_LAG if near.section else LONGEST_DRIFTING_LAG)
            if is_short and not without and _drifts_to(near, closure):
                return Restart(closure.path.coordinates, closure.path.u[:, -1])
            return None
        if not _is_confirmed(near, closure):
            return None
        # Beside a weakly attracting point, a small orbit closes to rounding, and a section's may be the
        # point.
        may_be_point = run.can_restart and not without and (near.section or abs(closure.radius - 1) < WEAK)
        if may_be_point and (fate := self._at_sink(closure.path)):
            return fate
        if without:
            rows = [path.coordinates.present.index(index) for index in without]
            rates = invasion_rates(
                path.coordinates.field, SampledOrbit.of_path(closure.path), without
            ).values()
            if any(rate.sign > 0 for rate in rates):
                return self._after_invasion(path, rows, np.array([rate.value for rate in rates]))
            # The run's own growth must agree. It is all there is where a ratio leaves a rate undefined.
            logs = [row for row in rows if path.coordinates.is_log[row]]
            if not (path.u[logs, -1] < path.u[logs, 0]).all():
                return None
            if len(logs) < len(rows) and not all(rate.sign < 0 for rate in rates):
                return None
        return self._fate(near, closure)

    def _after_invasion(self, path: Path, rows: list[int], rates: Array) -> Restart | None:
        """The state once the first of the rare species, growing at its invasion rate, is rare no longer."""
        u = path.u[:, -1].copy()
        depths = path.coordinates.depths(u[:, None], self._space.scale)[rows, 0]
        wait = np.where(rates > 0, (RARE_DEPTH - depths) / rates, np.inf).min()
        if not (
            path.duration < wait < np.inf and np.isfinite(rates).all() and path.coordinates.is_log[rows].all()
        ):
            return None
        u[rows] += wait * rates
        return Restart(path.coordinates, u)

    def _fate(self, near: NearReturn, closure: Closure) -> Fate | None:
        kind, path = FateKind.PERIODIC, closure.path
        if near.section:
            if (
                np.ptp(path.u, axis=1)
                < LEAST_AMPLITUDE / 2 * near.coordinates.own_units(near.scale, path.u.max(axis=1))
            ).all():
                return None  # the solver's own error, around a state of rest
            is_family: bool | None = False
            if abs(closure.radius - 1) <= closure.error and self._closer.return_map:
                is_family = self._closer.return_map.has_closed_neighbour(closure)
            if is_family is None:
                return None
            kind = FateKind.CLOSED_ORBIT if is_family else FateKind.LIMIT_CYCLE
        return cycle_fate(kind, path, closure.multipliers or (), self._space.scale)


def _stays(near: NearReturn, within: float) -> bool:
    """Whether the later half of the run's returns are all this near to the last."""
    return 2 * near.stay(within) >= max(near.repeats.shape[1] - 1, 2)


def _is_confirmed(near: NearReturn, closure: Closure) -> bool:
    """Whether the run itself is seen to approach the closed orbit, or to be on it."""
    if closure.radius > 1 + closure.error:
        return _is_held(near, closure)
    if not closure.error < WEAK and not closure.radius < 1 - closure.error:
        return False
    distances = abs(near.repeats - near.state_on(closure.path)).max(axis=0)
    if distances[0] <= (BIAS if near.gap <= near.noise else 1) * near.noise:
        return True
    return _converges(near, closure, distances) or _drifts_to(near, closure)


def _is_held(near: NearReturn, closure: Closure) -> bool:
    """Whether the run is on an invariant set within the stable manifold of an orbit that repels.

    It is if it repeats exactly, or has stayed for longer than even a rounding error would have let it.
    """
    if (
        abs(near.repeats[:, :1] - near.state_on(closure.path)).max() > BIAS * near.noise
        or closure.radius <= 1
    ):
        return False
    turns = near.stay(near.noise) * near.turn.duration / closure.path.duration
    return not near.gap or turns * math.log(closure.radius) > FROM_ROUNDING


def _converges(near: NearReturn, closure: Closure, distances: Array) -> bool:
    """Whether the run's `distances` from the orbit, the latest first, fall as its multipliers predict.

    They must fall at half of that rate at least, and the run's moves must be long enough to add up to the
    rest of the way. A run that is bound for something else slows down short of the orbit.
    """
    radius = min(max(closure.radius, FASTEST_APPROACH), 1.0)
    count = len(distances) // 2
    if radius < 1:  # a few e-folds are enough to judge by, and earlier returns may still be far off
        count = min(count, math.ceil(-2 / math.log(radius)))
    late, early = distances[:count].max(), distances[count : 2 * count].max()
    falls = late <= radius ** (count / 2) * early and distances[0] * (1 - radius) <= 2 * near.gap
    return bool(falls) and _has_same_jumps(near, closure.path)


def _drifts_to(near: NearReturn, closure: Closure) -> bool:
    """Whether the run moves steadily, a little in each turn, towards where the closure's path begins."""
    ahead, moves = closure.path, list(-np.diff(near.repeats[:, :3]).T)
    if closure.first_move is not None:  # which is the run's own next turn
        moves.insert(0, closure.first_move / near.units[:, 0])
    if len(moves) < 2:
        return False
    last, before = moves[:2]
    way = (near.state_on(ahead) - near.repeats[:, :1])[:, 0]
    is_steady = abs(last - before).max() <= STEADY_DRIFT * abs(before).max() + near.noise
    is_towards = last @ way > 0 or near.gap <= near.noise
    return bool(is_steady and is_towards) and _has_same_jumps(near, ahead)


def _has_same_jumps(near: NearReturn, other: Path) -> bool:
    """Whether the return map has no discontinuity between the run's last turn and the `other` path.

    A flow's rules must fire as often on both, and none on the way from one to the other. A map must have no
    jump between their points, by interval bounds.
    """
    field = near.coordinates.field
    if fires_on_the_way(near.path, SampledOrbit.of_path(other)):
        return False
    if field.system.jumps:
        return len(near.turn.firings) == len(other.firings) * round(near.turn.duration / other.duration)
    if Property.FLOW in field.system.properties or Property.CONTINUOUS in field.system.properties:
        return True
    t = near.turn.t[:-1]
    ends = np.array(
        [near.coordinates.levels.over(u) for u in (near.turn.at(t), other.at(t % other.duration))]
    )
    return not field.rates.enclose(ends.min(axis=0), ends.max(axis=0), (t, t)).jumps.any()
