"""Whether a run grows without bound. Peaks in a bounded model are no divergence, however high."""

import numpy as np

from ..integrate.path import Path
from ..models.theorems import COMPARISON
from ..numerics.floats import Array
from .phase_space import PhaseSpace
from .thresholds import fires_ahead

# Peaks that keep rising past this many times the model's size, with troughs of as many e-folds between them,
# grow without bound, as Nicholson and Bailey's do. The troughs would soon be too long to follow any further.
GROWING_PEAKS = 1e3
# A peak has risen if it is this many times the last. The nodes of a run miss a closed orbit's peaks by less.
RISEN = 1.05
# A run is blowing up, and no feedback comes in time, if its growth per head has itself grown by this factor.
BLOW_UP = 10.0
# A path that an extinction has cut to fewer nodes than this shows no trend.
FEWEST_NODES = 16


class Growth:
    """Watches one run from the levels `start`, shape (n, 1)."""

    def __init__(self, space: PhaseSpace, start: Array) -> None:
        self._space, self._start = space, start
        self._peaks: list[list[float]] = [[] for _ in start]

    def is_unbounded(self, path: Path, has_overflowed: bool) -> bool:
        """From the run's next path, after which it may have overflowed."""
        levels = path.coordinates.levels.over(path.u)
        if has_overflowed:
            return not self._awaits_feedback(path, levels)
        return self._stays_beyond(path, levels) or self._peaks_keep_rising(path, levels)

    def _awaits_feedback(self, path: Path, levels: Array) -> bool:
        """Whether the run has grown only exponentially, and all within one delay, so it may yet crash."""
        coordinates = path.coordinates
        earlier = levels[:, path.t <= path.t[-1] - coordinates.memory]
        if not coordinates.memory or self._space.escaped(earlier, self._start).any():
            return False
        with np.errstate(all="ignore"):
            per_head = np.nan_to_num(np.where(coordinates.is_log[:, None], path.f, path.f / path.u)).max(
                axis=0
            )
        within = ~self._space.escaped(levels, self._start)
        return bool(per_head[-1] < BLOW_UP * per_head[within].max(initial=0.0))

    def _stays_beyond(self, path: Path, levels: Array) -> bool:
        """Whether the run is far beyond the model's size all through its later half, and goes on growing."""
        first = min(len(path.t) // 2, path.latest.start if path.latest else 0)
        if len(path.t) < FEWEST_NODES or not (
            first and self._space.escaped(levels[:, first:], self._start).all()
        ):
            return False
        sizes = (abs(levels) / self._space.reach[:, None]).max(axis=0)
        # A map can leap that far and come back in many small steps.
        if not sizes[(first + len(sizes)) // 2 :].max() > sizes[: (first + len(sizes)) // 2].max():
            return False
        return not fires_ahead(path, abs(levels[:, -1]) > self._space.reach)

    def _peaks_keep_rising(self, path: Path, levels: Array) -> bool:
        """Whether some variable's last three peaks have risen in turn, to far beyond the model's size.

        That is only a sign, so it counts only where the equations have been searched for a bound in vain.
        """
        middle, coordinates = levels[:, 1:-1], path.coordinates
        is_peak = (
            (middle > levels[:, :-2]) & (middle >= levels[:, 2:]) & (middle > self._space.reach[:, None])
        )
        for index in np.flatnonzero(is_peak.any(axis=1)).tolist():
            self._peaks[index] = [*self._peaks[index], *middle[index, is_peak[index]].tolist()][-3:]
        rising = [len(p) == 3 and RISEN * p[0] < p[1] < p[2] / RISEN for p in self._peaks]
        if not (any(rising) and COMPARISON.applies(coordinates.field)):
            return False
        highest = np.array([[p[-1] if rises else 0.0] for p, rises in zip(self._peaks, rising, strict=True)])
        is_high = self._space.escaped(highest, self._start, GROWING_PEAKS)[0]
        return bool(is_high) and deepest_recovery(path, self._space) < -GROWING_PEAKS


def deepest_recovery(path: Path, space: PhaseSpace) -> float:
    """The least depth from which a species in logarithms rises on this path, or zero."""
    rising = path.coordinates.is_log[:, None] & (path.f > 0)
    return float(path.coordinates.depths(path.u, space.scale)[rising].min(initial=0.0))
