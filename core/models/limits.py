"""The limit of a harvest, which a model may supply in closed form."""

import math
from dataclasses import dataclass

from ..geometry import Range


@dataclass(frozen=True)
class HarvestLimit:
    """The largest harvest that keeps every species, and the variable lost first beyond it.

    `limit` is None if no value of this harvest keeps them all or, if it is `endless`, none loses any up to
    the harvest `searched`. `first_lost` is None where no loss was seen. An `obstacle` says why the limit is
    not known. `gaps` are the ranges of smaller harvests that were not found to keep every species.
    """

    name: str
    value: float
    limit: float | None
    first_lost: str | None
    endless: bool = False
    obstacle: str = ""
    gaps: tuple[Range, ...] = ()
    searched: float = math.inf

    @property
    def headroom(self) -> float | None:
        return None if self.limit is None else self.limit - self.value
