"""The rule for who survives on an oscillation whose kind is not known, for one run or for many at once."""

import numpy as np

from ..expressions.subsets import face_numbers
from ..numerics.floats import Indices, Mask, in_all_rows
from .stationarity import JITTER, Blocks


class SurvivorWatch:
    """An oscillation lasts if stretch after stretch shows the same survivors, and it no longer widens.

    It watches so many runs, by their ids. The amplitude may vary by the share `scatter` within a stretch.
    """

    def __init__(self, count: int, scatter: float = JITTER) -> None:
        self._scatter = scatter
        # For each run, the stretches in a row that have shown the same residents, and who those are.
        self.streaks, self.residents = np.zeros((2, count), dtype=np.intp)
        # For each run, the residents that its rare species last invaded, or −1.
        self._invaded = np.full(count, -1)

    def observe(self, ids: Indices, blocks: Blocks, residents: Mask, rare: Mask, has_turned: Mask) -> Indices:
        """For how many stretches each run has lasted, with this one. It is zero while the run widens.

        `residents` and `rare` have shape (n, m). A trend can be told only in a run that `has_turned`.
        """
        shown, numbers = has_turned & blocks.shows_survivors(residents, rare), face_numbers(residents)
        earlier = np.where(numbers == self.residents[ids], self.streaks[ids], 0)
        self.streaks[ids], self.residents[ids] = np.where(shown, earlier + 1, 0), numbers
        return np.where(blocks.is_widening(residents, self._scatter), 0, self.streaks[ids])

    def invade_again(self, ids: Indices, residents: Mask, rare: Mask, invading: Mask) -> Mask:
        """In which runs all the `rare` species are `invading` the same residents for a second time.

        They have then crashed since the first invasion, and displaced nobody. So they persist by outbreaks,
        between troughs that may be too deep for any stretch to hold two.
        """
        numbers, all_invade = face_numbers(residents), rare.any(axis=0) & in_all_rows(invading | ~rare)
        again: Mask = all_invade & (self._invaded[ids] == numbers) & residents.any(axis=0)
        self._invaded[ids] = np.where(all_invade, numbers, self._invaded[ids])
        return again
