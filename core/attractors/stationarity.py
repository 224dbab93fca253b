"""Who survives on a stretch of an orbit that doesn't come to rest, for one run or for many at once.

A stretch of the orbit is cut into blocks. It has reached its attractor if the residents show no trend. A rare
species beside them then grows at its invasion rate, and is lost if that is clearly negative. Being rare never
loses it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..integrate.coordinates import GONE
from ..integrate.path import Path
from ..numerics.floats import ZERO, Array, Mask, in_all_rows
from ..numerics.statistics import BLOCKS, CLEAR, Estimate, block_edges

# A species that stays below this depth, the logarithm of its share of its scale, has too little effect on the
# others to change the sign of its own growth. So it is tried as an invader.
RARE_DEPTH = -10.0
# A change below this, in a logarithm or in a unit, is the error of a batch's steps, added up over a stretch.
JITTER = 1e-3
# A drift keeps at least this share of its pace through a stretch. An approach to some level slows down more.
KEPT_PACE = 0.8


def rare_rows(path: Path, scale: Sequence[float]) -> Mask:
    """The coordinates that stayed rare through the later half of the path."""
    depths = path.coordinates.depths(path.u[:, len(path.t) // 2 :], scale)
    rare: Mask = path.coordinates.is_log & (depths.max(axis=1) < RARE_DEPTH)
    return rare


def rare_species(path: Path, scale: Sequence[float]) -> list[int]:
    """The variables in those rows, with any stages that stayed as rare, and that nothing else feeds."""
    coordinates = path.coordinates
    is_rare = coordinates.depths(path.u[:, len(path.t) // 2 :], scale).max(axis=1) < RARE_DEPTH
    is_rare &= coordinates.is_log | coordinates.field.nonnegative
    rare = {index for index, own in zip(coordinates.present, is_rare.tolist(), strict=True) if own}
    if not rare:
        return []
    return sorted(rare & coordinates.field.system.invariant_face({*rare, *coordinates.layout.having(*GONE)}))


class Blocks(NamedTuple):
    """For b blocks of m runs, in units: each coordinate's mean, gain and extremes, each of shape (b, n, m).

    `durations` has shape (b, 1, m).
    """

    means: Array
    gains: Array
    low: Array
    high: Array
    durations: Array

    @classmethod
    def of_path(cls, path: Path, scale: Sequence[float]) -> "Blocks":
        edges = block_edges(len(path.t))
        u = path.u[:, edges.start :] / path.coordinates.units(scale)[:, None]
        steps = np.diff(path.t[edges.start :]).reshape(BLOCKS, 1, -1)
        middles = np.moveaxis(((u[:, :-1] + u[:, 1:]) / 2).reshape(len(u), BLOCKS, -1), 1, 0)
        nodes = np.moveaxis(u[:, 1:].reshape(len(u), BLOCKS, -1), 1, 0)
        durations = steps.sum(axis=2, keepdims=True)
        means = (middles * steps).sum(axis=2, keepdims=True) / durations
        gains = np.diff(u[:, :: edges.step]).T[..., None]
        return cls(
            means, gains, nodes.min(axis=2, keepdims=True), nodes.max(axis=2, keepdims=True), durations
        )

    def growth(self) -> Estimate:
        """The mean rate of each coordinate, shape (n, m). For a rare species it is the invasion rate.

        Its error includes that of the steps, so a total change below `JITTER` has no clear sign.
        """
        mean, error = Estimate.of(self.gains, self.durations)
        return Estimate(mean, np.maximum(error, JITTER / CLEAR / self.durations.sum(axis=0)))

    def keeps_pace(self) -> Mask:
        """Whether each coordinate moves the same way in both halves, and about as fast in the second."""
        early, late = (half[-1] - half[0] for half in np.split(self.means, 2))
        keeps_pace: Mask = (early * late > 0) & (abs(late) > KEPT_PACE * abs(early))
        return keeps_pace

    def trend(self) -> Array:
        """1 or −1 where a coordinate is higher or lower in the second half, beyond chance, and else 0.

        Either the halves' means differ clearly, or their blocks don't overlap at all. A drift that goes the
        same way in every block and keeps its pace is a trend however slow it is.
        """
        early, late = np.split(self.means, 2)
        first, second = map(
            Estimate.of, np.split(self.means * self.durations, 2), np.split(self.durations, 2)
        )
        change = Estimate(second.mean - first.mean, np.hypot(first.error, second.error))
        are_apart = (late.min(axis=0) > early.max(axis=0)) | (late.max(axis=0) < early.min(axis=0))
        is_clear = (change.is_positive() | change.is_negative() | are_apart) & (abs(change.mean) > JITTER)
        steps = np.diff(self.means, axis=0)
        is_monotone = (steps > ZERO).all(axis=0) | (steps < -ZERO).all(axis=0)
        return np.where(is_clear | (is_monotone & self.keeps_pace()), np.sign(change.mean), 0.0)

    def amplitudes(self, counted: Mask) -> tuple[Array, Array]:
        """The widest range of any `counted` coordinate, shape (m,), in the first half and in the second."""
        halves = zip(np.split(self.low, 2), np.split(self.high, 2), strict=True)
        early, late = (np.where(counted, high.max(0) - low.min(0), 0.0).max(axis=0) for low, high in halves)
        return early, late

    def is_widening(self, counted: Mask, scatter: float) -> Mask:
        """Whether an oscillation still grows by more than the share `scatter`.

        It does on the way to a heteroclinic cycle or to a collapse.
        """
        early, late = self.amplitudes(counted)
        return late > (1 + scatter) * early + JITTER**2

    def is_stationary(self, residents: Mask) -> Mask:
        """For each run, whether none of the `residents`, shape (n, m), has a trend."""
        return in_all_rows(~residents | (self.trend() == 0))

    def shows_survivors(self, residents: Mask, rare: Mask) -> Mask:
        """For each run, whether the `residents` last and all who are `rare` are lost."""
        return self.is_stationary(residents) & in_all_rows(~rare | self.growth().is_negative())
