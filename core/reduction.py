"""A scenario with its conserved totals fixed by the start and its tallies left out, and the way back.

Every question about the long run is asked of the reduced scenario. Its answer is then restored, so that it
has an entry for every variable. A tally has no level to settle at, so its entry is NaN.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property, lru_cache, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from .expressions.rules import Trigger
from .expressions.system import System
from .formatting import show
from .geometry import LARGEST, Point, Range, Window
from .models.base import Model, Parameter, Values
from .models.conservation import Total, conserved_totals, passive_variables, reduced_system
from .models.field import Field
from .models.results import Equilibrium
from .numerics.sequences import weyl_sequence
from .scenario import Scenario, start_nodes

P = ParamSpec("P")
R = TypeVar("R")

# The fields of results whose last axis runs over the variables, and those that hold variables' numbers.
_STATES = "point", "points", "min", "max", "orbit"
_NUMBERS = "present", "extinct"


@dataclass(frozen=True, repr=False)
class ReducedModel(Model):
    """The variables of `whole` that are numbered in `kept`. Further parameters hold the `totals`."""

    whole: Model
    kept: tuple[int, ...]
    totals: tuple[Total, ...]
    following: tuple[int, ...] = ()  # the nodes of the start, if the totals follow formulas

    __hash__ = Model.__hash__

    @cached_property
    def system(self) -> System:
        return reduced_system(
            self.whole.system, self.totals, self.kept, len(self.whole.parameters), self.following
        )

    @cached_property
    def written_system(self) -> System:
        return self.whole.written_system.among(self.kept)

    def field_from_start(self, values: Values) -> Field:
        field = self.field(values)
        if not (field.is_map and field.system.rules):
            return field
        return replace(field, system=self.whole.field_from_start(values).system.among(self.kept))

    @property
    def period(self) -> float | None:
        return self.whole.period

    @property
    def harvests(self) -> list[str]:
        return self.whole.harvests


@lru_cache(maxsize=32)
def _reduced_model(
    whole: Model, kept: tuple[int, ...], totals: tuple[Total, ...], following: tuple[int, ...] = ()
) -> ReducedModel:
    # With a space in them, these can't be the names of a user's parameters.
    names = [*(f"total {number}" for number in range(len(totals))), "return rate"] if totals else []
    names += (f"start {number}" for number in range(len(following)))
    inherited = {each.name: getattr(whole, each.name) for each in fields(Model)}
    inherited |= {
        key: tuple(inherited[key][i] for i in kept) for key in ("variables", "species", "equations")
    }
    inherited["parameters"] = (*whole.parameters, *map(Parameter, names))
    return ReducedModel(**inherited, whole=whole, kept=kept, totals=totals, following=following)


@lru_cache(maxsize=64)
def _structure(
    model: Model, values: tuple[float, ...], spans: tuple[tuple[str, Range], ...]
) -> tuple[tuple[Total, ...], tuple[int, ...]]:
    """The totals and the tallies that the model has throughout the `spans` of some parameters."""
    parameters, free = dict(zip(model.names, values, strict=True)), [name for name, _ in spans]
    # Weights that cancel at two irregular values of each parameter do so at all, barring a coincidence.
    shares = weyl_sequence(2 * len(spans)).reshape(2, -1) - 0.5 if spans else np.zeros((1, 0))
    inside = (
        {name: low + share * (high - low) for (name, (low, high)), share in zip(spans, row, strict=True)}
        for row in shares.tolist()
    )
    own = [model.field(parameters | varied, free) for varied in inside]
    totals = conserved_totals(own)
    # A variable stays in the equations though a parameter is zero, so tallies are read from the general form.
    passive = (i for i in passive_variables(model.system) if not any(total.weights[i] for total in totals))
    return totals, tuple(passive)


@dataclass(frozen=True)
class Reduction:
    """`scenario` is the reduced form of `whole`. `tallies` holds the numbers of the variables left out."""

    whole: Scenario
    scenario: Scenario
    totals: tuple[Total, ...] = ()
    tallies: tuple[int, ...] = ()

    @property
    def kept(self) -> list[int]:
        return [index for index in range(len(self.whole.start)) if index not in self.tallies]

    @property
    def history(self) -> tuple[int | None, ...]:
        """The nodes of the kept variables' pasts. It is empty if all of those are constant."""
        nodes = tuple(self.whole.model.history[index] for index in self.kept)
        return nodes if any(node is not None for node in nodes) else ()

    def total_words(self) -> list[str]:
        """Each total with its value, such as "S + I + R = 1000". The first weight is shown as 1."""
        found = []
        for total in self.totals:
            weights = np.divide(total.weights, next(filter(None, total.weights)))
            terms = (
                f"{'−' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{show(abs(weight), 6)}·'}{name}"
                for weight, name in zip(weights, self.whole.model.variables, strict=True)
                if weight
            )
            found.append(f"{' '.join(terms)[2:]} = {show(float(weights @ self.whole.start), 6)}")
        return found

    def restore(self, result: R) -> R:
        """A result of the reduced scenario, or a tuple of them, as a result of the whole one."""
        return self._restored(result) if self.totals or self.tallies else result

    def states(self, states: Any, fill: float = math.nan) -> Any:
        """A point, or an array whose last axis runs over the variables, with an entry for each tally."""
        whole = np.full((*np.shape(states)[:-1], len(self.whole.start)), fill)
        whole[..., self.kept] = states
        # The one NaN object keeps equal points equal.
        return (
            tuple(x if x == x else math.nan for x in whole.tolist()) if isinstance(states, tuple) else whole
        )

    def _restored(self, result: Any) -> Any:
        if isinstance(result, tuple):
            return tuple(map(self._restored, result))
        if not is_dataclass(result) or isinstance(result, type):
            return result
        changes: dict[str, Any] = {}
        for name in (each.name for each in fields(result) if getattr(result, each.name) is not None):
            value = getattr(result, name)
            if name in _NUMBERS:
                changes[name] = tuple(self.kept[index] for index in value)
            elif name in _STATES and not (isinstance(value, tuple) and all(map(is_dataclass, value))):
                changes[name] = self.states(value)
            elif name == "prevented":
                changes[name] = tuple((self.states(point), rule) for point, rule in value)
            elif isinstance(value, Window):  # a tally may be at any level
                own = dict(zip(self.kept, value.ranges, strict=True))
                changes[name] = Window(*(own.get(i, (0.0, LARGEST)) for i in range(len(self.whole.start))))
            elif isinstance(value, tuple):
                changes[name] = self._restored(value)
        if isinstance(result, Equilibrium) and not result.corner:
            changes["jacobian"] = self._jacobian(result)
        return replace(result, **changes)

    def _jacobian(self, equilibrium: Equilibrium) -> tuple[Point, ...]:
        """That of the equations as they were written."""
        matrix = self.whole.field().jacobian(self.states(equilibrium.point, fill=0.0))
        return tuple(map(tuple, (matrix + 0.0).tolist()))


