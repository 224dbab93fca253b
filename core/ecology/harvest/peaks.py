"""More points on a stretch of the yield curve: evenly spread, at one harvest, and at its highest."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...numerics.floats import Array
from ...numerics.roots import bisect
from .catch import Fishery
from .states import HarvestState, restart, rests, run_from
from .stretches import ROUGH, Stretch

# The whole curve has about this many points: at rest, on cycles, in chaos, and in a rough picture.
POINTS_AT_REST, POINTS_MOVING, POINTS_NOISY, POINTS_ROUGH = 160, 30, 10, 5
# The relative error of a catch, at an equilibrium and as a mean over a run.
NOISE_AT_REST, NOISE_MOVING = 1e-10, 1e-7
# A peak is bracketed to the first share of its harvest. That would do for a corner, but a smooth peak is
# flat to rounding there, so a parabola through points the second share apart then finds its top.
ZOOM_AT_REST, ZOOM_MOVING = (1e-9, 1e-5), (3e-2, 1e-3)
# Each round of bracketing tries this many equilibria on either side.
SECTIONS = 15
# A catch at the end of a stretch that is within this share of the highest differs from it by rounding alone.
ROUNDING = 1e-14
# Each round at least halves the bracket, so this many reach any of those widths.
MAX_ROUNDS = 40
# A yield that stays level while the harvest grows by this factor has a plateau, rather than nearing one.
PLATEAU = 20.0
# A true plateau has a shoulder: at the first share of its harvest, the yield is lower by the second.
SHOULDER, DROP = 0.9, 1e-5


def ties(state: HarvestState, catch: float) -> bool:
    return state.catch >= catch - (NOISE_AT_REST if state.at_rest else NOISE_MOVING) * abs(catch)


def _beside(fishery: Fishery, near: HarvestState, values: Array, usual: Array) -> list[HarvestState]:
    """The attractor `near` at other harvests, each further from its own than the last."""
    if near.present is None or not set(near.present) & set(fishery.taken):
        return [replace(near, value=value) for value in values.tolist()]
    found: list[HarvestState] = []
    while len(found) < len(values):
        last, rest = found[-1] if found else near, values[len(found) :]
        more = rests(fishery, last, rest, np.maximum(usual, fishery.unit)) if last.at_rest else []
        found += more or [run_from(fishery, restart(fishery, last), float(rest[0]))]
    return found


def _between(fishery: Fishery, stretch: Stretch, values: Array) -> list[HarvestState]:
    """Each from the last state below it or, where that is about to oscillate, the first above."""
    states, usual = stretch.states, stretch.usual
    places = np.maximum(np.searchsorted([state.value for state in states], values, side="right") - 1, 0)
    found: list[HarvestState] = []
    for place in np.unique(places).tolist():
        near, wanted = states[place], values[places == place]
        if near.at_rest and place + 1 < len(states) and not states[place + 1].at_rest:
            found += _beside(fishery, states[place + 1], wanted[::-1], usual)[::-1]
        else:
            found += _beside(fishery, near, wanted, usual)
    return found


def state_at(fishery: Fishery, stretches: Sequence[Stretch], value: float, rough: bool) -> HarvestState:
    """At any harvest. If that would take a run, a `rough` catch is read off the curve instead."""
    stretch = next(
        (each for each in stretches if value <= each.states[-1].value * (1 + NOISE_AT_REST)), stretches[-1]
    )
    if math.isclose(value, stretch.states[-1].value, rel_tol=NOISE_AT_REST):
        return replace(stretch.states[-1], value=value, present=stretch.last_present)
    values, catches = np.array([(state.value, state.catch) for state in stretch.states]).T
    near = stretch.states[max(int(np.searchsorted(values, value)) - 1, 0)]
    if rough and not near.at_rest:
        return replace(near, value=value, catch=float(np.interp(value, values, catches)))
    return _between(fishery, stretch, np.array([value]))[0]


def filled(fishery: Fishery, stretch: Stretch, end: float, rough: bool, is_last: bool) -> Stretch:
    """With its wide gaps below `end` filled, and without the crowd of points that located its ends."""
    states = list(stretch.states)
    if is_last and states[-1].value < end:
        states += _beside(fishery, states[-1], np.array([end]), stretch.usual)
    kept, wanted, height = [states[0]], [], np.nan_to_num([abs(state.catch) for state in states]).max()
    for before, state, after in zip(states, states[1:], [*states[2:], states[-1]], strict=False):
        count = (
            POINTS_ROUGH if rough else POINTS_NOISY if before.is_noisy or state.is_noisy else POINTS_MOVING
        )
        count = POINTS_AT_REST if before.at_rest and state.at_rest else count
        spacing, grid = end / count, np.arange(1, count + 1) * end / count
        # A run is not worth making beside another.
        margin = NOISE_AT_REST * end if count == POINTS_AT_REST else spacing / 3
        inside = (before.value + margin < grid) & (grid < state.value - margin)
        wanted += grid[inside].tolist()
        turning = after is state or after.sides != state.sides or before.sides != state.sides
        moved = abs(state.catch - kept[-1].catch) > height / POINTS_AT_REST
        if turning or moved or after.value - kept[-1].value > spacing:
            kept.append(state)
    more = [
        state for state in _between(fishery, stretch, np.array(wanted)) if state.present == stretch.present
    ]
    return replace(stretch, states=tuple(sorted([*kept, *more], key=lambda state: state.value)))


def best_of(fishery: Fishery, stretch: Stretch, rough: bool, is_last: bool) -> HarvestState:
    """The smallest harvest with the stretch's largest catch. It is infinite if that is only neared."""
    states = stretch.states
    place = max(range(len(states)), key=lambda number: states[number].catch)
    most = states[place].catch
    if ties(states[0], most) and (len(states) < 3 or ties(states[-1], most)):
        return states[0]
    if is_last and ties(states[-1], most):
        place = next(number for number, state in enumerate(states) if ties(state, most))
        if states[place].value * PLATEAU > states[-1].value:
            return replace(states[-1], value=math.inf)
        start = _start_of_plateau(fishery, stretch, states[place - 1], states[place], rough)
        (before,) = _between(fishery, stretch, np.array([SHOULDER * start.value]))
        return replace(states[-1], value=math.inf) if before.catch > (1 - DROP) * most else start
    best = states[place]
    if best.at_rest or not (rough or best.is_noisy):
        best = _top(fishery, stretch, states[max(place - 1, 0) : place + 2])
    return next(
        (state for state in (states[0], states[-1]) if state.catch >= best.catch * (1 - ROUNDING)), best
    )


