"""Whether the test of a rule `when` lies between a run and the place that it seems bound for."""

import numpy as np

from ..expressions.rules import Trigger
from ..integrate.crossings import SOLVER_ERROR
from ..integrate.path import Path
from ..models.field import Field
from ..numerics.floats import ZERO, Array
from ..periodic.samples import SampledOrbit
from .stretches import LONG_TOLERANCE


def margins_on(field: Field, orbit: SampledOrbit) -> Array:
    """Each test's margin as a share of its terms, shape (tests, samples). It is positive where that holds."""
    system = field.system
    nodes = [rule.margin for rule in system.triggered(Trigger.WHEN) if rule.after != system.variables]
    if not nodes:
        return np.zeros((0, 1))
    with np.errstate(all="ignore"):
        margins, sizes = np.split(orbit.values(field, [*nodes, *system.sizes(nodes)]), 2)
        return np.where(margins == 0, 0.0, margins / sizes)


def fires_on_the_way(path: Path, orbit: SampledOrbit | None) -> bool:
    """Whether a test holds all over the `orbit`, and doesn't yet at the end of the run's `path`."""
    field = path.coordinates.field
    if orbit is None or not field.system.triggered(Trigger.WHEN):
        return False
    nodes = path.latest or slice(None)
    t, states = path.t[nodes], path.coordinates.levels.over(path.u[:, nodes])
    now = margins_on(field, SampledOrbit(states, t, np.ones(len(t)), closed=False))[:, -1]
    is_ahead = (margins_on(field, orbit) > ZERO).all(axis=1) & (now <= SOLVER_ERROR * LONG_TOLERANCE)
    return bool(is_ahead.any())
