"""Further points on a stretch of the yield curve: on an even grid, at a given harvest, and at the maximum."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...numerics.floats import Array
from ...numerics.roots import bisect
from .catch import Fishery
from .changes import ROUGH
from .states import HarvestState, continue_stable, restart, run_from
from .stretches import Stretch

# A yield curve of equilibria has about this many points. They are cheap, as many are solved for at once.
POINTS_AT_REST = 160
# A curve of cycles has fewer, since each point takes a run.
POINTS_MOVING = 30
# A curve of aperiodic attractors has fewer still, since each run is long.
POINTS_NOISY = 10
# A rough curve makes the fewest runs, since it must keep up with the keys.
POINTS_ROUGH = 5
# The relative error of a catch at an equilibrium, within which two catches tie.
NOISE_AT_REST = 1e-10
# The relative error of a catch that is a mean over a run.
NOISE_MOVING = 1e-7
# A peak among equilibria is bracketed to this relative width, which locates it even if it is a corner.
BRACKET_AT_REST = 1e-9
# A peak among oscillations is bracketed only to this width, since each point takes a run.
BRACKET_MOVING = 3e-2
# A smooth peak is flat to rounding within its bracket, so its top is then taken from a parabola through
# points at this relative spacing. It is the square root of `NOISE_AT_REST`, where their catches start to
# differ.
STENCIL_AT_REST = 1e-5
# Among oscillations the spacing is wider, for the catches to differ by more than `NOISE_MOVING`.
STENCIL_MOVING = 1e-3
# Equilibria are solved for many at once, so each round of bracketing tries this many on either side.
SECTIONS = 15
# A catch at the end of a stretch that is within this share of the highest differs from it by rounding alone.
ROUNDING = 1e-14
# Each round at least halves the bracket, so this many reach either of the widths above.
MAX_ROUNDS = 40
# A yield that stays level while the harvest grows by this factor has a plateau, rather than nearing one.
PLATEAU = 20.0
# A true plateau starts abruptly. To test that, the yield is read at this share of the harvest where it
# starts.
SHOULDER = 0.9
# The yield there must be lower by this share, far above the noise, or else it only nears an asymptote.
DROP = 1e-5


def ties(state: HarvestState, catch: float) -> bool:
    """Return whether the state's catch is at least `catch`, to within its error."""
    return state.catch >= catch - (NOISE_AT_REST if state.at_rest else NOISE_MOVING) * abs(catch)


def _continued_to(fishery: Fishery, near: HarvestState, values: Array, usual: Array) -> list[HarvestState]:
    """Return the attractor `near`, continued to each of `values`, which lead away from its harvest."""
    if near.present is None or not set(near.present) & set(fishery.taken):
        return [replace(near, value=value) for value in values.tolist()]
    found: list[HarvestState] = []
    while len(found) < len(values):
        last, rest = found[-1] if found else near, values[len(found) :]
        more = continue_stable(fishery, last, rest, np.maximum(usual, fishery.unit)) if last.at_rest else []
        found += more or [run_from(fishery, restart(fishery, last), float(rest[0]))]
    return found


def _states_at(fishery: Fishery, stretch: Stretch, values: Array) -> list[HarvestState]:
    """Return the stretch's attractor at each of these rising `values`.

    Each is continued from the last known state below it or, where that is the last equilibrium before an
    oscillation, from the first state above it.
    """
    states, usual = stretch.states, stretch.usual
    places = np.maximum(np.searchsorted([state.value for state in states], values, side="right") - 1, 0)
    found: list[HarvestState] = []
    for place in np.unique(places).tolist():
        near, wanted = states[place], values[places == place]
        if near.at_rest and place + 1 < len(states) and not states[place + 1].at_rest:
            found += _continued_to(fishery, states[place + 1], wanted[::-1], usual)[::-1]
        else:
            found += _continued_to(fishery, near, wanted, usual)
    return found


def state_at(fishery: Fishery, stretches: Sequence[Stretch], value: float, rough: bool) -> HarvestState:
    """Return the attractor at the harvest `value`. If `rough`, a catch that needs a run is interpolated."""
    stretch = next(
        (each for each in stretches if value <= each.states[-1].value * (1 + NOISE_AT_REST)), stretches[-1]
    )
    if math.isclose(value, stretch.states[-1].value, rel_tol=NOISE_AT_REST):
        return replace(stretch.states[-1], value=value, present=stretch.last_present)
    values, catches = np.array([(state.value, state.catch) for state in stretch.states]).T
    near = stretch.states[max(int(np.searchsorted(values, value)) - 1, 0)]
    if rough and not near.at_rest:
        return replace(near, value=value, catch=float(np.interp(value, values, catches)))
    return _states_at(fishery, stretch, np.array([value]))[0]


