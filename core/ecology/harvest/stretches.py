"""Follows the populations through every loss while a harvest rises slowly.

An equilibrium is followed by Newton's method, to the last digits of the harvest at which it ends. Anything
else is followed by runs, each from the attractor before. Where an attractor ends, a run from it at a
slightly larger harvest shows what takes its place.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...numerics.floats import Array
from ...numerics.roots import find_root
from ..orbit_rates import rates_on
from .catch import Fishery
from .states import HarvestState, rest_near, restart, rests, run_from, starts_to_oscillate

# Equilibria are solved for this many harvests at once, and their end is located to this share.
BATCH, EXACT = 32, 1e-14
# The end of an oscillation is located to the first share, or to the second for a rough picture.
PRECISE, ROUGH = 1e-7, 1e-2
# Chaos can linger past its end for longer than a run lasts, so that is located only to this share.
NOISY = 1e-3
# Just past a Hopf point a run takes too long to say, so none is tried within this share of one.
SLOW = 1e-4
# How far past an end, relatively, the next equilibrium is sought, and the collapse is run.
JUST_PAST, WELL_PAST = 1e-10, 1e-3
# Runs start at this share of the harvest's scale apart, and each step is this much longer than the last.
FIRST_STEP, STEP_GROWTH = 1 / 8, 1.4
# A harvest this many times its scale that has changed nothing never will: for equilibria, and for runs.
FAR_AT_REST, FAR_MOVING = 1e9, 300.0
# A population under this share of its largest level, where a branch ends, has reached zero there.
VANISHED = 1e-5
# One that is down to this share of its level, just short of where it can't invade, is fading out there.
NEARLY_GONE = 0.2
# One that goes on resting stably under this share of its unit only nears zero, as under Gompertz's law.
DWINDLED = 1e-40
# No ordinary model comes near these counts, which only keep an odd one from going on for ever.
MAX_STRETCHES, MAX_STEPS, MAX_BATCHES = 24, 200, 200


@dataclass(frozen=True, eq=False)
class Stretch:
    """Attractors with the same survivors, at rising harvests. Those `fading` are at zero in the last."""

    states: tuple[HarvestState, ...]
    fading: tuple[int, ...] = ()

    @property
    def present(self) -> tuple[int, ...] | None:
        return self.states[0].present

    @property
    def last_present(self) -> tuple[int, ...] | None:
        return self.present and tuple(index for index in self.present if index not in self.fading)

    @property
    def keeps_all(self) -> bool:
        return len(self.present or ()) == len(self.states[0].point)

    @property
    def usual(self) -> Array:
        """Each variable's largest level."""
        levels: Array = np.max([state.point for state in self.states], axis=0)
        return levels


def onward(fishery: Fishery, first: HarvestState, rough: bool) -> Iterator[Stretch]:
    """Until nothing is left to take, or until a larger harvest would change nothing."""
    state: HarvestState | None = first
    for _ in range(MAX_STRETCHES):
        if state is None:
            return
        if state.present is not None and not set(state.present) & set(fishery.taken):
            yield Stretch((state,))
            return
        stretch, state = _follow(fishery, state, rough)
        yield stretch


def _follow(fishery: Fishery, first: HarvestState, rough: bool) -> tuple[Stretch, HarvestState | None]:
    """For as long as the survivors stay the same, and the first state with others."""
    states, step = [first], FIRST_STEP * max(fishery.scale, first.value)
    for _ in range(MAX_STEPS):
        if states[-1].at_rest:
            states += while_at_rest(fishery, states[-1], Stretch(tuple(states)).usual)
            last, stretch = states[-1], Stretch(tuple(states))
            if _is_endless(fishery, states):
                break
            fading = tuple(i for i in last.present or () if last.point[i] < VANISHED * stretch.usual[i])
            after = _handover(fishery, last, fading)
            # A center that the least harvest upsets spirals out too slowly for a run beside it.
            abrupt = fading or last.value <= JUST_PAST * fishery.scale
            if after is None and (abrupt or not starts_to_oscillate(fishery, last)):
                after = _collapse(fishery, last)
            if after and after.present != last.present:
                return replace(stretch, fading=fading), after
            if after:
                states.append(after)
                continue
            step = FIRST_STEP * min(fishery.scale, last.value)
        elif states[-1].value > FAR_MOVING * fishery.scale:
            break
        after = run_from(fishery, restart(fishery, states[-1]), states[-1].value + step)
        if after.present is None and first.present is not None:
            # One undecided run, as where periods double, doesn't end the stretch.
            further = run_from(fishery, restart(fishery, states[-1]), after.value + step / 2)
            after = after if further.present is None else further
        if after.present != first.present:
            nearer, fading, after = _last_moving(fishery, states[-1], after, ROUGH if rough else PRECISE)
            states += nearer
            if after.present != first.present:
                return Stretch(tuple(states), fading), after
        states.append(after)
        step *= STEP_GROWTH ** (1 + (rough or after.is_noisy))
    return Stretch(tuple(states)), None


