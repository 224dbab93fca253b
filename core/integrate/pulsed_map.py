"""A run of a map with events. They are part of its rates, and this recovers both sides of each."""

from ..expressions.rules import pulsed_step
from ..progress import report
from ..scenario import Scenario
from .coordinates import LogCoordinates
from .flow import Outcome
from .iteration import Iteration
from .launch import start_iteration
from .record import Record
from .timetable import Event


def iterate_with_events(scenario: Scenario, coordinates: LogCoordinates, record: Record) -> Iteration:
    reader, size, until = scenario.model.names_reader, len(scenario.start), int(scenario.horizon)
    step = pulsed_step(reader.graph, reader.outputs, reader.rules, eventual=False)
    nodes = [*step.fires, *(node for state in (*step.before, step.next) for node in state)]
    orbit, details = (
        start_iteration(coordinates, coordinates.from_state(scenario.start)),
        coordinates.formula(nodes),
    )
    floor = 0.0 if coordinates.field.nonnegative else -float("inf")
    while orbit.t < until and orbit.outcome is None:
        report(orbit.t / until)
        if orbit.coordinates is not coordinates:
            coordinates, details = orbit.coordinates, orbit.coordinates.formula(nodes)
        before = orbit.u, orbit.t
        orbit.advance()
        if orbit.outcome:
            break
        values = details.at(*before)
        levels = [max(level, floor) for level in values[len(reader.rules) :]]
        states = [tuple(levels[first : first + size]) for first in range(0, len(levels), size)]
        for number, rule in enumerate(reader.rules):
            if values[number]:
                record.jump(Event(float(orbit.t), rule.text, *states[number : number + 2]), until)
        # One that a rule could refill is not held at zero, but a catch that empties it is still an
        # extinction.
        emptied = (i for i in range(size) if floor == 0 and states[0][i] > 0 and not orbit.state[i])
        lost = [(i, float(orbit.t)) for i in emptied if any(values[: len(reader.rules)])]
        orbit.extinctions += [each for each in lost if each not in orbit.extinctions]
        record.add(orbit.t, orbit.state)
        if record.reversals:
            record.reversals.note(orbit.t, *orbit.state)
        if record.culprit:
            orbit.outcome = Outcome.TOO_MANY_EVENTS
    return orbit
