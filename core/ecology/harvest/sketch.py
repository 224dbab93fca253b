"""A rough yield curve, quick enough to be redrawn at every key press."""

import time
from collections import deque
from contextvars import copy_context

import numpy as np

from ...geometry import Range
from ...models.base import Model
from ...numerics.floats import Array
from ...progress import report, watching
from ...scenario import Scenario
from .catch import fishery_for
from .results import Harvest
from .yields import is_known, yield_curve

# The seconds of computing that a rough curve may take. Chaos needs more than this for a single run.
PATIENCE = 0.14
# The models and harvests whose rough curve took longer, and is not tried again. With seasons it is always
# tried, as there are no equilibria to show instead.
_slow: deque[tuple[Model, str]] = deque(maxlen=8)


class _TooSlow(Exception):
    pass


def quick_curve(scenario: Scenario, name: str) -> Harvest | None:
    """The rough curve, or None if even that would keep the screen waiting."""
    fishery = fishery_for(scenario, name)
    if (scenario.model, name) in _slow and not is_known(fishery):
        return None
    deadline, outside = time.thread_time() + PATIENCE, copy_context()

    def watcher(fraction: float | None) -> None:
        outside.run(report, fraction)
        if time.thread_time() > deadline:
            raise _TooSlow

    try:
        with watching(watcher):
            return yield_curve(scenario, name, rough=True)
    except _TooSlow:
        if not fishery.period:
            _slow.append((scenario.model, name))
        return None


def equilibrium_yields(scenario: Scenario, name: str, span: Range) -> list[Array]:
    """Return the yields along each stable branch of interior equilibria. It takes no run.

    Each path has shape (m, 2), with the harvest and the yield as its columns.
    """
    from ...bifurcation.diagram import equilibrium_diagram

    fishery, paths = fishery_for(scenario, name), list[Array]()
    if fishery.period:
        return paths
    # At a flow's equilibrium the yield equals the growth without the harvest, even on a threshold.
    nodes = fishery.catches if fishery.field.is_map else fishery.unharvested
    catches = fishery.field.formula([nodes[index] for index in fishery.taken], fishery.leaves)
    for branch in equilibrium_diagram(fishery.scenario(0.0), name, span, thorough=False).branches:
        if branch.stable and (branch.points > 0).all(axis=1).any():
            yields = catches.over(np.vstack([branch.points.T, branch.values])).sum(axis=0)
            paths.append(np.column_stack([branch.values, yields]))
    return paths
