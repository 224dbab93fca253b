"""Where branches of cycles start: by collocation for a smooth flow, and otherwise by a return map."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...attractors.classify import classify_limit_set
from ...attractors.fates import Effort, Fate
from ...attractors.phase_space import phase_space
from ...attractors.search import attractors
from ...geometry import Point
from ...models.branches import Bifurcation, BifurcationType
from ...numerics.floats import Array
from ...periodic import branch_points, first_orbits
from ...periodic.collocation import CollocatedOrbit, CollocationProblem, modes_at
from ...periodic.cycle import Cycle
from ...periodic.family import PeriodicOrbit
from ...periodic.fixed_points import FixedPointProblem, ShotOrbit
from ...periodic.kinks import piecewise_field
from ...scenario import Scenario
from .found import cycle_of, cycles_reached, matches
from .search import Search
from .tracing import Budget

# One search in this many is from several starts. The rest follow the scenario's own.
WIDE_SEARCHES = 3


class Seeds(NamedTuple):
    """The new cycles at one value, those of runs that Newton's method could not close, and any notes."""

    found: list[PeriodicOrbit]
    unclosed: list[Cycle]
    notes: list[str]


class Method(ABC):
    """For a reduced scenario, along the parameter `name`, over a range of this `width`.

    A cascade is followed through so many `doublings`. Each doubles the cost of an orbit, while its range of
    the parameter shrinks by about Feigenbaum's 4.67. No gap between the values at which cycles are sought is
    wider than the share `widest_gap` of the range.
    """

    doublings: int
    widest_gap: float

    def __init__(self, scenario: Scenario, name: str, width: float, budget: Budget) -> None:
        self.scenario, self.name, self.width, self.budget = scenario, name, width, budget
        self.varied = scenario.model.names.index(name)

    @abstractmethod
    def through(self, cycles: Sequence[Cycle]) -> list[PeriodicOrbit]:
        """Those of the cycles, at the scenario's own values, that can be closed."""

    @abstractmethod
    def seeds(self, value: float, known: Sequence[PeriodicOrbit], is_end: bool) -> Seeds:
        """A search at one value, which may be an end of the range, for cycles beyond those `known` there."""

    @abstractmethod
    def from_point(self, point: Bifurcation) -> PeriodicOrbit | None:
        """The cycle of zero amplitude at a Hopf point or a flip."""

    @abstractmethod
    def doubled(self, cycle: PeriodicOrbit) -> PeriodicOrbit | None: ...

    @abstractmethod
    def halved(self, cycle: PeriodicOrbit) -> PeriodicOrbit | None: ...

    @abstractmethod
    def invaded(self, cycle: PeriodicOrbit, number: int) -> PeriodicOrbit | None: ...

    def beyond_threshold(self, cycle: PeriodicOrbit, value: float) -> PeriodicOrbit | None:
        """The cycle at a value just past where this one grazes a threshold. None leaves that to a search."""
        return None


def method_for(scenario: Scenario, name: str, width: float, budget: Budget) -> Method:
    system = scenario.model.field(scenario.parameters, [name]).system
    kind = ByCollocation if system.is_autonomous_flow and system.is_ordinary else ByReturnMap
    return kind(scenario, name, width, budget)


class ByCollocation(Method):
    doublings = 2
    # Just over a quarter, so a range without bifurcations is divided in four whatever the rounding.
    widest_gap = 0.26

    def through(self, cycles: Sequence[Cycle]) -> list[PeriodicOrbit]:
        search = Search(self.scenario, self.budget, self.name, self.width)
        for cycle in cycles:
            search.take_cycle(cycle)
        return list(search.found)

    def seeds(self, value: float, known: Sequence[PeriodicOrbit], is_end: bool) -> Seeds:
        there = self.scenario.assign([(self.name, value)])
        search = Search(there, self.budget, self.name, self.width, map(_collocated, known))
        # A branch found from a focus starts at a Hopf point: if not in the range, it comes in at an end.
        search.thoroughly(spirals=is_end, as_seeds=True)
        ordinary = (
            e for e in search.unclosed if all(abs(abs(m) - 1) > first_orbits.WEAK for m in e.multipliers)
        )
        return Seeds(
            [*search.found[len(known) :]], [cycle_of(there, e) for e in ordinary], list(search.notes)
        )

    def from_point(self, point: Bifurcation) -> PeriodicOrbit | None:
        field, scale = piecewise_field(self.scenario, self.name), phase_space(self.scenario).scale
        problem = CollocationProblem(field, modes_at(field, point.point), scale, self.varied, self.width)
        return first_orbits.from_hopf(problem, point.point, point.value)

    def doubled(self, cycle: PeriodicOrbit) -> PeriodicOrbit | None:
        own = _collocated(cycle)
        return own.problem.sample(own.problem.doubled(own.orbit), special=True)

    def halved(self, cycle: PeriodicOrbit) -> PeriodicOrbit | None:
        return first_orbits.halved(_collocated(cycle))

    def invaded(self, cycle: PeriodicOrbit, number: int) -> PeriodicOrbit | None:
        return first_orbits.invaded(_collocated(cycle), number)

    def beyond_threshold(self, cycle: PeriodicOrbit, value: float) -> PeriodicOrbit | None:
        return first_orbits.rerun(_collocated(cycle), value)


