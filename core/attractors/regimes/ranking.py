"""A cell's regime: of all that its starts end in, the best."""

from enum import IntEnum

import numpy as np

from ...models.base import MAX_VARIABLES
from ...numerics.floats import Indices, Mask
from ..fates import Fate, FateKind


class Motion(IntEnum):
    """How the survivors go on, the most settled first. Or else why they aren't one known set."""

    STEADY = 0
    LINE = 1
    CLOSED_ORBITS = 2
    OSCILLATING = 3
    REST_OR_CYCLE = 4
    EITHER = 5
    HETEROCLINIC = 6
    DIVERGES = 7
    UNDEFINED = 8
    UNDECIDED = 9


_MOTIONS = {
    FateKind.POINT: Motion.STEADY,
    FateKind.LINE: Motion.LINE,
    FateKind.CLOSED_ORBIT: Motion.CLOSED_ORBITS,
}

_OSCILLATIONS = FateKind.LIMIT_CYCLE, FateKind.PERIODIC, FateKind.QUASI_PERIODIC, FateKind.CHAOS
# The bits of a regime's number that hold its survivors. As many above them hold its motion.
_BITS = (1 << MAX_VARIABLES) - 1
_PLACELESS = {
    FateKind.HETEROCLINIC: Motion.HETEROCLINIC,
    FateKind.DIVERGES: Motion.DIVERGES,
    FateKind.UNDEFINED: Motion.UNDEFINED,
}


def encoded(survivors: Indices | int, motion: Indices | int) -> Indices:
    """One number for a regime. The bits of `survivors` are the variables."""
    return np.asarray(motion << MAX_VARIABLES | survivors)


def decoded(code: int) -> tuple[int, Motion]:
    return code & _BITS, Motion(code >> MAX_VARIABLES)


class RegimeRanking:
    """For each of some cells, the attractors found so far. Sets of variables are the bits of a number.

    `best` is the largest set that survives on one of them, and `union` holds all who survive on any.
    `doubts` counts the runs that ended undecided, and `gave_up` says whether some were not made at all.
    Where a cell is at rest, but `may_cycle` too, `left_unsought` says whether some search for that was cut
    short.
    """

    def __init__(self, count: int, size: int, populations: bool) -> None:
        self._everyone, self._populations = (1 << size) - 1, populations
        self._rank = np.full(count, -1)
        self._union, self._doubt = np.zeros(count, dtype=np.intp), np.zeros(count, dtype=np.intp)
        self._placeless = {motion: np.zeros(count, dtype=bool) for motion in _PLACELESS.values()}
        self.doubts, self.gave_up, self.left_unsought = 0, False, False
        self.may_cycle = np.zeros(count, dtype=bool)
        self._cycling = np.full(count, -1)  # the survivors on an oscillation that a run has converged to

    def add(self, cells: Indices, survivors: Indices | int, motion: Indices | int) -> None:
        # More survivors come first, and then the more settled motion. Other variables have only the second.
        count = np.bitwise_count(survivors).astype(np.intp)
        calm = Motion.UNDECIDED - np.asarray(motion)
        order = count * len(Motion) + calm if self._populations else calm * (MAX_VARIABLES + 1) + count
        np.maximum.at(self._rank, cells, order << 2 * MAX_VARIABLES | encoded(survivors, motion))
        np.bitwise_or.at(self._union, cells, survivors)

    def add_placeless(self, cells: Indices, motion: Motion) -> None:
        """A run that ends in no attractor with one set of survivors."""
        self._placeless[motion][cells] = True

    def give_up(self, cells: Indices, alive: Indices) -> None:
        """On runs in which those `alive` may yet survive."""
        np.bitwise_or.at(self._doubt, cells, alive)
        self.gave_up |= bool(self.could_gain(cells, alive).any())
        self.left_unsought |= bool(self.seeks_cycle(cells, alive).any())

    def add_cycle(self, cells: Indices, survivors: Indices | int) -> None:
        """An oscillation that a run has been seen to converge to."""
        self.add(cells, survivors, Motion.OSCILLATING)
        is_best = (self.best[cells] == survivors) | (not self._populations)
        self._cycling[cells[is_best]] = np.broadcast_to(survivors, cells.shape)[is_best]

    def add_fate(self, cell: int, fate: Fate) -> None:
        cells = np.array([cell])
        if fate.present is not None:
            survivors = sum(1 << index for index in fate.present)
            if fate.kind in _OSCILLATIONS:
                self.add_cycle(cells, survivors)
            else:
                self.add(cells, survivors, _MOTIONS.get(fate.kind, Motion.OSCILLATING))
        elif fate.kind in _PLACELESS:
            self.add_placeless(cells, _PLACELESS[fate.kind])
        else:
            self._doubt[cell], self.doubts = self._everyone, self.doubts + 1

    @property
    def has_any(self) -> Mask:
        return self._rank >= 0

    @property
    def best(self) -> Indices:
        return np.where(self.has_any, self._rank & self._everyone, 0)

    def could_gain(self, cells: Indices, alive: Indices | int) -> Mask:
        """Whether a run in which those `alive` may yet survive could change each of these cells."""
        if not self._populations:
            return ~self.has_any[cells]
        has_more: Mask = (alive & ~self.best[cells]) != 0
        return has_more | ~self.has_any[cells]

    def _rests_with(self, cells: Indices, survivors: Indices | int) -> Mask:
        """Whether each of these cells is at its best a state of rest that has these survivors."""
        is_steady = self.has_any[cells] & ((self._rank[cells] >> MAX_VARIABLES) & _BITS == Motion.STEADY)
        return np.asarray(is_steady & ((self.best[cells] == survivors) | (not self._populations)))

    def _has_both(self, cells: Indices) -> Mask:
        return (self._cycling[cells] >= 0) & self._rests_with(cells, self._cycling[cells])

    def seeks_cycle(self, cells: Indices, alive: Indices | int) -> Mask:
        """Whether a run of those `alive` could show a cycle beside each of these cells' state of rest."""
        return self.may_cycle[cells] & ~self._has_both(cells) & self._rests_with(cells, alive)

    def codes(self) -> Indices:
        regimes = self._rank & ((1 << 2 * MAX_VARIABLES) - 1)
        everywhere = np.arange(len(regimes))
        circles, diverges, undefined = self._placeless.values()
        has_none = ~self.has_any | (self._populations & (self.best == 0))
        cases = {
            Motion.UNDECIDED: (self._doubt > 0) & self.could_gain(everywhere, self._doubt) & ~diverges,
            Motion.DIVERGES: diverges & has_none,
            Motion.HETEROCLINIC: circles & has_none,
            Motion.UNDEFINED: undefined & ~self.has_any,
            Motion.EITHER: self.has_any & self._populations & (self._union != self.best),
        }
        regimes = np.where(self._has_both(everywhere), encoded(self._union, Motion.REST_OR_CYCLE), regimes)
        others = np.where(self.has_any, regimes, encoded(0, Motion.UNDECIDED))
        return np.select(list(cases.values()), [encoded(0, motion) for motion in cases], others)
