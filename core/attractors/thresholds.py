"""Whether the test of a rule `when` lies between a run and the place that it seems bound for."""

import numpy as np

from ..expressions.rules import Rule, Trigger
from ..integrate.coordinates import TINY
from ..integrate.crossings import SOLVER_ERROR
from ..integrate.path import Path
from ..models.field import Field
from ..numerics.floats import ZERO, Array, Mask
from ..periodic.samples import SampledOrbit
from .stretches import LONG_TOLERANCE

# Variables that vanish or escape are followed on for this many e-folds, which is most of a float's range, in
# steps of one half.
AHEAD = np.linspace(0.0, 500.0, 1001)


def margins_on(field: Field, orbit: SampledOrbit) -> Array:
    """Each test's margin as a share of its terms, shape (tests, samples).

    It is positive where the test holds, and NaN where all its terms vanish.
    """
    nodes = [rule.margin for rule in _tests(field)]
    with np.errstate(all="ignore"):
        margins, sizes = np.split(orbit.values(field, [*nodes, *field.system.sizes(nodes)]), 2)
        return np.asarray(margins / sizes)


def _tests(field: Field) -> list[Rule]:
    """`System.tests` has only a flow's, since a map's are part of its rates."""
    return [rule for rule in field.system.triggered(Trigger.WHEN) if rule.after != field.system.variables]


def fires_on_the_way(path: Path, orbit: SampledOrbit | None) -> bool:
    """Whether a test that doesn't hold at the end of the `path` will, as the run nears the `orbit`.

    It will if it holds all over the orbit, or on the way down for the variables that are zero there.
    """
    field = path.coordinates.field
    if orbit is None or not _tests(field):
        return False
    holds_there = (margins_on(field, orbit) > ZERO).all(axis=1)
    return bool((holds_there & _waiting(path)).any()) or fires_ahead(path, abs(orbit.states).max(axis=1) == 0)


def fires_ahead(path: Path, moving: Mask) -> bool:
    """The same if those `moving` keep the rates per head of the path's later half, or of its last step."""
    if not _tests(path.coordinates.field):
        return False
    return any(_fires_beyond(path, node, moving) for node in {len(path.t) // 2, max(len(path.t) - 2, 0)})


def _fires_beyond(path: Path, node: int, moving: Mask) -> bool:
    field, levels = path.coordinates.field, path.coordinates.levels.over(path.u[:, [node, -1]])
    with np.errstate(all="ignore"):
        growth = np.log(levels[:, 1] / levels[:, 0])
        growth[~(moving & np.isfinite(growth))] = 0.0
        if not growth.any():
            return False
        states = levels[:, 1:] * np.exp(np.outer(growth / abs(growth).max(), AHEAD))
    # Any two sizes compare wrongly once one has underflowed.
    states = states[:, ((abs(states) > TINY) | (levels[:, 1:] == 0)).all(axis=0)]
    times = path.t[-1] + np.arange(states.shape[1]) * np.spacing(path.t[-1])
    ahead = SampledOrbit(states, times, np.ones(len(times)), closed=False)
    return bool(times.size and ((margins_on(field, ahead) > ZERO).any(axis=1) & _waiting(path)).any())


def _waiting(path: Path) -> Mask:
    """Which tests don't hold at the end of the path, or do only by the solver's error."""
    nodes = path.latest or slice(None)
    t, states = path.t[nodes], path.coordinates.levels.over(path.u[:, nodes])
    now = margins_on(path.coordinates.field, SampledOrbit(states, t, np.ones(len(t)), closed=False))[:, -1]
    return now <= SOLVER_ERROR * LONG_TOLERANCE
