"""A flow whose state jumps by rules: at set times, or when a test turns true."""

import math
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from ..expressions.codegen import Function
from ..expressions.rules import Rule, Trigger
from ..expressions.system import Nodes, System
from ..geometry import Point
from ..numerics.floats import ZERO, Array
from .coordinates import LogCoordinates
from .flow import Flow, Launcher, Moments, Outcome, first_zero
from .jumps import Landing, apply_rule
from .solvers import LONGEST_STEP, Stepper
from .timetable import SAME_TIME, Event, Timetable

# A rule that fires again within this share of the time so far is chattering: its times are located to
# 1e-15, and would soon be one.
CHATTER = 1e-10


@lru_cache(maxsize=32)
def _margin_nodes(system: System) -> Nodes:
    """Each `when` rule's margin, then its rate of change along the flow, and then its rounding scale."""
    graph, margins = system.graph, [rule.margin for rule in system.triggered(Trigger.WHEN)]
    rates = graph.derivatives(margins, graph.time)
    for x, rate in zip(system.variables, system.rates, strict=True):
        terms = (graph("mul", slope, rate) for slope in graph.derivatives(margins, x))
        rates = [graph("add", *pair) for pair in zip(rates, terms, strict=True)]
    return *margins, *rates, *system.sizes(margins)


