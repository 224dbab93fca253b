"""The part of a run before its events have become periodic: up to the last `at`, and to each `from`."""

import math
from collections.abc import Sequence

from ..geometry import Point
from ..integrate.coordinates import TINY, LogCoordinates, Mode
from ..integrate.integrator import Integrator
from ..integrate.past import Past
from ..integrate.timetable import SAME_TIME, Timetable
from .phase_space import PhaseSpace
from .stretches import DELAYED_TOLERANCE, TOLERANCE


def prelude_end(space: PhaseSpace) -> float | None:
    """A time after which the events are those of the long run, at the end of a period.

    None if they always are.
    """
    until = Timetable(space.field, eventual=False).irregular_until if space.field.system.rules else None
    if until is None or not space.period:
        return until
    return space.period * max(math.ceil(until / space.period * (1 - SAME_TIME)), 1)


def long_run(
    space: PhaseSpace, start: Point, extinct: Sequence[int], history: Sequence[int | None], tolerance: float
) -> Integrator:
    """The run from `start`, taken past the prelude. With delays, `history` has the nodes of its past."""
    field, end = space.field_from_start, prelude_end(space)
    past = Past(field, start, history) if field.system.lags else None
    if end is None and not past:
        coordinates = LogCoordinates.around(space.field, start, extinct)
        return Integrator(coordinates, coordinates.from_state(start), tolerance, space.period)
    coordinates, own = (
        LogCoordinates.around(field, start, extinct, past=past),
        DELAYED_TOLERANCE if past else TOLERANCE,
    )
    run = Integrator(coordinates, coordinates.from_state(start), own, space.period, eventual=False)
    run.run_until(end or 0.0)
    if run.outcome or not run.can_restart:
        return run
    levels = _surviving_levels(run)
    coordinates = LogCoordinates.around(space.field, levels, run.coordinates.layout.having(Mode.EXTINCT))
    return run.restarted(coordinates, coordinates.from_state(levels), tolerance)


def _surviving_levels(run: Integrator) -> Point:
    """The run's state, in which a population that has underflowed is still not zero."""
    modes, levels = run.coordinates.layout.modes, run.coordinates.levels.at(run.u)
    return tuple(
        max(level, TINY) if mode is Mode.LOG else level for level, mode in zip(levels, modes, strict=True)
    )
