"""Where a start ends up, however long that takes."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto

import numpy as np

from ..geometry import Point
from ..models.field import Field
from ..numerics.floats import ZERO, Array, frozen
from ..periodic.invasion import SampledOrbit


class FateKind(StrEnum):
    POINT = "point"
    LINE = "line of equilibria"
    LIMIT_CYCLE = "limit cycle"
    CLOSED_ORBIT = "closed orbit"
    PERIODIC = "periodic"
    QUASI_PERIODIC = "quasi-periodic"
    CHAOS = "chaos"
    HETEROCLINIC = "heteroclinic cycle"
    SEPARATRIX = "on a separatrix"
    EITHER = "either"
    DIVERGES = "diverges"
    UNDEFINED = "undefined"
    UNDECIDED = "undecided"


class Effort(Enum):
    """How far a run is followed."""

    QUICK = auto()  # through the short stretches only, which leaves chaos undecided
    KIND = auto()  # until the kind of motion is known, even if a chaotic orbit's exponent is still rough
    SURVIVORS = auto()  # until it is known who survives, even if the kind of motion is undecided
    FULL = auto()


@dataclass(frozen=True, eq=False)
class Fate:
    """`point` is where the survivors settle, if they do. `orbit`, shape (m, n), samples any other attractor
    at the `times`, shape (m,), with `weights` for a mean over time; a cycle's last sample is one period
    after its first.

    `extinct` holds the indices of the variables that reached zero in finite time. `survivors` names those
    that are left in the end, and is None if that is not one known set. `exponent` is the largest Lyapunov
    exponent, per step or per unit of time. `min` and `max` are each variable's extremes.
    """

    kind: FateKind
    point: Point | None = None
    period: float | None = None
    exponent: float | None = None
    extinct: tuple[int, ...] = ()
    orbit: Array | None = None
    label: str | None = None  # of the equilibrium at `point`
    name: str = ""
    survivors: tuple[str, ...] | None = None
    min: Point | None = None
    max: Point | None = None
    present: tuple[int, ...] | None = None  # the survivors' indices
    times: Array | None = None
    weights: Array | None = None
    multipliers: tuple[complex, ...] = ()  # of a cycle, among the survivors; a flow's trivial 1 is left out
    swings: bool = False  # of an undecided run: it crashes and recovers, with troughs too deep to follow
    has_fired: bool = False  # whether any of a flow's rules `when` fired on the way

    def __post_init__(self) -> None:
        for name in ("orbit", "times", "weights"):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, frozen(values))

    def sampled(self, field: Field) -> SampledOrbit | None:
        """For means over the attractor. None for a fate that has no place."""
        if self.orbit is not None and self.times is not None and self.weights is not None:
            return SampledOrbit(self.orbit.T, self.times, self.weights, closed=self.period is not None)
        return None if self.point is None else SampledOrbit.at_rest(field, self.point)

    def stroboscopic_samples(self, period: float) -> Array:
        """The samples of `orbit` that are a whole number of the forcing's periods from the first."""
        assert self.orbit is not None and self.times is not None
        periods = self.times / period
        whole = np.flatnonzero(abs(periods - periods.round()) <= ZERO * (1 + periods))
        return self.orbit[whole[np.unique(periods[whole].round(), return_index=True)[1]]]
