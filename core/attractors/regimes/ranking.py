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
    EITHER = 4
    DIVERGES = 5
    UNDEFINED = 6
    UNDECIDED = 7


_MOTIONS = {
    FateKind.POINT: Motion.STEADY,
    FateKind.LINE: Motion.LINE,
    FateKind.CLOSED_ORBIT: Motion.CLOSED_ORBITS,
}


def encoded(survivors: Indices | int, motion: Indices | int) -> Indices:
    """One number for a regime. The bits of `survivors` are the variables."""
    return np.asarray(motion << MAX_VARIABLES | survivors)


def decoded(code: int) -> tuple[int, Motion]:
    return code & ((1 << MAX_VARIABLES) - 1), Motion(code >> MAX_VARIABLES)


class RegimeRanking:
    """For each of some cells, the attractors found so far. Sets of variables are the bits of a number.

    `best` is the largest set that survives on one of them, and `union` holds all who survive on any.
    """

    def __init__(self, count: int, size: int, populations: bool) -> None:
        self._everyone, self._populations = (1 << size) - 1, populations
        self._rank = np.full(count, -1)
        self._union, self._doubt = np.zeros(count, dtype=np.intp), np.zeros(count, dtype=np.intp)
        self._diverges, self._undefined = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)

    def add(self, cells: Indices, survivors: Indices | int, motion: Indices | int) -> None:
        # More survivors come first, and then the more settled motion. Other variables have only the second.
        count = np.bitwise_count(survivors).astype(np.intp)
        calm = Motion.UNDECIDED - np.asarray(motion)
        order = count * len(Motion) + calm if self._populations else calm * (MAX_VARIABLES + 1) + count
        np.maximum.at(self._rank, cells, order << 2 * MAX_VARIABLES | encoded(survivors, motion))
        np.bitwise_or.at(self._union, cells, survivors)

    def add_divergence(self, cells: Indices) -> None:
        self._diverges[cells] = True

    def add_doubt(self, cells: Indices, alive: Indices | int) -> None:
        """A run in which those `alive` may yet survive."""
        np.bitwise_or.at(self._doubt, cells, alive)

    def add_fate(self, cell: int, fate: Fate) -> None:
        cells = np.array([cell])
        if fate.present is not None:
            survivors = sum(1 << index for index in fate.present)
            self.add(cells, survivors, _MOTIONS.get(fate.kind, Motion.OSCILLATING))
        elif fate.kind is FateKind.DIVERGES:
            self.add_divergence(cells)
        elif fate.kind is FateKind.UNDEFINED:
            self._undefined[cell] = True
        else:
            self.add_doubt(cells, self._everyone)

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

    def codes(self) -> Indices:
        regimes = self._rank & ((1 << 2 * MAX_VARIABLES) - 1)
        everywhere = np.arange(len(regimes))
        cases = {
            Motion.UNDECIDED: (self._doubt > 0) & self.could_gain(everywhere, self._doubt) & ~self._diverges,
            Motion.DIVERGES: self._diverges & (~self.has_any | (self._populations & (self.best == 0))),
            Motion.UNDEFINED: self._undefined & ~self.has_any,
            Motion.EITHER: self.has_any & self._populations & (self._union != self.best),
        }
        others = np.where(self.has_any, regimes, encoded(0, Motion.UNDECIDED))
        return np.select(list(cases.values()), [encoded(0, motion) for motion in cases], others)
