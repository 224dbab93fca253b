"""When the tests of a flow's rules `when` turn true: within a step, or by a jump.

Each test has a margin, a function of the state and the time that is positive where the test holds.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

from ..expressions.codegen import Function
from ..expressions.rules import Rule, Trigger
from ..expressions.system import Nodes, System
from ..geometry import Point
from ..numerics.floats import ZERO
from .coordinates import TINY, LogCoordinates
from .flow import first_zero
from .solvers import Stepper
from .timetable import SAME_TIME

# A margin is sampled at these shares of a step. They are irrational, so that no period divides the gaps.
SHARES = (0.0, 0.2763932, 0.6180340, 1.0)
# It is resolved if a parabola through three of the samples misses the fourth by less than this share of it.
RESOLVED = 1e-2
# An unresolved step is cut in three up to this many times, which comes within 1e-4 of it to a discontinuity.
MAX_CUTS = 9
# One step is cut into no more parts than this, so that a margin that is only noise can't hold up a run.
MAX_PARTS = 400
# At the start of a step, a margin under this share of its change in the step is still on the threshold.
ON_THRESHOLD = 1e-6
# Beside an equilibrium, the steps scatter around it by up to this many times their tolerance.
SOLVER_ERROR = 10


class Margin(NamedTuple):
    """A margin's `value`, its `rate` of change along the flow, and the sizes of the terms of both."""

    value: float
    rate: float
    size: float
    rate_size: float

    def is_zero(self, t: float) -> bool:
        """To rounding, in the margin itself or in the time."""
        return abs(self.value) <= ZERO * (self.size + abs(self.rate) * t)


@lru_cache(maxsize=32)
def _margin_nodes(system: System) -> Nodes:
    """Each margin, then each one's rate, and then the sizes of those.

    The rate of a delayed level is not known, so that of its margin is given as zero.
    """
    graph, margins = system.graph, [rule.margin for rule in system.triggered(Trigger.WHEN)]
    rates = graph.derivatives(margins, graph.time)
    for x, rate in zip(system.variables, system.rates, strict=True):
        terms = (graph("mul", slope, rate) for slope in graph.derivatives(margins, x))
        rates = [graph("add", *pair) for pair in zip(rates, terms, strict=True)]
    rates = [graph.zero if graph.lags([m]) else rate for m, rate in zip(margins, rates, strict=True)]
    return *margins, *rates, *system.sizes([*margins, *rates])


@lru_cache(maxsize=64)
def _is_linear(system: System, margin: int) -> bool:
    """Whether the margin is linear in the present state and the time. The solver's steps then resolve it."""
    graph = system.graph
    slopes = system.jacobian([margin], [*system.variables, graph.time])
    is_curved = any(graph.uses(slope, "variable", "time") for slope in slopes)
    return not (is_curved or graph.uses(margin, "lag", "floor", "where"))


@lru_cache(maxsize=64)
def _sets_own_test(system: System, fired: Rule, test: Rule) -> bool:
    """Whether the rule assigns a variable whose present level is in the test."""
    graph = system.graph
    present = graph.substitute([test.margin], dict.fromkeys(graph.lags([test.margin]), graph.one))
    assigned = {x for x, after in zip(system.variables, fired.after, strict=True) if after != x}
    return not assigned.isdisjoint(graph.needed(present))