def _start_of_plateau(
    fishery: Fishery, stretch: Stretch, low: HarvestState, high: HarvestState, rough: bool
) -> HarvestState:
    width = ZOOM_AT_REST[0] if high.at_rest else ROUGH if rough else 10 * NOISE_MOVING

    def state(value: float) -> HarvestState:
        return _between(fishery, stretch, np.array([value]))[0]

    start, _ = bisect(lambda value: ties(state(value), high.catch), high.value, low.value, width)
    return replace(state(start), catch=high.catch)


def _top(fishery: Fishery, stretch: Stretch, bracket: Sequence[HarvestState]) -> HarvestState:
    """The highest point between the first and the last of `bracket`."""
    resting = all(state.at_rest for state in bracket)
    width, stencil = ZOOM_AT_REST if resting else ZOOM_MOVING

    def at(values: Sequence[float] | Array) -> list[HarvestState]:
        found = _between(fishery, stretch, np.array(values))
        return [state for state in found if state.present == stretch.present]

    best = max(bracket, key=lambda state: state.catch)
    for _ in range(MAX_ROUNDS):
        if bracket[-1].value - bracket[0].value <= width * bracket[-1].value:
            break
        ends = [state.value for state in bracket]
        inner = [np.linspace(a, b, 2 + (SECTIONS if resting else 1))[1:-1] for a, b in pairwise(ends)]
        states = sorted([*bracket, *at(np.concatenate(inner))], key=lambda state: state.value)
        if len(states) == len(bracket):
            break
        best = max(states, key=lambda state: state.catch)
        bracket = states[max(states.index(best) - 1, 0) : states.index(best) + 2]
    for _ in range(1 if resting else 2):
        h = stencil * best.value
        inside = stretch.states[0].value < best.value - h and best.value + h < stretch.states[-1].value
        sides = at([best.value - h, best.value + h]) if inside else []
        bend = 2 * best.catch - sum(state.catch for state in sides)
        if len(sides) < 2 or not bend > 0:
            break
        vertex = best.value + h * (sides[1].catch - sides[0].catch) / (2 * bend)
        tops = at([vertex]) if abs(vertex - best.value) <= max(h, width * best.value) else []
        best = next((top for top in tops if ties(top, best.catch)), best)
    return best