def _is_endless(fishery: Fishery, states: Sequence[HarvestState]) -> bool:
    """Whether the harvest is far beyond its scale, or a level has been dwindling for some way."""
    last, present = states[-1], states[-1].present or ()
    if last.value > FAR_AT_REST * fishery.scale:
        return True
    earlier = states[max(bisect_left(states, last.value * (1 - ROUGH), key=lambda state: state.value) - 1, 0)]
    return any(max(last.point[i], earlier.point[i]) < DWINDLED * fishery.unit[i] for i in present)


def while_at_rest(
    fishery: Fishery, first: HarvestState, usual: Array, down_to: float | None = None
) -> list[HarvestState]:
    """Steps on while whole batches hold, and looks into the step after the last that did when they don't."""
    states, step = [first], max(fishery.scale, first.value) / BATCH
    usual = np.where(usual > VANISHED * fishery.unit, usual, fishery.unit)
    for _ in range(MAX_BATCHES):
        value, offsets = states[-1].value, step * np.arange(1, BATCH + 1)
        if step <= EXACT * (value or fishery.scale) or (down_to is None and _is_endless(fishery, states)):
            break
        values = value + offsets if down_to is None else value - offsets[offsets <= value - down_to]
        found = rests(fishery, states[-1], values, usual) if values.size else []
        states += found
        usual = np.maximum(usual, states[-1].point)
        step *= 4 if len(found) == BATCH else 1 / BATCH
    return states[1:]


def _past(fishery: Fishery, value: float, share: float) -> float:
    return value + share * (value if value > JUST_PAST * fishery.scale else fishery.scale)


def _handover(fishery: Fishery, last: HarvestState, fading: tuple[int, ...]) -> HarvestState | None:
    """An equilibrium that takes over with no jump: a species fades or enters, or a threshold is met."""
    staying = tuple(index for index in last.present or () if index not in fading)
    missing = [index for index, level in enumerate(last.point) if not level]
    faces = [staying, *(tuple(sorted({*staying, *more})) for more in (*zip(missing), missing))]
    point = tuple(level if index in staying else 0.0 for index, level in enumerate(last.point))
    return rest_near(fishery, _past(fishery, last.value, JUST_PAST), point, list(dict.fromkeys(faces)))


def _collapse(fishery: Fishery, last: HarvestState) -> HarvestState:
    """What a run ends in once this attractor is gone, traced back to there if it is an equilibrium."""
    after = run_from(fishery, restart(fishery, last), _past(fishery, last.value, WELL_PAST))
    if after.at_rest and after.present != last.present:
        back = rest_near(fishery, _past(fishery, last.value, JUST_PAST), after.point, [after.present or ()])
        return replace(back, end=after.end) if back else after
    return after


def _last_moving(
    fishery: Fishery, good: HarvestState, bad: HarvestState, tolerance: float
) -> tuple[list[HarvestState], tuple[int, ...], HarvestState]:
    """Bisection: the states nearer to the change of survivors, those who fade there, and the state past it.

    That last has the same survivors after all if it was only the length of the step that lost some.
    """
    if exact := _by_invasion(fishery, good, bad, tolerance):
        return exact
    nearer: list[HarvestState] = []
    beyond, tried_from = bad.value, good
    tolerance = tolerance if len(good.present or ()) == len(good.point) else max(tolerance, SLOW)
    while beyond - good.value > max(tolerance, SLOW * good.at_rest) * max(beyond, SLOW * fishery.scale):
        share = 1 / 8 if good.at_rest or not good.value else 1 / 2
        state = run_from(fishery, restart(fishery, good), good.value + share * (beyond - good.value))
        if state.present == good.present:
            if state.at_rest:
                return nearer, (), state
            good, tolerance = state, max(tolerance, NOISY * state.is_noisy)
            nearer.append(state)
        else:
            beyond, tried_from = state.value, good
            bad = bad if state.present is None else state
    if tried_from is not good and beyond - tried_from.value > WELL_PAST * beyond:
        again = run_from(fishery, restart(fishery, good), _past(fishery, beyond, WELL_PAST))
        bad = again if again.present == good.present else bad
    return nearer, (), bad


def _by_invasion(
    fishery: Fishery, good: HarvestState, bad: HarvestState, tolerance: float
) -> tuple[list[HarvestState], tuple[int, ...], HarvestState] | None:
    """Runs are slow where one species fades from an oscillation, but its invasion rate is zero there.

    That species may have several stages, which share one rate.
    """
    lost = tuple(sorted(set(good.present or ()) - set(bad.present or ())))
    if not lost or bad.end is None or bad.present is None or bad.end.extinct:
        return None

    @lru_cache
    def without(value: float) -> tuple[HarvestState, float]:
        state = run_from(fishery, bad.point, value)
        if state.end is None or state.present != bad.present:
            return state, math.nan
        rates = rates_on(fishery.scenario(value), state.end)
        (rate, error), *others = {rates[index] for index in lost}
        return state, math.nan if others else rate * (abs(rate) > error)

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
