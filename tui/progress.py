"""How far a wait has come, as a share that never falls, however many computations it is made of."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context

from commensal.core.progress import report, watching

# Work that is still going on is never shown as 100% done.
MOST_SHOWN = 0.99
# A smaller share would read as 0%, so the seconds stand alone.
LEAST_SHOWN = 0.01


class Meter:
    """One thread may advance it while another reads it.

    Only what has been read counts as spent, so a part that ends between two readings uses none of the range.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._begun = clock, clock()
        self._shown = 0.0
        self.begin_part(1.0)

    def begin_part(self, share_of_rest: float) -> None:
        """The fractions that follow are of a part that takes this share of what is left."""
        self._share = self._start = self._shown
        self._length = share_of_rest * (1 - self._start)
        self._fraction = self._peak = 0.0  # the last that was reported, and the highest
        self._restart = 0.0, self._start  # the fraction after the last fall, and the share then shown

    def advance(self, fraction: float | None) -> None:
        """A fraction below the last is a further computation's, which gets what was passed but not read."""
        if fraction is None or math.isnan(fraction):
            return
        fraction = min(max(fraction, 0.0), 1.0)
        if fraction < self._fraction:
            self._restart = fraction, self._shown
        self._fraction, self._peak = fraction, max(fraction, self._peak)
        (first, low), high = self._restart, self._start + self._length * self._peak
        regained = 1.0 if fraction == self._peak else (fraction - first) / (self._peak - first)
        self._share = low + (high - low) * regained

    @property
    def seconds(self) -> float:
        return self._clock() - self._begun

    def read(self) -> float | None:
        """The share that is done, or None while none is known."""
        self._shown = max(self._shown, min(self._share, MOST_SHOWN))
        return self._shown if self._shown >= LEAST_SHOWN else None

    def words(self) -> str:
        """Such as " 40% 3 s", to follow the name of the work. The first second is not counted out."""
        share, seconds = self.read(), int(self.seconds)
        return ("" if share is None else f" {share:.0%}") + f" {seconds} s" * (seconds > 0)


@contextmanager
def portion(low: float, high: float) -> Iterator[None]:
    """Within this, fractions from 0 to 1 are passed on as fractions from `low` to `high`."""
    outer = copy_context()

    def pass_on(fraction: float | None) -> None:
        outer.copy().run(report, None if fraction is None else low + (high - low) * fraction)

    with watching(pass_on):
        yield