def reduction(scenario: Scenario, varied: Mapping[str, Range] | None = None) -> Reduction:
    """By the totals of the main start. Only those count that last throughout the `varied` ranges."""
    if scenario.is_reduced or scenario.model.closed_forms:
        return Reduction(scenario, scenario)
    return _reduction(scenario, tuple((varied or {}).items()))


@lru_cache(maxsize=64)
def _reduction(scenario: Scenario, spans: tuple[tuple[str, Range], ...]) -> Reduction:
    totals, left_out = _structure(scenario.model, scenario.values, spans)
    # A total of nothing is held by the equations themselves, and can't be scaled to.
    growth, start = scenario.model.system.growth, scenario.start
    totals = tuple(total for total in totals if growth[total.pivot] is None or np.dot(total.weights, start))
    if not (totals or left_out):
        return Reduction(scenario, replace(scenario, is_reduced=True))
    kept, window = tuple(i for i in range(len(start)) if i not in left_out), scenario.search_window
    values = [math.fsum(np.multiply(total.weights, start)) for total in totals]
    values += [_return_rate(scenario, totals)] if totals else []
    following: list[int] = []
    if scenario.formulas and totals:
        following = start_nodes(scenario.model, scenario.formulas, len(scenario.values) + len(values))
        values += start
    smaller = replace(
        scenario,
        formulas=(),
        model=_reduced_model(scenario.model, kept, totals, tuple(following)),
        values=(*scenario.values, *values),
        starts=(tuple(start[i] for i in kept),),
        window=window and window.along(kept),
        guesses=(),
        is_reduced=True,
    )
    return Reduction(scenario, smaller, totals, left_out)


