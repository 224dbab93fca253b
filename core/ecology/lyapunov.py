"""The quadratic Lyapunov function of a stable point, and the region of recovery that it proves."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ..equilibrium.linearization import resting_point
from ..equilibrium.listing import labelled, natural_scale
from ..equilibrium.region_of_attraction import RegionOfAttraction, quadratic_function
from ..errors import InputError
from ..geometry import Point
from ..models.field import Field
from ..models.results import Equilibrium, PointType
from ..models.theorems import LYAPUNOV_DIRECT
from ..numerics.floats import Array, Real
from ..reduction import reduction
from ..scenario import Scenario
from .global_attraction import is_global

# The papers' P comes from Q = I, which adds up the squares of the offsets. That makes sense while the
# variables' scales are within this factor of each other, as a prey's and its predator's are when both are
# counted alike.
LIKE_UNITS = 100.0
# For the papers' own models that P is the published one, so it is kept up to this wider factor.
PAPERS_LIKE_UNITS = 1e3
# In unlike units, the papers' P is kept only if its region has this share of the best region's volume.
GOOD_ENOUGH = 0.8
# In the search for the best units, each in turn is tried larger and smaller by these factors.
UNIT_FACTORS = 8.0, 3.0, 1.7
# With more variables the search costs more than it gains, since the bounds limit the region first.
MOST_SEARCHED = 4
# A change of units must add this share to the volume, so that rounding never decides between two.
WORTHWHILE = 0.02
# The points that draw an ellipse: 192 chords, each of less than 2°.
OUTLINE_POINTS = 193


@dataclass(frozen=True)
class Lyapunov:
    """The function V = ½·uᵀPu, where u is the offset from `point`.

    Every start that the model allows and that has V < `level` converges. `matrix` is P: for two variables,
    the papers' [[A, B], [B, C]].

    JᵀP + PJ = −2Q or, for a map, JᵀPJ − P = −2Q, where Q is diagonal with entries 1/`units`². `is_global`
    says that another argument, not V, shows that every positive start converges.
    """

    point: Point
    matrix: tuple[Point, ...]
    level: float
    is_global: bool = False
    units: Point = ()

    def value(self, x: Real, y: Real | None = None, *others: Real) -> Real:
        """V at a state, given as a number or an array for each variable."""
        state = [x] if y is None else [x, y, *others]
        if len(state) != len(self.point):
            raise InputError(f"V needs a value for each variable: {len(self.point)}, not {len(state)}.")
        u = [level - rest for level, rest in zip(state, self.point, strict=True)]
        return (
            sum(entry * u[i] * u[j] for i, row in enumerate(self.matrix) for j, entry in enumerate(row)) / 2
        )

    def outline(self, axes: tuple[int, ...] = (0, 1)) -> Array:
        """The region's edge along one or two variables, with the others at `point`. Shape (m, len(axes))."""
        angles = np.linspace(0, math.tau, OUTLINE_POINTS)
        circle = np.array([np.cos(angles), np.sin(angles)]) if axes[1:] else np.array([[-1.0, 1.0]])
        block = np.array(self.matrix)[np.ix_(axes, axes)]
        if not block.diagonal().all():  # the region has no edge along a tally
            return np.empty((0, len(axes)))
        root = np.linalg.cholesky(block / (2 * self.level))
        edge: Array = np.take(self.point, axes) + np.linalg.solve(root.T, circle).T
        return edge


def lyapunov(scenario: Scenario, at: str | None = None) -> Lyapunov | None:
    """The function at the equilibrium labelled `at`. None unless that is stable and hyperbolic."""
    is_delayed = bool(scenario.field().system.lags)
    return None if is_delayed else at_equilibrium(scenario, resting_point(scenario, at))


