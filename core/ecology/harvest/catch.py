"""A parameter taken as a harvest. Its catch is what it takes out of the rates: f(x; 0) − f(x; value).

In a rule it is what it takes out of each jump. A map that is harvested before it breeds is the one exception:
see escapement.py.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from ...equilibrium.listing import equilibria
from ...errors import InputError
from ...expressions.rules import Rule, Trigger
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

# The sign and the size of the catch are sampled at about this many states, as they may vary with the state.
SAMPLED_STATES = 96
# Those states lie within this factor of the model's units, so that they cover both rare and crowded stocks.
SAMPLED_SPREAD = 300.0
# The values among which a harvest's scale is sought. They span many decades, since its unit is unknown.
DECADES = 10.0 ** np.arange(-30, 31)
# A proportional harvest exhausts every stock at the same value. Two stocks, in units, are compared to test
# that.
STOCKS = 1e-3, 0.1
# The two values count as the same within this relative tolerance, which allows for the root finder's error.
SAME_SHARE = 1e-6
# The root finder needs a bracket, so those values are sought up to this multiple of the harvest's scale.
EXHAUSTION_BRACKET = 1e3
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
        """The graph's leaves that formulas take as arguments: the variables, and then the harvest."""
        system = self.field.system
        return (*system.variables, system.graph.parameter(self.model.names.index(self.name)))

    @cached_property
    def unit(self) -> Array:
        return own_units(self.field).sizes

    @cached_property
    def forced(self) -> Field:
        """The field with the harvest at 1, since at zero any seasonal forcing of the harvest drops out."""
        return self.model.field(self.parameters(1.0))

    @cached_property
    def period(self) -> float | None:
        return needed_period(self.forced)

    @cached_property
    def unharvested(self) -> list[int]:
        """The node of each variable's change without the harvest."""
        system = self.field.system
        return system.graph.substitute(system.change, {self.leaves[-1]: system.graph.zero})

    @cached_property
    def _escapements(self) -> dict[int, int]:
        return escapements(self.field, self.leaves[-1], self.unit)

    @cached_property
    def catches(self) -> list[int]:
        """The node of the catch that is taken from each variable."""
        system = self.field.system
        if left := self._escapements:
            stocks = enumerate(system.variables)
            return [system.graph("sub", x, left[i]) if i in left else system.graph.zero for i, x in stocks]
        return [system.graph("sub", *pair) for pair in zip(self.unharvested, system.change, strict=True)]

    def jump_catches(self, rule: Rule) -> list[int]:
        """The node of the catch that one firing of a rule takes from each variable.

        It takes what is there.
        """
        graph = self.field.system.graph
        without = graph.substitute(rule.after, {self.leaves[-1]: graph.zero})
        left = ([graph("max", node, graph.zero) for node in nodes] for nodes in (without, rule.after))
        return [graph("sub", a, b) if a != b else graph.zero for a, b in zip(*left, strict=True)]

    @cached_property
    def _typical_catches(self) -> list[int]:
        """`catches`, with that of each rule spread over its period, or over one unit of time."""
        graph, catches = self.field.system.graph, self.catches
        for rule in self.field.system.jumps:
            period = rule.timing[0] if rule.trigger is Trigger.EVERY else graph.one
            pairs = zip(catches, self.jump_catches(rule), strict=True)
            catches = [graph("add", rate, graph("div", jump, period)) for rate, jump in pairs]
        return catches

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

        top = EXHAUSTION_BRACKET * self.scale
        if not all(least_left(0.0, stock) > 0 > least_left(top, stock) for stock in STOCKS):
            return math.inf
        ends = [find_root(partial(least_left, stock=stock), 0.0, top) for stock in STOCKS]
        return max(ends) if math.isclose(*ends, rel_tol=SAME_SHARE) else math.inf

    @cached_property
    def _sample_times(self) -> tuple[Array, Array]:
        """The time of each sampled state, with some in even the briefest season, and its weight in a mean."""
        times, weights = (
            period_quadrature(self.forced, self.period) if self.period else (np.zeros(1), np.ones(1))
        )
        repeats = 1 + SAMPLED_STATES // len(times)
        return np.repeat(times, repeats), np.repeat(weights, repeats) / repeats

    @cached_property
    def _sampled_catches(self) -> tuple[Array, Array]:
        """The sampled catches, shape (n, decades, states), and the sizes of the other terms.

        A catch that is within rounding of zero is made zero.
        """
        field, times = self.field, self._sample_times[0]
        count = len(times)
        spread = weyl_sequence(field.size * count).reshape(-1, 1, count) - 1
        points = np.empty((field.size + 1, len(DECADES), count))
        points[:-1], points[-1] = self.unit[:, None, None] * SAMPLED_SPREAD ** (2 * spread), DECADES[:, None]
        formula = field.formula([*self._typical_catches, *field.system.sizes(self.unharvested)], self.leaves)
        catches, sizes = np.split(formula.over(points, times), 2)
        return np.where((abs(catches) > ZERO * sizes) & np.isfinite(sizes), catches, 0.0), sizes

    @cached_property
    def taken(self) -> list[int]:
        """The indices of the variables from which the harvest takes.

        What it moves into another variable, as vaccination does, is not catch. Nor is the outflow of a
        variable that it also supplies, as a chemostat's dilution does the nutrient.
        """
        losing: list[int] = np.flatnonzero((self._sampled_catches[0] > 0).any(axis=(1, 2))).tolist()
        return [index for index in losing if not self._supplies(index)] or losing

    def _supplies(self, index: int) -> bool:
        """Return whether the harvest adds to this variable even when the variable is zero."""
        point = np.append(self.unit, 1.0)
        point[index] = 0.0
        return bool(
            self.field.formula([self._typical_catches[index]], self.leaves).over(point[:, None]).item() < 0
        )

    @cached_property
    def also_adds(self) -> bool:
        """Whether the harvest sometimes adds to a variable that it takes from, as a growth rate does."""
        return bool((self._sampled_catches[0][self.taken] < 0).any())

    @cached_property
    def scale(self) -> float:
        """The harvest at which the typical catch is half of the other terms, or half of its own ceiling."""
        catches, sizes = (part[self.taken] for part in self._sampled_catches)
        with np.errstate(all="ignore"):
            shares = np.where(catches > 0, catches / sizes, 0.0)
            # The typical share where anything is taken, times how often that is.
            middle = (shares > 0).sum(axis=2, keepdims=True) // 2
            typical = np.take_along_axis(-np.sort(-shares, axis=2), middle, axis=2)[..., 0]
            share = (typical * ((shares > 0) @ self._sample_times[1])).max(axis=0)
            wanted = min(share.max(), 1.0) / 2
            first = int(np.argmax(share >= wanted))
            # With no other terms to rival, there is no natural size.
            return float(DECADES[first] * wanted / share[first]) or 1.0

    def check(self) -> None:
        """Raise InputError unless the parameter is a harvest.

        A term that takes at some states and adds at others counts only if the model names it as a harvest, or
        if there is an interior equilibrium without it.
        """
        named = self.name in self.model.harvests
        if not self.taken or not (named or not self.also_adds or self._has_interior_equilibrium()):
            raise self.takes_nothing()

    def _has_interior_equilibrium(self) -> bool:
        return not self.period and any(all(e.point) for e in equilibria(self.scenario(0.0)))

    def takes_nothing(self) -> InputError:
        return InputError(
            f"{self.name} takes nothing out of the populations, so it is not a harvest. {_ADVICE}"
        )