def _return_rate(scenario: Scenario, totals: Sequence[Total]) -> float:
    """About the rate at which the totals turn over when they are shared out evenly, so it adds no stiffness.

    It is rounded to a power of e, so that a nudge seldom changes it, and no eigenvalue is likely to equal it.
    """
    weights, start = np.abs([total.weights for total in totals]), np.abs(scenario.start)
    shares = (weights @ start / (weights > 0).sum(axis=1))[:, None] / np.where(weights > 0, weights, np.inf)
    even = np.where(weights.any(axis=0), shares.max(axis=0), start)
    with np.errstate(all="ignore"):
        turnover = (weights @ scenario.field().terms.at(even.tolist()) / (weights @ even)).min()
    return math.exp(math.floor(math.log(turnover)) - 0.5) if 0 < turnover < math.inf else 1.0


def held_totals(scenario: Scenario) -> list[str]:
    """Each conserved total with its value at the start, such as "S + I + R = 1000"."""
    return reduction(scenario).total_words()


def tallies(scenario: Scenario) -> tuple[int, ...]:
    """The numbers of the variables on which nothing depends."""
    return reduction(scenario).tallies


def on_face(scenario: Scenario, kept: Sequence[int]) -> Scenario:
    """A reduced scenario with only the variables numbered in `kept`, and the others at zero."""
    if len(kept) == len(scenario.start):
        return scenario
    model, window = _reduced_model(scenario.model, tuple(kept), ()), scenario.search_window
    start = tuple(scenario.start[index] for index in kept)
    return replace(scenario, model=model, formulas=(), starts=(start,), window=window and window.along(kept))


@dataclass(frozen=True, repr=False)
class PlainModel(Model):
    """`whole` without its delays and events, which has the same equilibria."""

    whole: Model

    __hash__ = Model.__hash__

    @cached_property
    def system(self) -> System:
        return self.whole.system.undelayed.with_rules(())


@lru_cache(maxsize=16)
def _plain_model(whole: Model) -> PlainModel:
    return PlainModel(**{each.name: getattr(whole, each.name) for each in fields(Model)}, whole=whole)


def plain(scenario: Scenario) -> Scenario:
    """A reduced scenario without its delays and events, in which its equilibria can be followed."""
    return replace(scenario, model=_plain_model(scenario.model), formulas=(), is_reduced=True)


@dataclass(frozen=True, repr=False)
class UntestedModel(Model):
    """The flow `whole` without its rules `when`."""

    whole: Model

    __hash__ = Model.__hash__

    @cached_property
    def system(self) -> System:
        system = self.whole.system
        return system.with_rules(rule for rule in system.rules if rule.trigger is not Trigger.WHEN)

    @property
    def period(self) -> float | None:
        return self.whole.period

    @property
    def history(self) -> tuple[int | None, ...]:
        return self.whole.history


@lru_cache(maxsize=16)
def _untested_model(whole: Model) -> UntestedModel:
    return UntestedModel(**{each.name: getattr(whole, each.name) for each in fields(Model)}, whole=whole)


def untested(scenario: Scenario) -> Scenario:
    """A flow's scenario without its rules `when`, which it follows for as long as none fires."""
    return replace(scenario, model=_untested_model(scenario.model), formulas=())


def on_reduced(analysis: Callable[Concatenate[Scenario, P], R]) -> Callable[Concatenate[Scenario, P], R]:
    """Makes an analysis of one scenario work on its reduced form, and restores the result."""

    @wraps(analysis)
    def wrapped(scenario: Scenario, *arguments: P.args, **options: P.kwargs) -> R:
        reduced = reduction(scenario)
        return reduced.restore(analysis(reduced.scenario, *arguments, **options))

    return wrapped  # type: ignore[return-value]
