"""What a fit gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ..errors import unknown
from ..numerics.floats import Array
from ..scenario import Scenario
from .data import Data


class ErrorModel(StrEnum):
    """Least squares on the values, or on their natural logarithms."""

    NORMAL = "normal"
    LOGNORMAL = "lognormal"

    @classmethod
    def named(cls, name: str) -> "ErrorModel":
        try:
            return cls(str(name).strip().lower())
        except ValueError:
            raise unknown("error model", str(name), cls) from None


@dataclass(frozen=True)
class Estimate:
    """A value, its standard `error`, and its 95% profile interval. None where the data give none."""

    value: float
    error: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Residual:
    """`residual` is `observed` less `fitted`, or that of their logarithms.

    `time` is the data's own, and `t` the model's.
    """

    name: str
    time: float | str
    t: float
    observed: float
    fitted: float
    residual: float


@dataclass(frozen=True)
class Profile:
    """The least sum of squares `rss` with one unknown held at each of `values`, which rise.

    The interval is where it stays under `threshold`.
    """

    values: tuple[float, ...]
    rss: tuple[float, ...]
    threshold: float

    def interpolated(self, values: Array) -> Array:
        """The sum of squares between the points. The signed root of its rise is what is nearly linear."""
        best = int(np.argmin(self.rss))
        roots = np.sign(np.arange(len(self.rss)) - best) * np.sqrt(np.subtract(self.rss, self.rss[best]))
        return np.asarray(self.rss[best] + np.interp(values, self.values, roots) ** 2)


@dataclass(frozen=True)
class Fit:
    """`unidentified` holds the groups of unknowns that the data can't tell apart, which have no profile."""

    estimates: Mapping[str, Estimate]
    rss: float
    observations: int
    aic: float
    unidentified: tuple[tuple[str, ...], ...]
    residuals: tuple[Residual, ...]
    notes: tuple[str, ...]
    scenario: Scenario
    profiles: Mapping[str, Profile]
    data: Data
    error: ErrorModel
