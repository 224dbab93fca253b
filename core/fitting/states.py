"""A model's states at given times, under the drivers of a data set."""

import numpy as np

from ..numerics.floats import Array
from ..scenario import Scenario
from .data import Changes
from .runs import Run


def states_at(scenario: Scenario, times: Array, changes: Changes = ()) -> Array:
    """The states, shape (n, len(times)), of the run from the scenario's start. NaN from where it fails.

    `times` rise from zero or later, whatever the horizon. Each of `changes`, in order of time, gives some
    parameters the values that they hold from then on. At the time of an event, the state is that after it.
    """
    with np.errstate(all="ignore"):
        return Run(scenario, times, changes).states()
