"""Where a sweep loses its first species, and which that is."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ...attractors.fates import FateKind
from ...formatting import show
from ...geometry import Range
from ...integrate.coordinates import TINY
from ...integrate.forcing import forcing_period
from ...integrate.trajectory import simulate
from ...models.limits import HarvestLimit
from ...numerics.floats import tidy
from .catch import Fishery
from .changes import JUST_PAST, WELL_PAST
from .states import HarvestState, restart
from .stretches import Stretch
from .sweep import sweep

# A limit within this relative distance of a short decimal is shown as that decimal, to hide rounding.
ROUNDING = 1e-12
# Populations that decline to zero never reach it, so the first lost is the first to fall to this share of its
# level.
FADED = 1e-3
# The run that shows which is first starts short, at this many steps of a map or time constants of a flow.
FIRST_HORIZON = 32
# Each further run is this many times as long, so that the last one accounts for most of the work.
HORIZON_GROWTH = 4
# After this many runs, the last of about two million time constants, no species is named.
MAX_RUNS = 9


@lru_cache(maxsize=16)
def swept_limit(fishery: Fishery, rough: bool) -> HarvestLimit:
    """Return the largest harvest that keeps every species, read from the stretches of a `sweep`."""
    if fishery.forced.system.uses_time and forcing_period(fishery.forced) is None:
        return HarvestLimit(fishery.name, 0.0, None, None, obstacle="the equations don't repeat in t")
    if not fishery.taken:
        return HarvestLimit(fishery.name, 0.0, None, None, endless=True, obstacle="it takes nothing out")
    stretches, names = sweep(fishery, rough), fishery.model.variables
    keeping = [number for number, stretch in enumerate(stretches) if stretch.keeps_all]
    reached = stretches[-1].states[-1].value
    if stretches[-1].is_cut_short and (not keeping or stretches[-1].keeps_all):
        return HarvestLimit(
            fishery.name, 0.0, None, None, obstacle=f"the search ran out of steps at {show(reached)}"
        )
    if not keeping and any(_is_undecided(stretch.states[0]) for stretch in stretches):
        return HarvestLimit(fishery.name, 0.0, None, None, obstacle="the fate of its runs is undecided")
    if not keeping:
        missing = (name for index, name in enumerate(names) if index not in (stretches[0].present or [index]))
        return HarvestLimit(fishery.name, 0.0, None, next(missing, None))
    gaps = tuple(_gaps(fishery, stretches, keeping))
    if keeping[-1] == len(stretches) - 1:
        return HarvestLimit(fishery.name, 0.0, None, None, endless=True, gaps=gaps, searched=reached)
    last, limit = stretches[keeping[-1]], stretches[keeping[-1]].states[-1].value
    lost = _first_lost(fishery, last, stretches[keeping[-1] + 1].states[0])
    if lost is None and _is_undecided(stretches[keeping[-1] + 1].states[0]):
        obstacle = f"every species lasts up to {show(limit)}, and the fate is undecided beyond"
        return HarvestLimit(fishery.name, 0.0, None, None, obstacle=obstacle, gaps=gaps)
    limit = tidy(limit, ROUNDING) if limit > JUST_PAST * fishery.scale else 0.0
    return HarvestLimit(fishery.name, 0.0, limit, None if lost is None else names[lost], gaps=gaps)


def _is_undecided(state: HarvestState) -> bool:
    return state.present is None and state.end is not None and state.end.kind is FateKind.UNDECIDED


def _gaps(fishery: Fishery, stretches: Sequence[Stretch], keeping: list[int]) -> Iterator[Range]:
    """Yield the ranges of harvest that lose a species, before and between the stretches indexed by `keeping`.

    A loss at zero harvest alone is not a gap.
    """
    for before, after in pairwise([-1, *keeping]):
        start = stretches[before].states[-1].value if before >= 0 else 0.0
        end = stretches[after].states[0].value
        has_loss = any(each.present is not None for each in stretches[before + 1 : after])
        if has_loss and end > 2 * WELL_PAST * fishery.scale:
            yield start, end


def _first_lost(fishery: Fishery, last: Stretch, after: HarvestState) -> int | None:
    """Return the index of the species that is lost first past the stretch `last`, or None if none is seen.

    `after` is the next state. If its fate is undecided, every species is a candidate.
    """
    edge = last.states[-1]
    if last.fading:
        return min(last.fading, key=lambda index: edge.point[index] / last.usual[index])
    if after.end and after.end.extinct:
        return after.end.extinct[0]
    lost = [index for index in range(len(edge.point)) if index not in (after.present or ())]
    if after.present is not None and len(lost) == 1:
        return lost[0]
    return _first_to_fade(fishery, edge, max(after.value, edge.value * (1 + WELL_PAST)), lost)


def _first_to_fade(fishery: Fishery, edge: HarvestState, value: float, lost: list[int]) -> int | None:
    """Return which of `lost` first falls to `FADED` of its level, in a run from `edge` at `value`."""
    scenario, start = fishery.scenario(value), restart(fishery, edge)
    troughs = np.take((edge.end and edge.end.min) or edge.point, lost)
    # A trough may be too deep for a float.
    lowest = troughs if (FADED * troughs > TINY).all() else np.take(edge.point, lost)
    speed = abs(np.linalg.eigvals(np.nan_to_num(scenario.field().jacobian(start)))).max()
    horizon = float(
        FIRST_HORIZON if fishery.field.is_map or not 0 < speed < math.inf else FIRST_HORIZON / speed
    )
    for _ in range(MAX_RUNS):
        run = simulate(scenario.configure(until=horizon), start)
        with np.errstate(over="ignore"):
            shares = run.states[:, lost] / lowest
        if (rows := np.flatnonzero((shares < FADED).any(axis=1))).size:
            return lost[int(shares[rows[0]].argmin())]
        if run.problem:
            break
        horizon *= HORIZON_GROWTH
    return None
