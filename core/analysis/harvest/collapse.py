"""Where a sweep loses its first species, and which that is."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...dynamics.trajectory import simulate
from ...models.limits import HarvestLimit
from ...numeric import tidy
from .catch import Fishery
from .settled import Settled, restart
from .sweep import JUST_PAST, WELL_PAST, Stretch, sweep

# A limit is shown as a short decimal if it is within this share of one.
ROUNDING = 1e-12
# Of populations that only fade, the first to go is the first to fall to this share of its level.
FADED = 1e-3
# The run that shows it lasts this many steps or time constants, and is made so much longer at most so often.
BRIEF, LONGER, ATTEMPTS = 32, 4, 9


@lru_cache(maxsize=16)
def swept_limit(fishery: Fishery, rough: bool) -> HarvestLimit:
    if not fishery.taken:
        return HarvestLimit(fishery.name, 0.0, None, None)
    stretches, names = sweep(fishery, rough), fishery.model.variables
    keeping = [number for number, stretch in enumerate(stretches) if stretch.keeps_all]
    if not keeping:
        missing = (name for index, name in enumerate(names) if index not in (stretches[0].present or [index]))
        return HarvestLimit(fishery.name, 0.0, None, next(missing, None))
    if keeping[-1] == len(stretches) - 1:
        return HarvestLimit(fishery.name, 0.0, None, None, endless=True)
    last, limit = stretches[keeping[-1]], stretches[keeping[-1]].states[-1].value
    lost = _first_lost(fishery, last, [stretch.states[0] for stretch in stretches[keeping[-1] + 1 :]])
    limit = tidy(limit, ROUNDING) if limit > JUST_PAST * fishery.scale else 0.0
    return HarvestLimit(fishery.name, 0.0, limit, None if lost is None else names[lost])


def _first_lost(fishery: Fishery, last: Stretch, later: Sequence[Settled]) -> int | None:
    edge = last.states[-1]
    if last.fading:
        return min(last.fading, key=lambda index: edge.point[index] / last.usual[index])
    after = next((state for state in later if state.present is not None), None)
    if after is None or (after is not later[0] and after.value > edge.value * (1 + 10 * WELL_PAST)):
        return None
    if after.end and after.end.extinct:
        return after.end.extinct[0]
    lost = [index for index in range(len(edge.point)) if index not in (after.present or ())]
    return (
        _first_to_fade(fishery, edge, max(after.value, edge.value * (1 + WELL_PAST)), lost)
        if lost[1:]
        else lost[0]
    )


def _first_to_fade(fishery: Fishery, edge: Settled, value: float, lost: list[int]) -> int | None:
    scenario, start = fishery.scenario(value), restart(fishery, edge)
    lowest = np.take((edge.end and edge.end.min) or edge.point, lost)
    speed = abs(np.linalg.eigvals(np.nan_to_num(scenario.field().jacobian(start)))).max()
    horizon = float(BRIEF if fishery.field.is_map or not 0 < speed < math.inf else BRIEF / speed)
    for _ in range(ATTEMPTS):
        run = simulate(scenario.configure(until=horizon), start)
        shares = run.states[:, lost] / lowest
        if (rows := np.flatnonzero((shares < FADED).any(axis=1))).size:
            return lost[int(shares[rows[0]].argmin())]
        if run.problem:
            break
        horizon *= LONGER
    return None