class Tests:
    """The `rules` of one run that have a test, and whether each test holds at present."""

    def __init__(self, coordinates: LogCoordinates, u: Point, t: float) -> None:
        self._system = coordinates.field.system
        self.rules = self._system.triggered(Trigger.WHEN)
        self._linear = [_is_linear(self._system, rule.margin) for rule in self.rules]
        self._inclusive = [self._system.graph.nodes[rule.timing[0]].operation == "le" for rule in self.rules]
        self._bound: tuple[LogCoordinates, Function] | None = None
        # The end of the last step, with its margins.
        self._latest: tuple[Point | None, list[Margin]] = None, []
        self._lowest = [0.0] * len(self.rules)  # of each margin, since a step last began away from zero
        self.holds = list(map(bool, coordinates.formula([rule.timing[0] for rule in self.rules]).at(u, t)))

    def margins(self, coordinates: LogCoordinates, u: Point, t: float) -> list[Margin]:
        if self._bound is None or self._bound[0] is not coordinates:
            self._bound = coordinates, coordinates.formula(_margin_nodes(self._system)).at
        values, count = self._bound[1](u, t), len(self.rules)
        return [Margin(*values[number::count]) for number in range(count)]

    def first_crossing(self, step: Stepper) -> tuple[float, list[Rule]] | None:
        """The first time in the last step at which any tests turn true, with their rules."""
        t0, u0, _ = step.before
        if step.t <= t0:
            return None
        firsts = self._latest[1] if self._latest[0] is u0 else self.margins(step.coordinates, u0, t0)
        self._latest = step.u, self.margins(step.coordinates, step.u, step.t)

        def whole(number: int, t: float) -> Margin:
            return self.margins(step.coordinates, step.u if t == step.t else step.at(t), t)[number]

        def margin(number: int, t: float) -> float:
            return whole(number, t).value

        def shortfall(number: int, t: float) -> float:
            value = margin(number, t)
            return -(value or TINY) if self._inclusive[number] else -value

        times, holds = {}, list(self.holds)
        for number, (first, last) in enumerate(zip(firsts, self._latest[1], strict=True)):
            if self._linear[number]:
                inner = _turning_point(partial(margin, number), t0, first, step.t, last)
            else:
                inner = [*_resolving(partial(margin, number), (t0, first.value), (step.t, last.value))]
            # A margin jumps between two steps if it has the clock or a delayed level in it.
            has_fallen = first.value < -ON_THRESHOLD * abs(last.value - first.value) and not first.is_zero(t0)
            start, holds[number] = t0, holds[number] and not has_fallen
            self._lowest[number] = first.value or self._lowest[number]
            for time, value in (*inner, (step.t, last.value)):
                if value >= 0 and not holds[number] and self._is_crossed(number, whole(number, time), step):
                    times[number] = first_zero(partial(shortfall, number), start, time)
                    break
                self._lowest[number] = min(value, self._lowest[number])
                start, holds[number] = time, holds[number] and value >= 0
        if not times:
            self.holds = holds
            return None
        soonest = min(times.values())
        crossed = [number for number, time in times.items() if time <= soonest * (1 + SAME_TIME)]
        self.holds = [k in crossed or margin(k, soonest) > 0 for k in range(len(self.rules))]
        return soonest, [self.rules[number] for number in crossed]

    def _is_crossed(self, number: int, margin: Margin, step: Stepper) -> bool:
        """Whether a margin that is no longer negative has turned its test true.

        One that steps up to zero and stays there, as that of a floor does, turns ≥ true. One that rests on
        zero, with a rate that is a small difference of its terms, has passed it only by the solver's error.
        """
        noise = max(SOLVER_ERROR * step.error, ZERO)
        if not margin.value:
            return self._inclusive[number] and self._lowest[number] < -noise * margin.size < 0
        if margin.value > noise * margin.size:
            return True
        is_delayed = self._system.graph.lags([self.rules[number].margin])  # its rate is not known
        return not (is_delayed or margin.rate < noise * margin.rate_size < math.inf)

    def turned_true(self, fired: Rule, before: list[Margin], after: list[Margin], t: float) -> list[Rule]:
        """The rules whose tests the jump of the rule `fired` has turned true, from the margins around it."""
        turned = []
        for number, (rule, old, new) in enumerate(zip(self.rules, before, after, strict=True)):
            held = self.holds[number]
            if not _sets_own_test(self._system, fired, rule):
                # On the threshold, a test goes on holding only if the run goes on across it.
                holds = held and (new.rate >= 0 or not new.is_zero(t))
            elif not new.is_zero(t):
                holds = new.value > 0
            else:
                # A jump onto the threshold makes ≥ true. One that puts the run back there leaves it to cross.
                holds = self._inclusive[number] and not old.is_zero(t)
            self.holds[number], self._lowest[number] = holds, 0.0 if new.is_zero(t) else new.value
            if holds and not held:
                turned.append(rule)
        return turned


_Sample = tuple[float, float]  # a time, and the margin then


def _turning_point(
    margin: Callable[[float], float], start: float, first: Margin, end: float, last: Margin
) -> list[_Sample]:
    """The margin's extremum within a step, if it has one and may have passed zero before it."""
    is_near = first.value * first.rate <= 0 and abs(first.value) < abs(first.rate) * (end - start)
    if not (first.rate * last.rate < 0 and is_near):
        return []
    turn = start + (end - start) * first.rate / (first.rate - last.rate)
    return [(turn, margin(turn))]


def _resolving(margin: Callable[[float], float], first: _Sample, last: _Sample) -> Iterator[_Sample]:
    """Samples within a step, in order, between which the margin passes zero once at most."""
    waiting, parts = [(first, last, 0)], 0
    while waiting:
        left, right, cuts = waiting.pop()
        length, parts = right[0] - left[0], parts + 1
        inner = [(time, margin(time)) for time in (left[0] + share * length for share in SHARES[1:-1])]
        samples = [left, *inner, right]
        (_, a, b, _), (m0, ma, mb, m1) = SHARES, (value for _, value in samples)
        # The parabola m0 + slope·s + bend·s² goes through both ends and the sample at b.
        bend = ((mb - m0) / b - (m1 - m0)) / (b - 1)
        slope = m1 - m0 - bend
        miss = abs(m0 + a * (slope + a * bend) - ma)
        if (
            miss > RESOLVED * max(abs(m0), abs(ma), abs(mb), abs(m1))
            and cuts < MAX_CUTS
            and parts < MAX_PARTS
        ):
            waiting += [(*pair, cuts + 1) for pair in pairwise(samples)][::-1]
            continue
        if bend and 0 < (share := -slope / (2 * bend)) < 1:
            inner.append((left[0] + share * length, margin(left[0] + share * length)))
        yield from sorted(inner)
        if waiting:
            yield right
