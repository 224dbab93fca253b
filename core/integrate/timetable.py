"""The times at which a field's rules `every` and `at` fire."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..expressions.rules import Rule, Trigger
from ..geometry import Point
from ..models.field import Field
from ..models.timing import rule_times

# Times that agree to this share are one: 3 × 0.1 is not 0.3 in floating point.
SAME_TIME = 1e-12
# A run has at most this many events: a daily one for 270 years. They take some seconds and 50 MB.
MAX_EVENTS = 100_000


@dataclass(frozen=True)
class Event:
    """One firing of the `rule`, given as its text, with the states just `before` and `after` it."""

    time: float
    rule: str
    before: Point
    after: Point


class Timetable:
    """The `eventual` one is that of the long run, in which every `at` is over and every `every` has begun.

    Its time zero is just after the events of a whole number of periods.
    """

    def __init__(self, field: Field, eventual: bool) -> None:
        # Each rule with a first time and a period, which is infinite for a single event.
        self._entries: list[tuple[Rule, float, float]] = []
        for rule in field.system.rules:
            if rule.trigger is Trigger.EVERY:
                period, first = rule_times(field, rule)
                phase = first - period * (math.ceil(first / period * (1 - SAME_TIME)) - 1)
                self._entries.append((rule, phase if eventual else first, period))
            elif rule.trigger is Trigger.AT and not eventual:
                self._entries += [(rule, time, math.inf) for time in set(rule_times(field, rule))]

    def after(self, t: float) -> tuple[float, list[Rule]]:
        """The first time later than `t` at which any rules fire, and those rules in the order written."""
        later, times = t + SAME_TIME * abs(t), []
        for _, first, period in self._entries:
            is_ahead = first > later
            count = 0 if is_ahead or period == math.inf else math.floor((later - first) / period) + 1
            times.append(first if is_ahead else first + count * period if count else math.inf)
        soonest = min(times, default=math.inf)
        due = zip(self._entries, times, strict=True)
        rules = [rule for (rule, _, _), time in due if time <= soonest * (1 + SAME_TIME) < math.inf]
        return float(f"{soonest:.15g}"), rules

    def between(self, start: float, end: float) -> Iterator[tuple[float, list[Rule]]]:
        """The events after `start`, up to and including `end`."""
        while (event := self.after(start))[0] <= end * (1 + SAME_TIME):
            start = event[0]
            yield min(start, end), event[1]

    def counts(self, until: float) -> dict[Rule, float]:
        """About how often each rule `every` fires up to this time."""
        return {rule: (until - first) / period for rule, first, period in self._entries if period < math.inf}

    @property
    def irregular_until(self) -> float | None:
        """The time up to which this differs from the eventual timetable, or None if it doesn't."""
        odd = (first for _, first, period in self._entries if period == math.inf or not 0 < first <= period)
        return max(odd, default=None)
