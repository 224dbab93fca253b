"""Heteroclinic cycles on the boundary, where each species in turn takes over, as in May and Leonard's model.

A run proposes one by passing the same saddles in the same order twice. It attracts if some positive weights p
make Σp·r negative at each of them, where r are the invasion rates (Hofbauer, "Heteroclinic cycles in
ecological differential equations", 1994).
"""

from collections.abc import Sequence

import numpy as np

from ..geometry import Point
from ..models.field import Field
from ..models.theorems import HETEROCLINIC_STABILITY
from ..numerics.floats import Array
from ..numerics.linear import spectrum
from ..numerics.linear_program import positive_weights
from ..periodic.invasion import SampledOrbit, invasion_rates
from .fates import Fate, FateKind

# A run passes a saddle when it is within this share of the model's size, where the linear terms rule.
PASSING = 1e-3


def is_attracting(field: Field, rates: Array, members: Sequence[int]) -> bool:
    """Hofbauer's criterion, from upper bounds on the invasion rates at each state of a cycle, shape (k, n).

    A resident's rate is zero. Species other than the `members` must be unable to invade anywhere on it.
    """
    # A missing variable that others feed may grow faster than its own rate says.
    is_fed = [g is None for g in field.system.growth]
    if not HETEROCLINIC_STABILITY.applies(field) or rates[:, is_fed].any():
        return False
    outsiders = np.delete(rates, list(members), axis=1)
    return bool((outsiders < 0).all()) and positive_weights(-rates[:, list(members)]) is not None


class Itinerary:
    """The `saddles` on the boundary that a run has passed, in order. `reach` is the size of each variable."""

    def __init__(self, field: Field, saddles: Sequence[Point], reach: Array) -> None:
        self._field, self._saddles, self._reach = field, saddles, reach[:, None]
        self._passed: list[int] = []

    def extend(self, levels: Array) -> None:
        """With the run's next states, shape (n, m)."""
        nearest = np.full(levels.shape[1], -1)
        for number, saddle in enumerate(self._saddles):
            nearest[(abs(levels - np.array(saddle)[:, None]) < PASSING * self._reach).all(axis=0)] = number
        visits = np.concatenate([self._passed[-1:] or [-1], nearest[nearest >= 0]])
        self._passed += visits[1:][np.diff(visits) != 0].tolist()

    def cycle(self) -> Fate | None:
        """The attracting cycle that the run has just gone round twice, if there is one."""
        passed, field = self._passed, self._field
        lengths = range(2, min(len(passed) // 2, len(self._saddles)) + 1)
        length = next((k for k in lengths if passed[-k:] == passed[-2 * k : -k]), 0)
        points = np.array([self._saddles[number] for number in passed[len(passed) - length :]])
        if not (length and all(map(self._holds_its_residents, points))):
            return None
        rates = np.zeros(points.shape)
        for row, point in zip(rates, points, strict=True):
            missing = np.flatnonzero(point == 0).tolist()
            for index, rate in invasion_rates(field, SampledOrbit.at_rest(field, point), missing).items():
                row[index] = rate.value + rate.error
        if not is_attracting(field, rates, np.flatnonzero(points.any(axis=0)).tolist()):
            return None
        return Fate(FateKind.HETEROCLINIC)

    def _holds_its_residents(self, point: Array) -> bool:
        """Whether the saddle attracts within its own face, so that a run can leave it only by an invasion."""
        present = np.flatnonzero(point)
        own = self._field.jacobian(point.tolist())[np.ix_(present, present)]
        return all(self._field.exponent(value) < 0 for value in spectrum(own))
