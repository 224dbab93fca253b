"""A model's states at given times. This is all that a fit needs of a model with delays or events."""

import numpy as np

from ..numerics.floats import Array
from ..scenario import Scenario
from .data import Changes
from .runs import Run


def states_at(scenario: Scenario, times: Array, changes: Changes = (), is_rough: bool = False) -> Array:
    """The states, shape (n, len(times)), of the run from the scenario's start. NaN from where it fails.

    `times` rise from zero or later, whatever the horizon. Each of `changes`, in order of time, gives some
    parameters the values that they hold from then on. At the time of an event, the state is that after it. A
    long run must call `progress.report` every few dozen steps, since a fit counts those calls to give up on a
    slow trial. One that `is_rough` is good to about 1e-4.
    """
    with np.errstate(all="ignore"):
        return Run(scenario, times, changes, is_rough=is_rough).states()
