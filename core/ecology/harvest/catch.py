"""A parameter taken as a harvest. Its catch is what it takes out of the rates: f(x; 0) − f(x; value).

A map that is harvested before it breeds is the one exception: see escapement.py.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from ...equilibrium.listing import equilibria
from ...errors import InputError
from ...geometry import Point
from ...integrate.forcing import needed_period, period_quadrature
from ...models.base import Model
from ...models.field import Field
from ...models.units import own_units
from ...numerics.floats import ZERO, Array
from ...numerics.roots import find_root
from ...numerics.sequences import weyl_sequence
from ...reduction import reduction
from ...scenario import Scenario
from .escapement import escapements

# The catch's sign is tried at this many states, up to this factor either side of the model's units.
TRIED_STATES, TRIED_SPREAD = 96, 300.0
# The values among which a harvest's natural size is sought.
DECADES = 10.0 ** np.arange(-30, 31)
# A harvest is a share if these two stocks, in units, run out at the same value, within this many scales.
STOCKS, SAME_SHARE, FAR = (1e-3, 0.1), 1e-6, 1e3
_ADVICE = "Choose a quota or an effort: a parameter whose term is a loss, and is gone when it is zero."


@dataclass(frozen=True)
class Fishery:
    """A model with the harvest `name` left free. Its own entry in `values` is zero."""

    model: Model
    values: tuple[float, ...]
    name: str

    def parameters(self, value: float) -> dict[str, float]:
        return dict(zip(self.model.names, self.values, strict=True)) | {self.name: float(value)}

    def scenario(self, value: float) -> Scenario:
        values, start = tuple(self.parameters(value).values()), tuple(self.unit.tolist())
        return Scenario(self.model, values, (start,), self.model.presets[0].horizon, is_reduced=True)

    @cached_property
    def field(self) -> Field:
        return self.model.field(self.parameters(0.0), free=[self.name])

    @cached_property
    def leaves(self) -> tuple[int, ...]:
        """The variables, and last the harvest."""
        system = self.field.system
        return (*system.variables, system.graph.parameter(self.model.names.index(self.name)))

    @cached_property
    def unit(self) -> Array:
        return own_units(self.field).sizes

    @cached_property
    def forced(self) -> Field:
        """With some harvest, without which any seasons of its own would be switched off."""
        return self.model.field(self.parameters(1.0))

    @cached_property
    def period(self) -> float | None:
        return needed_period(self.forced)

    @cached_property
    def unharvested(self) -> list[int]:
        """Each variable's change without the harvest."""
        system = self.field.system
        return system.graph.substitute(system.change, {self.leaves[-1]: system.graph.zero})

    @cached_property
    def _escapements(self) -> dict[int, int]:
        return escapements(self.field, self.leaves[-1], self.unit)

    @cached_property
    def catches(self) -> list[int]:
        """What is taken from each variable."""
        system = self.field.system
        if left := self._escapements:
            stocks = enumerate(system.variables)
            return [system.graph("sub", x, left[i]) if i in left else system.graph.zero for i, x in stocks]
        return [system.graph("sub", *pair) for pair in zip(self.unharvested, system.change, strict=True)]

    def is_overdrawn(self, point: Point, value: float) -> bool:
        """Whether more is taken before breeding than there is."""
        left = self.field.formula([self.field.system.graph.zero, *self._escapements.values()], self.leaves)
        return bool((left.over(np.array([*point, value])[:, None]) < 0).any())

    @cached_property
    def whole_stock(self) -> float:
        """The value at which a map's harvest takes all of any stock, as a share of 1 does. Else infinite.

        Beyond it two negative factors may cancel, and leave equilibria that mean nothing.
        """
        if not self.field.is_map:
            return math.inf
        left = list(self._escapements.values()) or [self.field.system.rates[index] for index in self.taken]
        formula = self.field.formula(left, self.leaves)

        def least_left(value: float, stock: float) -> float:
            return float(formula.over(np.append(stock * self.unit, value)[:, None]).min())

        top = FAR * self.scale
        if not all(least_left(0.0, stock) > 0 > least_left(top, stock) for stock in STOCKS):
            return math.inf
        ends = [find_root(partial(least_left, stock=stock), 0.0, top) for stock in STOCKS]
        return max(ends) if math.isclose(*ends, rel_tol=SAME_SHARE) else math.inf

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """Each tried state's time, with some in the briefest season, and its weight in a mean."""
        times, weights = (
            period_quadrature(self.forced, self.period) if self.period else (np.zeros(1), np.ones(1))
        )
        repeats = 1 + TRIED_STATES // len(times)
        return np.repeat(times, repeats), np.repeat(weights, repeats) / repeats

    @cached_property
    def _tried(self) -> tuple[Array, Array]:
        """Catches, shape (n, decades, states), and the size of the other terms. Rounding is made zero."""
        field, times = self.field, self._moments[0]
        count = len(times)
        spread = weyl_sequence(field.size * count).reshape(-1, 1, count) - 1
        points = np.empty((field.size + 1, len(DECADES), count))
        points[:-1], points[-1] = self.unit[:, None, None] * TRIED_SPREAD ** (2 * spread), DECADES[:, None]
        formula = field.formula([*self.catches, *field.system.sizes(self.unharvested)], self.leaves)
        catches, sizes = np.split(formula.over(points, times), 2)
        return np.where((abs(catches) > ZERO * sizes) & np.isfinite(sizes), catches, 0.0), sizes

    @cached_property
    def taken(self) -> list[int]:
        """The variables that it takes from. What it gives to another, as vaccination does, is no catch.

        Nor is the overflow of one that it supplies, as a chemostat's dilution does the nutrient.
        """
        losing: list[int] = np.flatnonzero((self._tried[0] > 0).any(axis=(1, 2))).tolist()
        return [index for index in losing if not self._supplies(index)] or losing

    def _supplies(self, index: int) -> bool:
        """Whether it adds to this variable even when there is none."""
        point = np.append(self.unit, 1.0)
        point[index] = 0.0
        return bool(self.field.formula([self.catches[index]], self.leaves).over(point[:, None]).item() < 0)

    @cached_property
    def also_adds(self) -> bool:
        """Whether it sometimes adds to a variable that it takes from, as a growth rate does."""
        return bool((self._tried[0][self.taken] < 0).any())

    @cached_property
    def scale(self) -> float:
        """A harvest that matters: its catch rivals the other terms, or nears its own ceiling."""
        catches, sizes = (part[self.taken] for part in self._tried)
        with np.errstate(all="ignore"):
            shares = np.where(catches > 0, catches / sizes, 0.0)
            # The typical share where anything is taken, times how often that is.
            middle = (shares > 0).sum(axis=2, keepdims=True) // 2
            typical = np.take_along_axis(-np.sort(-shares, axis=2), middle, axis=2)[..., 0]
            share = (typical * ((shares > 0) @ self._moments[1])).max(axis=0)
            wanted = min(share.max(), 1.0) / 2
            first = int(np.argmax(share >= wanted))
            # With no other terms to rival, there is no natural size.
            return float(DECADES[first] * wanted / share[first]) or 1.0

    def check(self) -> None:
        """A term of either sign counts if the model names it, or if all species can rest without it."""
        named = self.name in self.model.harvests
        if not self.taken or not (named or not self.also_adds or self._can_rest()):
            raise self.takes_nothing()

    def _can_rest(self) -> bool:
        return not self.period and any(all(e.point) for e in equilibria(self.scenario(0.0)))

    def takes_nothing(self) -> InputError:
        return InputError(
            f"{self.name} takes nothing out of the populations, so it is not a harvest. {_ADVICE}"
        )


# What a fishery has worked out is kept with it.
_fishery = lru_cache(maxsize=16)(Fishery)


def fishery_for(scenario: Scenario, name: str) -> Fishery:
    """The present harvest, start and window play no part, so that changing them costs nothing."""
    scenario = reduction(scenario, {name: (0.0, 1.0)}).scenario
    model = scenario.model
    if not model.parameter(name).allows(0.0):
        raise InputError(f"{name} can't be zero, so it is not a harvest. {_ADVICE}")
    populations = model if model.nonnegative else replace(model, nonnegative=True)
    return _fishery(populations, tuple((scenario.parameters | {name: 0.0}).values()), name)


def check_harvest(scenario: Scenario, name: str) -> None:
    """Raises InputError if this parameter takes nothing out. It makes no run."""
    fishery_for(scenario, name).check()
