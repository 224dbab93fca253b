"""A family of periodic orbits along a parameter, as continuation and the diagram see it.

Collocation (collocation.py) gives the families of smooth flows, and the fixed points of a return map
(fixed_points.py) give those of every other model.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import GONE, LogCoordinates
from ..models.field import Field
from ..numerics.continuation import Problem, Solution, Step, StepControl
from ..numerics.floats import Array, Mask
from ..numerics.floquet import Exponents
from .invasion import SampledOrbit, transverse_exponents

# Two cycles at one value of the parameter are the same if their `distance` is below this.
SAME = 1e-4


class ClosedSolution(Solution, Protocol):
    """A solution whose last unknown is the parameter."""

    @property
    def value(self) -> float: ...
    @property
    def asymmetry(self) -> Array:
        """What vanishes, in units, at a Hopf point or a period doubling."""

    def exactly_at(self, value: float) -> Self: ...
    def reversed(self) -> Self: ...


class CycleProblem(Problem[Any]):
    """The periodic orbits of `field` on the face of `coordinates`.

    `varied` numbers the continuation parameter, if there is one. `scale` has a typical size for each
    variable. `work` counts what has been done, in linearisations of one interval of a mesh.
    """

    parameter_unit: float
    work: int
    control: StepControl
    # Whether the points at which two branches cross are bifurcations of the diagram.
    marks_crossings = False
    # Whether the last correction failed because the orbit would meet a rule's threshold in another way.
    grazes = False

    def on_face(self, coordinates: LogCoordinates, scale: Point, varied: int | None) -> None:
        self.coordinates, self.field, self.scale, self.varied = coordinates, coordinates.field, scale, varied
        self.present, self.absent = list(coordinates.present), list(coordinates.layout.having(*GONE))

    @property
    def is_level(self) -> Mask:
        """Which coordinates never change their sign, so that only their relative changes count."""
        return self.coordinates.is_log | self.field.nonnegative

    def field_at(self, value: float) -> Field:
        parameters = self.field.parameters
        return replace(
            self.field, parameters=tuple(value if i == self.varied else p for i, p in enumerate(parameters))
        )

    def levels(self, u: Array) -> Array:
        """Every variable's own value, shape (m, variables), at coordinates of shape (m, n)."""
        return self.coordinates.levels.over(u.T).T

    def clearance(self, orbit: Any) -> float:
        """The margin by which a solution keeps to its own sides of the thresholds in the rates."""
        return math.inf

    @abstractmethod
    def sample(self, orbit: Any, special: bool = False) -> "PeriodicOrbit":
        """A solution with its period, extremes and multipliers."""

    @abstractmethod
    def sketch(self, step: Step[Any], share: float) -> ClosedSolution | None:
        """The orbit that is interpolated at this share of a step, with no correction."""


@dataclass(frozen=True, eq=False)
class PeriodicOrbit(ABC):
    """One closed orbit of a problem. At a `special` one a multiplier is neutral, so its stability is None."""

    problem: CycleProblem
    orbit: ClosedSolution
    special: bool = False

    @property
    def value(self) -> float:
        return self.orbit.value

    @property
    @abstractmethod
    def period(self) -> float: ...

    @property
    @abstractmethod
    def extremes(self) -> Array:
        """Each variable's least and greatest value: shape (2, variables)."""

    @property
    @abstractmethod
    def log_extremes(self) -> Array:
        """The logarithms of those of each coordinate that is a level: shape (2, n)."""

    @property
    @abstractmethod
    def exponents(self) -> Exponents:
        """The logarithms of the multipliers among the variables that are present, without the trivial one."""

    @property
    @abstractmethod
    def neutral_band(self) -> float:
        """How near to zero a multiplier's logarithm must be to count as neutral."""

    @property
    @abstractmethod
    def sizes(self) -> Array:
        """For each variable that is present, a change in its extremes that counts as large."""

    @abstractmethod
    def sampled(self) -> SampledOrbit:
        """The orbit with the weights that give a mean over time."""

    @abstractmethod
    def speeds(self) -> tuple[Array, Array]:
        """Coordinates along the orbit, shape (m, n), and its speed at each, in sizes of the orbit."""

    @property
    def turns(self) -> int:
        """The steps of a map or the periods of the forcing that it takes. For any other flow it is 1."""
        return 1

    @cached_property
    def invasions(self) -> Exponents:
        """The logarithms of the transverse multipliers, one for each absent species.

        If each one's rate is x·g, they are in the species' order.
        """
        problem = self.problem
        if not problem.absent:
            return np.empty(0, dtype=complex)
        return np.array(transverse_exponents(problem.field_at(self.value), self.sampled(), problem.absent))

    @property
    def is_neutral(self) -> bool:
        """Whether a multiplier may be 1, as on the closed orbits around a center."""
        return bool(abs(self.exponents).min(initial=np.inf) < self.neutral_band)

    @cached_property
    def stable(self) -> bool | None:
        if self.special:
            return None
        largest = np.concatenate([self.exponents, self.invasions]).real.max(initial=-np.inf)
        return bool(largest < 0) if abs(largest) > self.neutral_band else None

    def reversed(self) -> "PeriodicOrbit":
        """The same orbit, to be followed the other way."""
        return self.problem.sample(self.orbit.reversed())

    def distance(self, other: "PeriodicOrbit") -> float:
        """The largest difference from `other`, in ln(period) or in shared variables' extremes in `sizes`."""
        present = self.problem.present
        gaps = abs(self.extremes - other.extremes).max(axis=0)[present]
        with np.errstate(all="ignore"):
            widest = (gaps / self.sizes)[np.isin(present, other.problem.present)].max(initial=0.0)
        return max(abs(math.log(self.period / other.period)), float(widest))

    def is_same(self, other: "PeriodicOrbit") -> bool:
        return self.problem.present == other.problem.present and self.distance(other) < SAME

    def is_among(self, others: Sequence["PeriodicOrbit"]) -> bool:
        return any(map(self.is_same, others))
