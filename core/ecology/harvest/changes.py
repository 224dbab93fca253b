"""Where the survivors change between two harvests: by an invasion rate, at a branch's end, or by runs."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...attractors.fates import FateKind
from ...numerics.roots import bisect, find_root
from ..boundary import invasion_rates_on
from .catch import Fishery
from .states import (
    HarvestState,
    mean_catch,
    restart,
    restart_point,
    run_from,
    stable_equilibrium_near,
)

# Runs locate the end of an oscillation to this relative tolerance, which is about the accuracy of shooting.
PRECISE = 1e-7
# The relative tolerance of a rough curve, which is less than a column of the screen.
ROUGH = 1e-2
# Chaotic transients can outlast a run, so the end of chaos is located only to this relative tolerance.
NOISY = 1e-3
# Just past a Hopf point a run converges too slowly, so none is tried within this relative distance of one.
SLOW = 1e-4
# The next equilibrium is sought this share past the end of the last, which is known to 1e-11.
JUST_PAST = 1e-10
# The run that shows a collapse is made this share past the end, where it no longer lingers near the lost
# attractor.
WELL_PAST = 1e-3
# A population that is down to this share of its level, just before its invasion rate is zero, is taken to
# vanish there.
NEARLY_GONE = 0.2


def past(fishery: Fishery, value: float, share: float) -> float:
    """Return a harvest larger than `value` by this share of it or, near zero, of the harvest's scale."""
    return value + share * (value if value > JUST_PAST * fishery.scale else fishery.scale)


def has_branch(state: HarvestState) -> bool:
    """Whether the state is a cycle that continuation can start from."""
    is_cycle = state.end is not None and state.end.kind in (FateKind.LIMIT_CYCLE, FateKind.PERIODIC)
    return is_cycle and state.end is not None and not state.end.extinct and bool(state.present)


def after_collapse(fishery: Fishery, last: HarvestState) -> HarvestState:
    """Return the attractor that a run reaches just past the end of `last`.

    An equilibrium with other survivors is continued back to that end.
    """
    after = run_from(fishery, restart(fishery, last), past(fishery, last.value, WELL_PAST))
    if after.at_rest and after.present != last.present:
        back = stable_equilibrium_near(
            fishery, past(fishery, last.value, JUST_PAST), after.point, [after.present or ()]
        )
        return replace(back, end=after.end) if back else after
    return after


def locate_change(
    fishery: Fishery, good: HarvestState, bad: HarvestState, tolerance: float
) -> tuple[list[HarvestState], tuple[int, ...], HarvestState]:
    """Locate the change of survivors between the states `good` and `bad`, to the relative `tolerance`.

    The result has the further states before the change, the species that decline to zero there, and the state
    past it. That last state has the survivors of `good` if only the length of the step had lost some.
    """
    if exact := _by_invasion(fishery, good, bad, tolerance):
        return exact
    if tolerance >= ROUGH:
        return _by_runs(fishery, good, bad, tolerance)
    if continued := _by_continuation(fishery, good, bad):
        return continued
    # The step may have passed several losses. Once runs have told the first, its invasion rate may serve.
    nearer, _, first = _by_runs(fishery, good, bad, ROUGH)
    if first.present == good.present:
        return nearer, (), first
    last = (nearer or [good])[-1]
    exact = _by_invasion(fishery, last, first, tolerance) if first.present != bad.present else None
    further, fading, after = exact or _by_runs(fishery, last, first, tolerance)
    return [*nearer, *further], fading, after


