"""A periodic orbit that Newton's method has closed."""

from dataclasses import dataclass

from ..geometry import Point
from ..numerics.floats import Array, frozen


@dataclass(frozen=True, eq=False)
class Cycle:
    """`points`, shape (m, n), sample one period at the `times`, shape (m,). The last repeats the first.

    `multipliers` has an entry for each variable, the largest first; an autonomous flow's trivial 1 is among
    them. `stable` says whether it attracts, also when a missing species is rare; None is undecided.
    `min` and `max` are each variable's extremes.
    """

    period: float
    stable: bool | None
    multipliers: tuple[complex, ...]
    min: Point
    max: Point
    points: Array
    times: Array

    def __post_init__(self) -> None:
        for name in ("points", "times"):
            object.__setattr__(self, name, frozen(getattr(self, name)))
