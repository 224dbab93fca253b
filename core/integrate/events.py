"""A flow whose state jumps by rules: at set times, or when a test turns true."""

import math

import numpy as np

from ..expressions.rules import Rule
from ..geometry import Point
from ..numerics.floats import Array
from .coordinates import LogCoordinates
from .crossings import Tests
from .flow import Flow, Launcher, Moments, Outcome
from .jumps import Landing, apply_rule
from .solvers import LONGEST_STEP
from .timetable import SAME_TIME, Event, Timetable

# A rule that fires again within this share of the time so far is chattering: its times are located to
# 1e-15, and would soon be one.
CHATTER = 1e-10


class EventFlow(Flow):
    """`events` lists the firings, unless the run is `eventual`, and so may go on for very long."""

    def __init__(
        self,
        coordinates: LogCoordinates,
        u: Point,
        launch: Launcher,
        moments: Moments,
        eventual: bool,
        t: float = 0.0,
    ) -> None:
        """A run that starts at a later time `t` starts just after the events of that time."""
        super().__init__(coordinates, u, launch, t, moments)
        self._is_listed, self._timetable = not eventual, Timetable(coordinates.field, eventual)
        self.tests = Tests(coordinates, u, t)
        self._last_fired = dict.fromkeys(self.tests.rules, -math.inf)
        self._next, self._due = self._timetable.after(t if eventual or t else -1.0)
        if self._next == 0:
            self._fire_timed()

    def advance(self, limit: float = LONGEST_STEP) -> None:
        ends_on_event = abs(self._next - limit) <= SAME_TIME * limit
        extinctions = len(self.extinctions)
        # A listed event keeps its own time. Any other gives way to a limit that is the same but for rounding.
        both = self._next if self._is_listed else limit
        super().advance(both if ends_on_event else min(limit, self._next))
        if self.tests.rules and self.outcome is None and (crossing := self.tests.first_crossing(self.last)):
            time, rules = crossing
            if time < self.last.t:  # whatever else the step met comes later
                self.stepper, self.saltation = self.last, None
                del self.extinctions[extinctions:]
                # A step that is always cut short is never tested by its error, and must not grow.
                self.last.h = min(self.last.h, self.last.t - self.last.before[0])
                self._cut_short(time)
            self._fire_crossed(rules)
        if self.stepper.t >= self._next * (1 - SAME_TIME) and self.outcome is None:
            # A breakpoint of a delay may have ended the step just short of the event.
            self.stepper.t = max(self.stepper.t, min(self._next, limit))
            self._fire_timed()

    def _fire_timed(self) -> None:
        rules, (self._next, self._due) = self._due, self._timetable.after(self._next)
        jacobian = self._fire(rules)
        self.saltation = None if jacobian is None else jacobian[:, :-1]

    def _fire_crossed(self, rules: list[Rule]) -> None:
        """The saltation matrix also has the effect of a perturbation on the time of the jump.

        For the reset R(u, t) on the surface h(u, t) = 0, between the rates f⁻ and f⁺, it is
        R_u + (f⁺ − R_u·f⁻ − R_t)·h_u / (h_u·f⁻ + h_t).
        """
        arriving = self.stepper
        velocity = np.append(arriving.f, 1.0)
        gradient = arriving.coordinates.gradient(rules[0].margin, arriving.u, arriving.t)
        jacobian, speed = self._fire(rules), gradient @ velocity
        if jacobian is not None and speed > 0:
            jacobian = jacobian + np.outer(self.stepper.f - jacobian @ velocity, gradient) / speed
        self.saltation = None if jacobian is None else jacobian[:, :-1]

    def _fire(self, rules: list[Rule]) -> Array | None:
        """Applies the rules, and any whose tests they turn true.

        Gives the Jacobian of it all in u and, last, in time, if it has one.
        """
        old, waiting = self.stepper, list(rules)
        coordinates, u, t = old.coordinates, old.u, old.t
        jacobian: Array | None = np.eye(len(u), len(u) + 1)
        while waiting and self.outcome is None:
            rule = waiting.pop(0)
            if rule in self._last_fired:
                if t - self._last_fired[rule] <= CHATTER * t:
                    self.outcome, self.culprit = Outcome.TOO_MANY_EVENTS, rule.text
                    break
                self._last_fired[rule] = t
            margins, landing = self.tests.margins(coordinates, u, t), self._landing(coordinates, rule, u, t)
            self.firings[rule.trigger] += 1
            if self._is_listed:
                after = landing.coordinates.levels.at(landing.u)
                self.events.append(Event(t, rule.text, coordinates.levels.at(u), after))
            self.extinctions += [(index, t) for index in landing.lost]
            coordinates, u = landing.coordinates, landing.u
            if not math.isfinite(sum(u)):
                self.outcome, self.culprit = Outcome.UNDEFINED, rule.text
            if jacobian is None or landing.jacobian is None:
                jacobian = None
            else:
                jacobian = landing.jacobian @ np.vstack([jacobian, np.eye(len(u) + 1)[-1]])
            waiting += self.tests.turned_true(rule, margins, self.tests.margins(coordinates, u, t), t)
        outcome = self.outcome
        self.restart(coordinates, t, u)
        self.outcome = outcome or self.outcome
        if type(self.stepper) is type(old) and old.is_adaptive:
            self.stepper.h, self.stepper.implicit = old.h, old.implicit
        return jacobian

    def _landing(self, coordinates: LogCoordinates, rule: Rule, u: Point, t: float) -> Landing:
        return apply_rule(coordinates, rule, u, t)