class ByReturnMap(Method):
    # A search here is only some runs, and nothing else leads to a cycle through a jump.
    widest_gap = 0.13

    def __init__(self, scenario: Scenario, name: str, width: float, budget: Budget) -> None:
        super().__init__(replace(scenario, window=None), name, width, budget)
        self._field = scenario.model.field(scenario.parameters, [name])
        # A map's steps are cheap. With delays each doubling makes a linear system eight times as costly.
        self.doublings = 5 if self._field.is_map else 2 if self._field.system.lags else 3
        self._scale: Point | None = None
        self._searches = 0

    def _problem(self, there: Scenario, states: Array) -> FixedPointProblem:
        self._scale = self._scale or phase_space(there).scale
        return FixedPointProblem(
            branch_points.face_of(self._field, states), self._scale, self.varied, self.width
        )

    def _closed(self, there: Scenario, cycle: Cycle) -> ShotOrbit | None:
        problem = self._problem(there, cycle.points.T)
        u = problem.coordinates.from_states(cycle.points.T)
        found = problem.closed(cycle.times, u, there.parameters[self.name])
        self.budget.charge(problem)
        return found

    def _loses_forcing(self, there: Scenario) -> bool:
        """Whether its value switches the seasons or pulses off, which frees the period of a cycle."""
        return there.field().system.uses_time != self._field.system.uses_time

    def through(self, cycles: Sequence[Cycle]) -> list[PeriodicOrbit]:
        if self._loses_forcing(self.scenario):
            return []
        return [found for cycle in cycles if (found := self._closed(self.scenario, cycle))]

    def seeds(self, value: float, known: Sequence[PeriodicOrbit], is_end: bool) -> Seeds:
        there = self.scenario.assign([(self.name, value)])
        space, seeds = phase_space(there), Seeds([], [], [])
        if self._loses_forcing(there):
            return seeds
        self._searches += 1
        if self._searches % WIDE_SEARCHES == 0:
            ends: Sequence[Fate] = attractors(there, effort=Effort.QUICK)
        else:
            ends = [classify_limit_set(space, there.start, effort=Effort.QUICK)]
        cycles, notes = cycles_reached(there, ends, thorough=False)
        for cycle in cycles:
            if any(matches(old, cycle) for old in (*known, *seeds.found)):
                continue
            if (found := self._closed(there, cycle)) is None:
                seeds.unclosed.append(cycle)
            elif not found.is_among([*known, *seeds.found]):
                seeds.found.append(found)
        return seeds._replace(notes=notes)

    def from_point(self, point: Bifurcation) -> PeriodicOrbit | None:
        problem = self._problem(
            self.scenario.assign([(self.name, point.value)]), np.array(point.point)[:, None]
        )
        if point.type is BifurcationType.FLIP:
            return branch_points.from_flip(problem, point.point, point.value)
        return (
            branch_points.from_hopf(problem, point.point, point.value, point.frequency)
            if point.frequency
            else None
        )

    def doubled(self, cycle: PeriodicOrbit) -> PeriodicOrbit | None:
        return branch_points.doubled(_shot(cycle))

    def halved(self, cycle: PeriodicOrbit) -> PeriodicOrbit | None:
        return branch_points.halved(_shot(cycle))

    def invaded(self, cycle: PeriodicOrbit, number: int) -> PeriodicOrbit | None:
        return branch_points.invaded(_shot(cycle), number)


def _collocated(cycle: PeriodicOrbit) -> CollocatedOrbit:
    assert isinstance(cycle, CollocatedOrbit)
    return cycle


def _shot(cycle: PeriodicOrbit) -> ShotOrbit:
    assert isinstance(cycle, ShotOrbit)
    return cycle