def _by_continuation(
    fishery: Fishery, good: HarvestState, bad: HarvestState
) -> tuple[list[HarvestState], tuple[int, ...], HarvestState] | None:
    """Locate the change by continuing the cycle `good` to its end, or to `bad`. None if that fails."""
    from ...bifurcation.following import follow_cycle  # here, since few harvests meet a cycle

    if not (good.end and good.present and has_branch(good)):
        return None
    orbits, end = follow_cycle(fishery.scenario(good.value), fishery.name, good.end, bad.value)
    if not orbits or (end is None and orbits[-1].value < bad.value):
        return None
    orbit = orbits[-1].sampled()
    point = tuple(restart_point(fishery, orbit.states.T, orbit.times, good.present).tolist())
    if end is None:
        return [], (), run_from(fishery, point, bad.value)
    last = replace(good, value=end, point=point, catch=mean_catch(fishery, end, orbit, good.present))
    return [last], (), after_collapse(fishery, last)


def _by_runs(
    fishery: Fishery, good: HarvestState, bad: HarvestState, tolerance: float
) -> tuple[list[HarvestState], tuple[int, ...], HarvestState]:
    """Locate the change by bisection, with each run made from the last attractor that kept the survivors."""
    nearer, tried_from = [good], good
    tolerance = tolerance if len(good.present or ()) == len(good.point) else max(tolerance, SLOW)

    def keeps(value: float) -> bool:
        nonlocal bad, tried_from
        state = run_from(fishery, restart(fishery, nearer[-1]), value)
        if state.present == good.present:
            nearer.append(state)
        else:
            bad, tried_from = bad if state.present is None else state, nearer[-1]
        return state.present == good.present

    beyond = bad.value
    # How near it is worth going depends on the attractor, which is known only once a run has found it.
    for width in (ROUGH, NOISY, SLOW, PRECISE):
        last = nearer[-1]
        if last is not good and last.at_rest:
            return nearer[1:-1], (), last
        finest = NOISY if last.is_noisy else SLOW if last.at_rest else 0.0
        if width >= max(tolerance, finest):
            _, beyond = bisect(keeps, last.value, beyond, width, SLOW * fishery.scale)
    # A run from further back may have missed the attractor's basin, though the attractor was still there.
    if tried_from is not nearer[-1] and beyond - tried_from.value > (
        WELL_PAST * beyond if tolerance >= ROUGH else 0
    ):
        again = run_from(fishery, restart(fishery, nearer[-1]), beyond)
        bad = again if again.present == good.present else bad
    return nearer[1:], (), bad


def _by_invasion(
    fishery: Fishery, good: HarvestState, bad: HarvestState, tolerance: float
) -> tuple[list[HarvestState], tuple[int, ...], HarvestState] | None:
    """Locate the change as the zero of the lost species' invasion rate. None if that does not apply.

    Runs converge slowly where one species declines to zero in an oscillation, so this is tried first. The
    species may have several stages, which share one rate.
    """
    lost = tuple(sorted(set(good.present or ()) - set(bad.present or ())))
    if not lost or bad.end is None or bad.present is None or bad.end.extinct:
        return None

    @lru_cache
    def without(value: float) -> tuple[HarvestState, float]:
        state = run_from(fishery, bad.point, value)
        if state.end is None or state.present != bad.present:
            return state, math.nan
        rates = invasion_rates_on(fishery.scenario(value).field(), state.end)
        rate, *others = {rates[index] for index in lost}
        return state, math.nan if others else rate.value * abs(rate.sign)

    if not without(good.value)[1] > 0 > without(bad.value)[1]:
        return None
    edge = find_root(lambda value: float(np.nan_to_num(without(value)[1])), good.value, bad.value)
    state, rate = without(edge)
    if math.isnan(rate):
        return None
    # The oscillation may outlast the edge, as one of two attractors.
    margin = max(5 * tolerance, 10 * WELL_PAST)
    before = run_from(fishery, restart(fishery, good), max(edge * (1 - margin), good.value))
    if before.present != good.present:
        return None
    # For a rough picture, it is enough that the species is seen to be nearly gone.
    seen = tolerance >= ROUGH and all(before.point[i] < NEARLY_GONE * good.point[i] for i in lost)
    if not seen and run_from(fishery, restart(fishery, before), edge * (1 + margin)).present == good.present:
        return None
    return [before, replace(state, present=good.present, sides=None)], lost, state
