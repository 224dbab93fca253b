"""The data as the search sees them: at a limited number of times, with replicates averaged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.floats import Array
from ..numerics.sequences import weyl_sequence
from .data import Data
from .results import ErrorModel

# The search uses about this many times at most, so that its cost doesn't grow with the rows.
MAX_TIMES = 80
# Early in the search, values above this share of their series' level are compared by their ratio.
RATIO_ABOVE = 0.1


@dataclass(frozen=True, eq=False)
class Sample:
    """`means` and `counts` have shape (series, len(t)). A mean is zero where its count is."""

    t: Array
    means: Array
    counts: Array

    @classmethod
    def of(cls, data: Data, error: ErrorModel) -> "Sample":
        in_logs = error is ErrorModel.LOGNORMAL
        counts, sums = np.zeros((2, len(data.series), len(data.t)))
        np.add.at(counts, data.places, 1.0)
        np.add.at(sums, data.places, np.log(data.observed) if in_logs else data.observed)
        means = sums / np.maximum(counts, 1.0)
        means = np.where(counts, np.exp(means), 0.0) if in_logs else means
        kept = np.zeros(len(data.t), dtype=bool)
        for own in map(np.flatnonzero, counts):
            # Uneven gaps keep a cycle from passing for a slower one.
            shares = (np.arange(MAX_TIMES) + weyl_sequence(MAX_TIMES) - 0.5) / MAX_TIMES
            kept[own if len(own) <= MAX_TIMES else own[[0, *(shares * len(own)).astype(int), -1]]] = True
        return cls(data.t[kept], means[:, kept], counts[:, kept])

    @cached_property
    def levels(self) -> Array:
        """Each series' mean size."""
        levels = abs(self.means).sum(axis=1) / (self.counts > 0).sum(axis=1)
        return np.where(levels > 0, levels, 1.0)

    @cached_property
    def firsts(self) -> Array:
        """Each series' earliest value."""
        return np.array([means[counts > 0][0] for means, counts in zip(self.means, self.counts, strict=True)])

    @cached_property
    def floors(self) -> Array:
        """For each series, the size below which a value is too near zero for its ratio to mean much."""
        smallest = np.where(self.means != 0, abs(self.means), np.inf).min(axis=1)
        return np.asarray(np.minimum(RATIO_ABOVE * self.levels, np.sqrt(smallest * self.levels)))

    @cached_property
    def time_scale(self) -> float:
        """About the time in which the fastest series changes by a factor of e: a third of a rise or fall."""
        swings = [1.0]
        for means, counts in zip(self.means, self.counts, strict=True):
            if spread := np.ptp(means[counts > 0]):
                swings.append(abs(np.diff(means[counts > 0])).sum() / spread)
        return float(self.t[-1] / (3 * max(swings))) or 1.0
