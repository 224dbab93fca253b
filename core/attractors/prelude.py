"""The part of a run before its events have become periodic: up to the last `at`, and to each `from`."""

import math
from collections.abc import Sequence

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import TINY, LogCoordinates, Mode
from ..integrate.integrator import Integrator
from ..integrate.timetable import SAME_TIME, Timetable
from .phase_space import PhaseSpace

# That of the short stretches which follow it.
TOLERANCE = 1e-8


def prelude_end(space: PhaseSpace) -> float | None:
    """A time after which the events are those of the long run, at the end of a period.

    None if they always are.
    """
    until = Timetable(space.field, eventual=False).irregular_until if space.field.system.rules else None
    if until is None or not space.period:
        return until
    return space.period * max(math.ceil(until / space.period * (1 - SAME_TIME)), 1)


def after_prelude(
    space: PhaseSpace, start: Sequence[float], extinct: Sequence[int] = ()
) -> Integrator | None:
    """The run from `start`, taken to the end of the prelude, if there is one."""
    if (end := prelude_end(space)) is None:
        return None
    coordinates = LogCoordinates.around(space.field_from_start, start, extinct)
    integrator = Integrator(
        coordinates, coordinates.from_state(start), TOLERANCE, space.period, eventual=False
    )
    with np.errstate(all="ignore"):
        integrator.run_until(end)
    return integrator


def surviving_levels(run: Integrator) -> Point:
    """The run's state, in which a population that has underflowed is still not zero."""
    modes, levels = run.coordinates.layout.modes, run.coordinates.levels.at(run.u)
    return tuple(
        max(level, TINY) if mode is Mode.LOG else level for level, mode in zip(levels, modes, strict=True)
    )
