"""Branches of limit cycles along a parameter, and the points at which they change."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ...geometry import Point
from ...numerics.floats import Array, frozen
from ...periodic.cycle import Cycle

# A branch is sampled so that straight lines miss it by about 0.4% (`sampling.INTERPOLATED`). That is only an
# estimate, so a cycle within twice as much is on it.
ON_BRANCH = 8e-3


class CyclePointType(StrEnum):
    FOLD = "cycle-fold"
    PERIOD_DOUBLING = "period-doubling"
    TORUS = "torus"
    SADDLE_CONNECTION = "saddle-connection"
    TRANSCRITICAL = "transcritical"
    BRANCH_POINT = "branch point"


@dataclass(frozen=True)
class CyclePoint:
    """A cycle point is a bifurcation of cycles.

    `min` and `max` are each variable's extremes. The `period` of a saddle connection is None, since it is
    infinite.
    """

    type: CyclePointType
    value: float
    period: float | None
    min: Point
    max: Point


@dataclass(frozen=True, eq=False)
class CycleBranch:
    """A branch holds cycles of one stability, at rising `values` of a parameter, shape (m,).

    `periods` has shape (m,). `min` and `max`, shape (m, n), are each variable's extremes.
    """

    stable: bool
    values: Array
    periods: Array
    min: Array
    max: Array

    def passes_through(self, value: float, cycle: Cycle) -> bool:
        """Return whether the branch has this cycle at this value of the parameter."""
        pairs = np.flatnonzero((self.values[:-1] - value) * (self.values[1:] - value) <= 0)
        samples, own = (
            np.column_stack([self.periods, self.min, self.max]),
            [cycle.period, *cycle.min, *cycle.max],
        )
        slack = ON_BRANCH * np.append(
            cycle.period, np.tile(np.maximum(np.abs(cycle.min), np.abs(cycle.max)), 2)
        )
        low, high = (
            np.minimum(samples[pairs], samples[pairs + 1]),
            np.maximum(samples[pairs], samples[pairs + 1]),
        )
        return bool(((low - slack <= own) & (own <= high + slack)).all(axis=1).any())

    def __post_init__(self) -> None:
        for name in ("values", "periods", "min", "max"):
            object.__setattr__(self, name, frozen(getattr(self, name)))
