"""Branches of equilibria and their bifurcations, which a model may supply in closed form."""

from dataclasses import dataclass
from enum import StrEnum

from ..geometry import Point
from ..numeric import Array


class BifurcationType(StrEnum):
    FOLD = "fold"
    TRANSCRITICAL = "transcritical"
    PITCHFORK = "pitchfork"
    HOPF = "hopf"
    FLIP = "flip"
    NEIMARK_SACKER = "neimark-sacker"


@dataclass(frozen=True)
class Bifurcation:
    type: BifurcationType
    value: float
    point: Point


@dataclass(frozen=True, eq=False)
class Branch:
    """An equilibrium followed along a parameter: `values` (n,), `points` (n, 2), one stability."""

    values: Array
    points: Array
    stable: bool