# Equal fisheries share one instance, and with it their cached properties.
_fishery = lru_cache(maxsize=16)(Fishery)


def _timing_of_rules(model: Model) -> list[int]:
    """The numbers of the parameters in the rules' times and tests, and in the delays."""
    system = model.system
    nodes = system.graph.needed([*system.lags, *(node for rule in system.rules for node in rule.timing)])
    return [int(system.graph.nodes[n].value) for n in nodes if system.graph.nodes[n].operation == "parameter"]


def fishery_for(scenario: Scenario, name: str) -> Fishery:
    """Return the cached `Fishery` of the parameter `name`.

    It does not depend on the present harvest, start or window, so changing those costs nothing.
    """
    if scenario.model.names.index(name) in _timing_of_rules(scenario.model):
        raise InputError(f"{name} sets a delay, or when an event happens, so it is not a harvest. {_ADVICE}")
    scenario = reduction(scenario, {name: (0.0, 1.0)}).scenario
    model = scenario.model
    if not model.parameter(name).allows(0.0):
        raise InputError(f"{name} can't be zero, so it is not a harvest. {_ADVICE}")
    populations = model if model.nonnegative else replace(model, nonnegative=True)
    return _fishery(populations, tuple((scenario.parameters | {name: 0.0}).values()), name)


def check_harvest(scenario: Scenario, name: str) -> None:
    """Raises InputError if this parameter takes nothing out. It makes no run."""
    fishery_for(scenario, name).check()
