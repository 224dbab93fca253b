"""The attractors met as a harvest is raised from zero, with every species wherever that can be."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...attractors.search import attractors
from ...equilibrium.listing import equilibria
from ...numerics.roots import bisect
from .catch import Fishery
from .changes import JUST_PAST, SLOW, WELL_PAST
from .states import (
    HarvestState,
    continue_stable,
    harvested_fate,
    restart,
    run_from,
    stable_equilibrium_near,
    starts_to_oscillate,
    state_of_fate,
)
from .stretches import Stretch, along_branch, stretches_from

# Interior equilibria are sought up to twice the harvest reached, times each of these in turn while a branch
# goes on beyond the range.
WIDENINGS = 1, 4, 16
# Below a Hopf point, runs step down to the last limit in this many steps, each from the cycle before.
STEPS_BELOW = 16


@lru_cache(maxsize=16)
def sweep(fishery: Fishery, rough: bool = False) -> tuple[Stretch, ...]:
    """Return the stretches in order of rising harvest.

    After a species is lost, another stable interior branch is sought at larger harvests, unless `rough`.
    """
    stretches = list(stretches_from(fishery, unharvested(fishery), rough))
    limit = max((each.states[-1].value for each in stretches if each.keeps_all), default=None)
    # One stock in continuous time is followed from its largest level, so it has no other stable branch.
    is_scalar_flow = fishery.field.size == 1 and not (fishery.field.is_map or fishery.field.system.lags)
    if is_scalar_flow or stretches[-1].keeps_all or (rough and limit is not None):
        return tuple(stretches)
    if not (seeds := _other_interior_branch(fishery, limit, stretches[-1].states[0].value)):
        return tuple(stretches)
    first, *rest = stretches_from(fishery, seeds[-1], rough)
    first = replace(first, states=(*seeds[:-1], *first.states))
    return *_below(fishery, stretches, seeds[0].value * (1 - JUST_PAST)), first, *rest


def _below(fishery: Fishery, stretches: list[Stretch], value: float) -> Iterator[Stretch]:
    """The stretches cut off at this harvest."""
    for stretch in stretches:
        states = [state for state in stretch.states if state.value < value]
        if len(states) == len(stretch.states):
            yield stretch
        elif states:
            last = states[-1]
            found = continue_stable(fishery, last, np.array([value]), stretch.usual) if last.at_rest else []
            edge = found[0] if found else run_from(fishery, restart(fishery, last), value)
            yield Stretch((*states, edge) if edge.present == last.present else tuple(states))


@lru_cache(maxsize=16)
def unharvested(fishery: Fishery) -> HarvestState:
    """The attractor with the most species and, of those, the largest populations.

    Failing one with all of them, growth without bound comes before any other.
    """
    scenario, everyone = fishery.scenario(0.0), tuple(range(fishery.field.size))
    points = [e.point for e in equilibria(scenario) if e.stable is not False or e.semi_stable]
    found = (stable_equilibrium_near(fishery, 0.0, point, [everyone]) for point in points if all(point))
    states = [state for state in found if state]
    if not states:
        first = harvested_fate(scenario, scenario.start)
        ends = [first] if first.present == everyone and first.point is None else attractors(scenario)
        states = [state_of_fate(fishery, 0.0, end) for end in ends]

    def rank(state: HarvestState) -> tuple[bool, bool, int, float]:
        size = float((state.point / fishery.unit).sum())
        return state.present == everyone, state.diverges, len(state.present or ()), size

    return max(states, key=rank)


def _other_interior_branch(fishery: Fishery, limit: float | None, reached: float) -> list[HarvestState]:
    """Return the start of any stable interior branch beyond `limit`, after the oscillations that lead to it.

    The sweep misses such a branch if the lost species can't invade while rare.
    """
    from ...bifurcation.diagram import equilibrium_diagram

    if fishery.period:
        return []
    past = (limit or 0.0) * (1 + WELL_PAST)
    for widening in WIDENINGS:
        end = min(2 * widening * max(reached, fishery.scale), fishery.whole_stock)
        branches = equilibrium_diagram(fishery.scenario(0.0), fishery.name, (0.0, end)).branches
        goes_on = any((b.points[b.values > end * (1 - WELL_PAST)] > 0).all(axis=1).any() for b in branches)
        if not goes_on or end == fishery.whole_stock:
            break
    for branch in sorted((b for b in branches if b.stable), key=lambda b: -b.values.max()):
        inside = np.flatnonzero((branch.values > past) & (branch.points > 0).all(axis=1))
        for row in inside[np.argsort(branch.values[inside])][1:-1].tolist():
            point, value = tuple(branch.points[row].tolist()), float(branch.values[row])
            if fishery.is_overdrawn(point, value):
                break
            if state := stable_equilibrium_near(fishery, value, point, [tuple(range(len(point)))]):
                return _oscillating_below(fishery, [state, *along_branch(fishery, state, past)][-1], past)
    return []


def _oscillating_below(fishery: Fishery, first: HarvestState, least: float) -> list[HarvestState]:
    """The attractors that keep every species as the harvest is lowered from `first`, by rising harvest.

    That is `first` alone, unless it is on a Hopf point, below which coexistence may go on in a cycle.
    """
    if first.value <= least * (1 + WELL_PAST) or not starts_to_oscillate(fishery, first):
        return [first]
    kept = [first]

    def keeps_all(value: float) -> bool:
        state = run_from(fishery, restart(fishery, kept[-1]), value)
        kept.extend([state] * (state.present == first.present))
        return state.present == first.present

    values = np.linspace(first.value, least, STEPS_BELOW + 1)[1:].tolist()
    if (lost_at := next((value for value in values if not keeps_all(value)), None)) is not None:
        bisect(keeps_all, kept[-1].value, lost_at, SLOW / 100, SLOW * fishery.scale)
    return kept[::-1]
