"""The samples and the events of a run from a start to the horizon."""

from array import array
from collections import Counter

from ..expressions.codegen import Function
from ..geometry import Point
from .reversals import Reversals
from .timetable import MAX_EVENTS, Event

# The pace of the events is measured over this many.
PACE_EVENTS = 1000
# A run is stopped early if that pace would take it to this many times `MAX_EVENTS`.
HOPELESS = 10


class Record:
    """The samples so far, as rows of the time and the state. `reading` adds a row of `readings` for each."""

    def __init__(self, start: Point) -> None:
        self.samples, self._time, self._size = array("d", (0.0, *start)), 0.0, len(start)
        self.reversals = Reversals(*start) if len(start) == 2 else None
        self.reading: Function | None = None
        self.readings: list[Point] = []
        self.events: list[Event] = []
        self.culprit = ""

    def add(self, t: float, state: Point) -> None:
        """Appends a sample. A second state for one time replaces the first, except at the start."""
        if t > self._time:
            self._append(t, state)
        elif t > 0:
            self.samples[-self._size :] = array("d", state)

    def _append(self, t: float, state: Point) -> None:
        self._time = t
        self.samples.append(t)
        self.samples.extend(state)
        if self.reading:
            self.readings.append(self.reading(state, t))

    def jump(self, event: Event, until: float) -> None:
        """Appends both sides of an event. It names a `culprit` if the events would pass `MAX_EVENTS`."""
        self.add(event.time, event.before)
        self._append(event.time, event.after)
        self.events.append(event)
        if self.reversals:
            self.reversals.jump(event.time, *event.after)
        if len(self.events) % PACE_EVENTS == 0:
            span, remaining = event.time - self.events[-PACE_EVENTS].time, until - event.time
            is_hopeless = PACE_EVENTS * remaining > HOPELESS * MAX_EVENTS * span
            if is_hopeless or len(self.events) > MAX_EVENTS:
                self.culprit = Counter(each.rule for each in self.events[-PACE_EVENTS:]).most_common(1)[0][0]
