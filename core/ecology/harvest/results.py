"""What is known about one harvest."""

from dataclasses import dataclass

from ...geometry import Range
from ...numerics.floats import Array


@dataclass(frozen=True)
class Yield:
    """The mean catch per unit of time or per step at the harvest `value`, and who is left then.

    `yield` is a keyword, so the field is `yield_`; getattr(result, "yield") gives it too.
    """

    value: float
    yield_: float
    survivors: tuple[str, ...] | None


setattr(Yield, "yield", property(lambda self: self.yield_))


@dataclass(frozen=True, eq=False)
class Harvest:
    """`yields` and `survivors` go with the rising `values`, shape (m,). A yield that is unknown is NaN.

    `limit` is None if no harvest was found to lose a species. A maximum's `value` is infinite if the yield
    only nears a ceiling. `now` is the point of the curve at the scenario's own harvest. `gaps` are the ranges
    below the limit that were not found to keep every species. `notes` say where the search ended, if that
    leaves a doubt.
    """

    parameter: str
    limit: float | None
    first_lost: str | None
    values: Array
    yields: Array
    survivors: tuple[tuple[str, ...] | None, ...]
    maximum: Yield
    safe_maximum: Yield
    now: Yield
    gaps: tuple[Range, ...]
    notes: tuple[str, ...] = ()