def at_equilibrium(scenario: Scenario, equilibrium: Equilibrium) -> Lyapunov | None:
    """Return the Lyapunov function at this equilibrium, or None unless it is stable and hyperbolic.

    With conserved totals, its region is about the starts that have the same totals. Tallies play no part in
    V.
    """
    reduced = reduction(scenario)
    function = _function(reduced.scenario, labelled(reduced.scenario, equilibrium.label))
    if function is None or not reduced.tallies:
        return function
    matrix = reduced.states(reduced.states(np.array(function.matrix), 0.0).T, 0.0)
    point, units = reduced.states(function.point, 0.0), reduced.states(function.units)
    return replace(function, point=point, matrix=tuple(map(tuple, matrix.tolist())), units=units)


@lru_cache(maxsize=32)
def _function(scenario: Scenario, equilibrium: Equilibrium) -> Lyapunov | None:
    if equilibrium.sliding or equilibrium.type not in (PointType.STABLE_NODE, PointType.STABLE_FOCUS):
        return None
    field, forms = scenario.field(), scenario.model.closed_forms
    if not LYAPUNOV_DIRECT.applies(field):
        return None
    point, J = equilibrium.point, np.array(equilibrium.jacobian)
    scale = tuple(abs(level) or usual for level, usual in zip(point, natural_scale(scenario), strict=True))
    with np.errstate(all="ignore"):
        chosen = _quadratic(field, point, J, np.ones(len(point)), scale)
        alike = max(scale) <= (PAPERS_LIKE_UNITS if forms else LIKE_UNITS) * min(scale)
        if not (alike and chosen and chosen.level):
            best = _in_best_units(field, point, J, scale)
            if best and not (
                chosen and chosen.proved_log_volume() > best.proved_log_volume() + math.log(GOOD_ENOUGH)
            ):
                chosen = best
    if chosen is None or not 0 < chosen.level < math.inf:
        return None
    matrix = tuple(map(tuple, chosen.P.tolist()))
    return Lyapunov(
        point, matrix, chosen.level, is_global(scenario, equilibrium.label), tuple(chosen.units.tolist())
    )


@dataclass(frozen=True, eq=False)
class _Quadratic:
    """A choice of P. For the linear system, V falls by 2·|weights·z|²."""

    units: Array
    P: Array
    region: RegionOfAttraction
    weights: Array

    @cached_property
    def level(self) -> float:
        return self.region.proved_level(self.weights)

    def _log_volume(self, radius: float) -> float:
        """Return the log volume of the ellipsoid with this radius, up to an additive constant."""
        return float(len(self.units) * np.log(radius) + np.linalg.slogdet(self.region.T)[1])

    def estimated_log_volume(self) -> float:
        """Return the log volume of the region as sampling estimates it, which is quick and an upper bound."""
        return self._log_volume(self.region.estimated_radius())

    def proved_log_volume(self) -> float:
        """Return the log volume of the region that interval bounds prove."""
        return self._log_volume(math.sqrt(self.level))


def _quadratic(field: Field, point: Point, J: Array, units: Array, scale: Point) -> _Quadratic | None:
    function = quadratic_function(field, point, J, units, scale)
    return function and _Quadratic(units, *function)


def _in_best_units(field: Field, point: Point, J: Array, scale: Point) -> _Quadratic | None:
    """Return the P with the largest region that a compass search over the units of Q finds.

    The search starts from `scale`, so the units in which the model is written play no part.
    """
    best = _quadratic(field, point, J, np.array(scale), scale)
    if best is None or field.size > MOST_SEARCHED:
        return best
    first, volume = best, best.estimated_log_volume()
    # Only the units' ratios matter, so of two it is enough to change one.
    varied = range(field.size if field.size > 2 else field.size - 1)
    for factor in UNIT_FACTORS:
        for index in varied:
            for change in (factor, 1 / factor):
                units = best.units * np.where(np.arange(field.size) == index, change, 1.0)
                other = _quadratic(field, point, J, units, scale)
                if other and (larger := other.estimated_log_volume()) > volume + WORTHWHILE:
                    best, volume = other, larger
                    break
    # The estimate may favour an ellipsoid so thin that little of it can be proved.
    return (
        best
        if best.proved_log_volume() >= first.estimated_log_volume()
        else max(first, best, key=_Quadratic.proved_log_volume)
    )
