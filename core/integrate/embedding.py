"""A run with delays in delay coordinates: each level beside the one a delay before it."""

import numpy as np

from ..models.timing import delays
from ..numerics.floats import Array
from ..scenario import Scenario
from .trajectory import Trajectory


def longest_delay(scenario: Scenario) -> float:
    """Zero if the equations have none at these values."""
    field = scenario.field()
    return max(delays(field, field.system.lags), default=0.0)


def delayed_levels(scenario: Scenario, run: Trajectory) -> tuple[Array, Array]:
    """The run's times, and the first variable at each and one longest delay before, shape (m, 2).

    Between the run's samples the earlier level is interpolated linearly, which is enough to draw it.
    """
    earlier, history = run.t - longest_delay(scenario), scenario.model.history[0]
    before = np.full(len(earlier), scenario.start[0])
    if history is not None:
        before = scenario.field().formula([history], ()).over(np.empty((0, len(earlier))), earlier)[0]
    levels = np.where(earlier < 0, before, np.interp(earlier, run.t, run.states[:, 0]))
    return run.t, np.column_stack([run.states[:, 0], levels])