class EventFlow(Flow):
    """`events` lists the firings, unless the run is `eventual`, and so may go on for very long."""

    def __init__(
        self, coordinates: LogCoordinates, u: Point, launch: Launcher, moments: Moments, eventual: bool
    ) -> None:
        super().__init__(coordinates, u, launch, 0.0, moments)
        self._is_listed, self._timetable = not eventual, Timetable(coordinates.field, eventual)
        self._tests = coordinates.field.system.triggered(Trigger.WHEN)
        self._margins: tuple[LogCoordinates, Function] | None = None
        self._last_fired = dict.fromkeys(self._tests, -math.inf)
        self._holds = coordinates.formula([rule.timing[0] for rule in self._tests]).at(u, 0.0)
        self._next, self._due = self._timetable.after(0.0 if eventual else -1.0)
        if self._next == 0:
            self._fire_timed()

    def advance(self, limit: float = LONGEST_STEP) -> None:
        ends_on_event = abs(self._next - limit) <= SAME_TIME * limit
        extinctions = len(self.extinctions)
        # A listed event keeps its own time. Any other gives way to a limit that is the same but for rounding.
        both = self._next if self._is_listed else limit
        super().advance(both if ends_on_event else min(limit, self._next))
        if self._tests and self.outcome is None and (crossing := self._first_crossing(self.last)):
            time, rules = crossing
            if time < self.last.t:  # whatever else the step met comes later
                self.stepper, self.saltation = self.last, None
                del self.extinctions[extinctions:]
                self._cut_short(time)
            self._fire_crossed(rules)
        if self.stepper.t >= self._next * (1 - SAME_TIME) and self.outcome is None:
            # A breakpoint of a delay may have ended the step just short of the event.
            self.stepper.t = max(self.stepper.t, min(self._next, limit))
            self._fire_timed()

    def _margins_at(self, coordinates: LogCoordinates, u: Point, t: float) -> Point:
        if self._margins is None or self._margins[0] is not coordinates:
            self._margins = coordinates, coordinates.formula(_margin_nodes(coordinates.field.system)).at
        return self._margins[1](u, t)

    def _first_crossing(self, step: Stepper) -> tuple[float, list[Rule]] | None:
        """The first time in the last step at which any tests turn true, with their rules."""
        (t0, u0, _), count = step.before, len(self._tests)
        if step.t <= t0:
            return None
        ends = self._margins_at(step.coordinates, u0, t0), self._margins_at(step.coordinates, step.u, step.t)

        def shortfall(number: int, t: float) -> float:
            return -self._margins_at(step.coordinates, step.u if t == step.t else step.at(t), t)[number]

        times, holds = {}, list(self._holds)
        for number in range(count):
            (first, last), (rising, falling) = (
                [end[row] for end in ends] for row in (number, count + number)
            )
            knots = [(t0, bool(holds[number])), (step.t, last > 0 if last else bool(holds[number]))]
            # The margin may have turned within the step, after passing zero.
            if rising * falling < 0 and first * rising <= 0 and abs(first) < abs(rising) * (step.t - t0):
                turn = t0 + (step.t - t0) * rising / (rising - falling)
                knots.insert(1, (turn, shortfall(number, turn) < 0))
            for (start, held), (end, holds_then) in pairwise(knots):
                if holds_then and not held:
                    times[number] = first_zero(partial(shortfall, number), start, end)
                    break
            holds[number] = knots[-1][1]
        if not times:
            self._holds = tuple(holds)
            return None
        soonest = min(times.values())
        crossed = [number for number, time in times.items() if time <= soonest * (1 + SAME_TIME)]
        self._holds = tuple(k in crossed or shortfall(k, soonest) < 0 for k in range(count))
        return soonest, [self._tests[number] for number in crossed]

    def _fire_timed(self) -> None:
        rules, (self._next, self._due) = self._due, self._timetable.after(self._next)
        self.saltation = self._fire(rules)

    def _fire_crossed(self, rules: list[Rule]) -> None:
        """The saltation matrix also has the effect of a perturbation on the time of the jump."""
        arriving = self.stepper
        gradient = arriving.coordinates.gradient(rules[0].margin, arriving.u, arriving.t)
        jacobian, speed = self._fire(rules), gradient[:-1] @ arriving.f + gradient[-1]
        if jacobian is not None and speed > 0:
            jacobian = jacobian + np.outer(self.stepper.f - jacobian @ arriving.f, gradient[:-1]) / speed
        self.saltation = jacobian

    def _fire(self, rules: list[Rule]) -> Array | None:
        """Applies the rules, and any whose tests they turn true.

        Gives the Jacobian of it all, if it has one.
        """
        old, waiting = self.stepper, list(rules)
        coordinates, u, t = old.coordinates, old.u, old.t
        jacobian: Array | None = np.eye(len(u))
        while waiting and self.outcome is None:
            rule = waiting.pop(0)
            if rule in self._last_fired:
                if t - self._last_fired[rule] <= CHATTER * t:
                    self.outcome, self.culprit = Outcome.TOO_MANY_EVENTS, rule.text
                    break
                self._last_fired[rule] = t
            landing = self._landing(coordinates, rule, u, t)
            if self._is_listed:
                after = landing.coordinates.levels.at(landing.u)
                self.events.append(Event(t, rule.text, coordinates.levels.at(u), after))
            self.extinctions += [(index, t) for index in landing.lost]
            coordinates, u = landing.coordinates, landing.u
            if not math.isfinite(sum(u)):
                self.outcome, self.culprit = Outcome.UNDEFINED, rule.text
            jacobian = None if jacobian is None or landing.jacobian is None else landing.jacobian @ jacobian
            waiting += self._turned_true(rule, coordinates, u, t)
        outcome = self.outcome
        self.restart(coordinates, t, u)
        self.outcome = outcome or self.outcome
        if type(self.stepper) is type(old) and old.is_adaptive:
            self.stepper.h, self.stepper.implicit = old.h, old.implicit
        return jacobian

    def _landing(self, coordinates: LogCoordinates, rule: Rule, u: Point, t: float) -> Landing:
        return apply_rule(coordinates, rule, u, t)

    def _turned_true(self, fired: Rule, coordinates: LogCoordinates, u: Point, t: float) -> list[Rule]:
        """The rules whose tests a jump has turned true."""
        if not self._tests:
            return []
        system, values = coordinates.field.system, self._margins_at(coordinates, u, t)
        assigned = {x for x, after in zip(system.variables, fired.after, strict=True) if after != x}
        holds = []
        for number, rule in enumerate(self._tests):
            margin, rate, size = values[number :: len(self._tests)]
            if abs(margin) > ZERO * size:
                holds.append(margin > 0)
            else:
                # On the threshold, a test that held goes on holding only if the run goes on across it,
                # and the rule has not just put it back there.
                is_untouched = assigned.isdisjoint(system.graph.needed([rule.margin]))
                holds.append(bool(self._holds[number]) and rate >= 0 and is_untouched)
        turned = [rule for rule, old, new in zip(self._tests, self._holds, holds, strict=True) if new > old]
        self._holds = tuple(holds)
        return turned
