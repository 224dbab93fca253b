"""Branches of limit cycles along a parameter, and the points at which they change."""

from dataclasses import dataclass
from enum import StrEnum

from ...geometry import Point
from ...numerics.floats import Array, frozen


class CyclePointType(StrEnum):
    FOLD = "cycle-fold"
    PERIOD_DOUBLING = "period-doubling"
    TORUS = "torus"
    SADDLE_CONNECTION = "saddle-connection"


@dataclass(frozen=True)
class CyclePoint:
    """`min` and `max` are each variable's extremes. A saddle connection has no period: it is infinite."""

    type: CyclePointType
    value: float
    period: float | None
    min: Point
    max: Point


@dataclass(frozen=True, eq=False)
class CycleBranch:
    """Cycles of one stability, at rising `values` (m,) of a parameter.

    `periods` has shape (m,). `min` and `max`, shape (m, n), are each variable's extremes.
    """

    stable: bool
    values: Array
    periods: Array
    min: Array
    max: Array

    def __post_init__(self) -> None:
        for name in ("values", "periods", "min", "max"):
            object.__setattr__(self, name, frozen(getattr(self, name)))
