"""The search for cycles at one set of parameter values. Runs propose them, and collocation closes them.

In the plane every cycle attracts in one direction of time, and is reached from what lies next inside it:
an equilibrium, another cycle or a separatrix. With more variables, a cycle may attract in neither. Those
are sought around spirals, within cycles that go twice around, and among the near returns of chaos.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...dynamics.chart import Chart
from ...dynamics.fates import Fate, FateKind
from ...dynamics.landscape import Landscape
from ...dynamics.settle import settle
from ...expressions.system import System
from ...geometry import Point
from ...models.results import Equilibrium, Survey
from ...numeric import Array
from ...progress import report
from ...scenario import Scenario
from ..attractors import attractors
from ..equilibria import equilibria
from ..fate import landscape
from .cycle_homotopy import loops_around
from .cycle_problem import CycleProblem, Sample, modes_at
from .cycle_starts import closed, halved, near_returns, reversed_in_time, run_loop
from .cycle_tracing import SAME, Budget

# A run starts this far from an equilibrium or a cycle, in units: near, yet not too slow to leave.
NUDGE = 0.03
# The most equilibria that are searched around, and the most cycles that are listed.
MOST_EQUILIBRIA, MOST_CYCLES = 12, 24


@lru_cache(maxsize=8)
def _negated(system: System) -> System:
    return System(system.graph, [system.graph("neg", rate) for rate in system.rates], is_map=False)


@lru_cache(maxsize=8)
def _backward(forward: Landscape) -> Landscape:
    """With time reversed. Only its sinks matter to a run, and those are the sources."""
    sinks = tuple(
        replace(e, eigenvalues=tuple(-rate for rate in e.eigenvalues), stable=True, semi_stable=False)
        for e in forward.survey(()).equilibria
        if all(rate.real > 0 for rate in e.eigenvalues)
    )
    field = replace(forward.field, system=_negated(forward.field.system))
    reverse = Landscape(field, lambda gone: Survey(() if gone else sinks))
    reverse.scale, reverse.reach = forward.scale, forward.reach
    return reverse


class Search:
    """`found` holds the cycles, beginning with those `known`. Each is a solution of a problem in the parameter
    `name`, if one is given, over a range of this `width`.
    """

    def __init__(
        self,
        scenario: Scenario,
        budget: Budget,
        name: str | None = None,
        width: float = 1.0,
        known: Iterable[Sample] = (),
    ) -> None:
        model = scenario.model
        self.scenario, self.budget, self.width = scenario, budget, width
        self.field = model.field(scenario.parameters, [] if name is None else [name])
        self.varied = None if name is None else model.names.index(name)
        self.value = 0.0 if name is None else scenario.parameters[name]
        self.landscape, self.found = landscape(scenario), list(known)
        self.unclosed: list[Fate] = []  # the limit cycles of runs that collocation could not close

    def _problem(self, state: Point) -> CycleProblem:
        modes = modes_at(self.field, state)
        return CycleProblem(self.field, modes, self.landscape.scale, self.varied, self.width)

    def _add(self, sample: Sample | None) -> None:
        while (
            sample and len(self.found) < MOST_CYCLES and not any(is_same(sample, old) for old in self.found)
        ):
            self.budget.charge(sample.problem)
            self.found.append(sample)
            sample = halved(sample) if sample.problem.chart.size > 2 else None

    def _close(self, state: Point, period: float, backward: bool = False) -> Sample | None:
        problem = self._problem(state)
        if problem.chart.size < 2:
            return None
        field = replace(self.field, system=_negated(self.field.system)) if backward else self.field
        loop = run_loop(problem, Chart.around(field, state), state, period)
        return loop and closed(problem, reversed_in_time(loop) if backward else loop, self.value)

    def take(self, end: Fate, backward: bool = False) -> None:
        """Adds the cycle on which a run ends, unless it is known."""
        if end.kind is not FateKind.LIMIT_CYCLE or end.orbit is None or end.period is None:
            return
        if not any(_is_fate(sample, end) for sample in self.found):
            sample = self._close(_fullest(end.orbit), end.period, backward)
            self._add(sample)
            if sample is None and not backward:
                self.unclosed.append(end)

    def _run(self, problem: CycleProblem, u: Array, backward: bool) -> None:
        report()
        start = problem.levels(u[None])[0]
        if np.isfinite(start).all() and self.budget.left > 0:
            known = _backward(self.landscape) if backward else self.landscape
            self.take(settle(known, tuple(start.tolist())), backward)

    def _rests(self) -> Iterator[tuple[Equilibrium, CycleProblem]]:
        """The equilibria that have room for a cycle around them, those with the most species first."""
        roomy = [
            e
            for e in equilibria(self.scenario)
            if not self.field.nonnegative or np.count_nonzero(e.point) > 1
        ]
        for rest in sorted(roomy, key=lambda e: -np.count_nonzero(e.point))[:MOST_EQUILIBRIA]:
            yield rest, self._problem(rest.point)

    def _from_planar_rest(self, rest: Equilibrium, problem: CycleProblem, thorough: bool) -> None:
        chart = problem.chart
        units = chart.units(problem.scale)
        J = np.array(rest.jacobian)[np.ix_(problem.present, problem.present)]
        if not np.isfinite(J).all():
            return
        center = np.array(chart.coordinates(rest.point))
        rates, vectors = np.linalg.eig(J)
        if (rates.real.prod() if not rates.imag.any() else 1.0) < 0:
            for rate, vector in zip(rates.real, vectors.real.T, strict=True) if thorough else ():
                along = vector / np.where(chart.is_log, np.take(rest.point, problem.present), 1.0)
                for side in (NUDGE, -NUDGE):
                    self._run(problem, center + side * along / abs(along / units).max(), backward=rate < 0)
            return
        attracts = rates.real.sum() < 0
        around = [s for s in self.found if s.problem.present == problem.present and _surrounds(s, center)]
        innermost = min(around, key=lambda sample: np.ptp(sample.extremes, axis=0).sum(), default=None)
        if thorough or (rates.imag.any() and not (innermost and _repels(innermost) == attracts)):
            self._run(problem, center + NUDGE * units * [1.0, 0.0], backward=attracts)

    def _beside(self, sample: Sample, sides: Iterable[float]) -> None:
        """Runs that leave a cycle from its highest point, outward (1) or inward (−1)."""
        points = sample.orbit.loop.nodes.reshape(-1, sample.problem.chart.size)
        for side in sides:
            u = points[points[:, 0].argmax()].copy()
            u[0] += side * NUDGE * min(np.ptp(points[:, 0]), sample.orbit.units[:, 0].min())
            self._run(sample.problem, u, backward=not _repels(sample))

    def quickly(self) -> None:
        """In the plane, from each spiral that no cycle accounts for, and outward from each unstable cycle."""
        for rest, problem in self._rests() if self.field.size == 2 else ():
            self._from_planar_rest(rest, problem, thorough=False)
        for sample in self.found:
            if _repels(sample):
                self._beside(sample, [1.0])

    def thoroughly(self, as_seeds: bool) -> None:
        """Seeds for branches need no cycles within chaos, and in the plane no runs from elsewhere."""
        ends = () if as_seeds and self.field.size == 2 else attractors(self.scenario)
        for end in ends:
            self.take(end)
        for rest, problem in self._rests():
            if problem.chart.size == 2:
                self._from_planar_rest(rest, problem, thorough=True)
            else:
                for loop in loops_around(problem, rest.point, self.value, self.budget):
                    self._add(closed(problem, loop, self.value))
        for end in () if as_seeds else ends:
            if end.kind is FateKind.CHAOS and end.orbit is not None and end.times is not None:
                for state, period in near_returns(end.orbit, end.times):
                    self._add(self._close(state, period))
        for sample in self.found:  # which grows meanwhile
            if sample.problem.chart.size == 2:
                self._beside(sample, [1.0])
            elif _repels(sample) and not as_seeds:
                self._beside(sample, [1.0, -1.0])


def is_same(first: Sample, second: Sample) -> bool:
    return first.problem.present == second.problem.present and first.distance(second) < SAME


def _is_fate(sample: Sample, end: Fate) -> bool:
    if end.min is None or end.max is None or end.period is None:
        return False
    room = np.sqrt(SAME) * np.ptp(sample.extremes, axis=0) + SAME * abs(sample.extremes)
    return abs(end.period / sample.period - 1) < SAME and bool(
        (abs(sample.extremes - [end.min, end.max]) <= room).all()
    )


def _repels(sample: Sample) -> bool:
    return bool(sample.exponents[0].real > 0)


def _fullest(orbit: Array) -> Point:
    """The state whose rarest population is least rare, so that none has underflowed."""
    peaks = abs(orbit).max(axis=0)
    return tuple(orbit[(abs(orbit[:, peaks > 0]) / peaks[peaks > 0]).min(axis=1).argmax()].tolist())


def _surrounds(sample: Sample, center: Array) -> bool:
    """By the winding number of a planar cycle."""
    x, y = (sample.orbit.loop.closed.reshape(-1, 2) - center).T
    return bool(abs(np.unwrap(np.arctan2(y / np.ptp(y), x / np.ptp(x)))[[0, -1]] @ [1, -1]) > np.pi)
