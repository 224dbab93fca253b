"""Branches of equilibria and their bifurcations, which a model may supply in closed form."""

from dataclasses import dataclass
from enum import StrEnum

from ..geometry import Point
from ..numerics.floats import Array, frozen


class BifurcationType(StrEnum):
    FOLD = "fold"
    TRANSCRITICAL = "transcritical"
    PITCHFORK = "pitchfork"
    HOPF = "hopf"
    FLIP = "flip"
    NEIMARK_SACKER = "neimark-sacker"


class Criticality(StrEnum):
    SUPERCRITICAL = "supercritical"  # a small stable cycle is born
    SUBCRITICAL = "subcritical"  # the small cycle is unstable


@dataclass(frozen=True)
class Bifurcation:
    """Only a Hopf or Neimark–Sacker point has a `criticality`, and only where it is clear.

    Its `frequency` is that of the critical mode, in radians per unit of time or per step.
    """

    type: BifurcationType
    value: float
    point: Point
    criticality: Criticality | None = None
    frequency: float | None = None

    @property
    def starts_oscillation(self) -> bool:
        return self.type in (BifurcationType.HOPF, BifurcationType.NEIMARK_SACKER)


@dataclass(frozen=True, eq=False)
class EquilibriumBranch:
    """An equilibrium followed along a parameter: rising `values` (m,), `points` (m, n), one stability.

    `stable` is None where it is undecided, as for a center. Such a branch is `neutral` if no mode grows.
    """

    values: Array
    points: Array
    stable: bool | None
    neutral: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", frozen(self.values))
        object.__setattr__(self, "points", frozen(self.points))

    @property
    def verdict(self) -> str:
        if self.stable is None:
            return "neutral" if self.neutral else "undecided"
        return "stable" if self.stable else "unstable"