def filled(fishery: Fishery, stretch: Stretch, end: float, rough: bool, is_last: bool) -> Stretch:
    """Return the stretch with its wide gaps below `end` filled, and the dense points at its ends thinned."""
    states = list(stretch.states)
    if is_last and states[-1].value < end:
        states += _continued_to(fishery, states[-1], np.array([end]), stretch.usual)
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
        state for state in _states_at(fishery, stretch, np.array(wanted)) if state.present == stretch.present
    ]
    return replace(stretch, states=tuple(sorted([*kept, *more], key=lambda state: state.value)))


def maximum_of(fishery: Fishery, stretch: Stretch, rough: bool, is_last: bool) -> HarvestState:
    """Return the state with the stretch's largest catch, at the smallest harvest that gives it.

    That harvest is infinite if the catch only nears an asymptote.
    """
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
        (before,) = _states_at(fishery, stretch, np.array([SHOULDER * start.value]))
        return replace(states[-1], value=math.inf) if before.catch > (1 - DROP) * most else start
    best = states[place]
    if best.at_rest or not (rough or best.is_noisy):
        best = _maximize_catch(fishery, stretch, states[max(place - 1, 0) : place + 2])
    return next(
        (state for state in (states[0], states[-1]) if state.catch >= best.catch * (1 - ROUNDING)), best
    )


def _start_of_plateau(
    fishery: Fishery, stretch: Stretch, low: HarvestState, high: HarvestState, rough: bool
) -> HarvestState:
    """Return the first state whose catch ties with that of `high`, by bisection from `low`."""
    width = BRACKET_AT_REST if high.at_rest else ROUGH if rough else 10 * NOISE_MOVING

    def state(value: float) -> HarvestState:
        return _states_at(fishery, stretch, np.array([value]))[0]

    start, _ = bisect(lambda value: ties(state(value), high.catch), high.value, low.value, width)
    return replace(state(start), catch=high.catch)


def _maximize_catch(fishery: Fishery, stretch: Stretch, bracket: Sequence[HarvestState]) -> HarvestState:
    """Return the state of largest catch in `bracket`, by grid refinement and parabolic interpolation."""
    resting = all(state.at_rest for state in bracket)
    width = BRACKET_AT_REST if resting else BRACKET_MOVING
    stencil = STENCIL_AT_REST if resting else STENCIL_MOVING

    def at(values: Sequence[float] | Array) -> list[HarvestState]:
        found = _states_at(fishery, stretch, np.array(values))
        return [state for state in found if state.present == stretch.present]

    def narrowed(bracket: Sequence[HarvestState], width: float) -> Sequence[HarvestState]:
        for _ in range(MAX_ROUNDS):
            if bracket[-1].value - bracket[0].value <= width * bracket[-1].value:
                break
            ends = [state.value for state in bracket]
            inner = [np.linspace(a, b, 2 + (SECTIONS if resting else 1))[1:-1] for a, b in pairwise(ends)]
            states = sorted([*bracket, *at(np.concatenate(inner))], key=lambda state: state.value)
            if len(states) == len(bracket):
                break
            place = states.index(max(states, key=lambda state: state.catch))
            bracket = states[max(place - 1, 0) : place + 2]
        return bracket

    bracket = narrowed(bracket, width)
    best, is_smooth = max(bracket, key=lambda state: state.catch), False
    for attempt in range(1 if resting else 2):
        h = stencil * best.value
        inside = stretch.states[0].value < best.value - h and best.value + h < stretch.states[-1].value
        sides = at([best.value - h, best.value + h]) if inside else []
        second_difference = 2 * best.catch - sum(state.catch for state in sides)
        if len(sides) < 2 or not second_difference > 0:
            break
        rise = sides[1].catch - sides[0].catch
        # The wider stencil of the last attempt has an error of its own, which Richardson's extrapolation
        # removes.
        if attempt and len(halves := at([best.value - h / 2, best.value + h / 2])) == 2:
            rise = (8 * (halves[1].catch - halves[0].catch) - rise) / 3
        vertex = best.value + h * rise / (2 * second_difference)
        tops = at([vertex]) if abs(vertex - best.value) <= max(h, width * best.value) else []
        is_smooth = bool(tops) and ties(tops[0], best.catch)
        best = tops[0] if is_smooth else best
    if resting or is_smooth or best.value in (stretch.states[0].value, stretch.states[-1].value):
        return best
    # No parabola fits a corner, as where a pulse takes the whole stock, so bracketing goes on.
    return max([best, *narrowed(bracket, NOISE_MOVING)], key=lambda state: state.catch)
