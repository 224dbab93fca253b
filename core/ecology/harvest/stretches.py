"""The attractors that the populations pass through, and the species they lose, while a harvest rises slowly.

Equilibria and cycles, of every kind of model, are followed along the bifurcation diagram's own branches, so
each ends at a point of that diagram. What has no branch, such as chaos, is followed by runs, each from the
attractor before. Where an attractor ends, a run from it at a slightly larger harvest shows what takes its
place.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

import numpy as np

from ...numerics.floats import Array
from ...reduction import on_face
from .catch import Fishery
from .changes import JUST_PAST, PRECISE, ROUGH, WELL_PAST, after_collapse, has_branch, locate_change, past
from .states import (
    HarvestState,
    on_branch,
    restart,
    run_from,
    stable_equilibrium_near,
    starts_to_oscillate,
    state_of_fate,
)

# A branch of equilibria is followed over one range at a time, each ending at this many times the last.
RANGE_GROWTH = 8.0
# A branch of cycles is left this share of the way short of its end, where a run can still restart from it.
SHORT_OF_END = 0.05
# The first step between runs is this share of the harvest's scale, so that some ten lie within a usual
# stretch.
FIRST_STEP = 1 / 8
# Each step is this much longer than the last, so that twenty reach `FAR_MOVING`.
STEP_GROWTH = 1.4
# The search ends at this many times the harvest's scale, where its term is 1e9 times the others.
FAR_AT_REST = 1e9
# Runs get stiffer as the harvest grows, so they end at this many times the scale.
FAR_MOVING = 300.0
# A population under this share of its largest level, where a branch ends, has reached zero there.
VANISHED = 1e-5
# A population whose stable equilibrium is under this share of its unit only tends to zero, as under
# Gompertz's law.
DWINDLED = 1e-40
# The most changes of survivors in a sweep, which is more than 16 species can make by losses alone.
MAX_STRETCHES = 24
# The most runs or ranges in one stretch, ten times what the shipped models take.
MAX_STEPS = 200


@dataclass(frozen=True, eq=False)
class Stretch:
    """Attractors with the same survivors, at rising harvests. Those `fading` reach zero at the last state.

    If it `is_cut_short`, the sweep ran out of steps there, and nothing is known of larger harvests.
    """

    states: tuple[HarvestState, ...]
    fading: tuple[int, ...] = ()
    is_cut_short: bool = False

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


def stretches_from(fishery: Fishery, first: HarvestState, rough: bool) -> Iterator[Stretch]:
    """Yield stretches from `first` on, until no harvested species is left or the harvest is very large."""
    state: HarvestState | None = first
    for number in range(1, MAX_STRETCHES + 1):
        if state is None:
            return
        if state.present is not None and not set(state.present) & set(fishery.taken):
            yield Stretch((state,))
            return
        stretch, state = _follow(fishery, state, rough)
        yield replace(stretch, is_cut_short=True) if state and number == MAX_STRETCHES else stretch


def _follow(fishery: Fishery, first: HarvestState, rough: bool) -> tuple[Stretch, HarvestState | None]:
    """Return the stretch that starts at `first`, and the first state with other survivors, if any."""
    states, step = [first], FIRST_STEP * max(fishery.scale, first.value)
    for _ in range(MAX_STEPS):
        if _is_far(fishery, states[-1]):
            return Stretch(tuple(states)), None
        if states[-1].at_rest:
            end = RANGE_GROWTH * max(fishery.scale, states[-1].value)
            found = along_branch(fishery, states[-1], end)
            # A level that dwindles to nothing needs finer units, in which the branch is followed on.
            resolved = list(takewhile(partial(_is_resolved, states[-1]), found))
            dwindles = len(found) > len(resolved) + 1 and found[-1].value > past(
                fishery, found[len(resolved)].value, WELL_PAST
            )
            goes_on = bool(resolved) and (found[-1].value == end or dwindles)
            states += resolved if goes_on else found
            if goes_on:
                continue
            last, stretch = states[-1], Stretch(tuple(states))
            fading = tuple(i for i in last.present or () if last.point[i] < VANISHED * stretch.usual[i])
            after = _continuous_successor(fishery, last, fading)
            # A center that any harvest destabilizes spirals out too slowly for a run to show it.
            abrupt = fading or last.value <= JUST_PAST * fishery.scale
            if after is None and (abrupt or not starts_to_oscillate(fishery, last)):
                after = after_collapse(fishery, last)
            if after and after.present != last.present:
                return replace(stretch, fading=fading), after
            if after:
                states.append(after)
                continue
            step = FIRST_STEP * min(fishery.scale, last.value)
        elif not rough:
            end = states[-1].value + max(fishery.scale, states[-1].value)
            states += _along_cycles(fishery, states[-1], end)
            if states[-1].value == end:
                continue
        after = run_from(fishery, restart(fishery, states[-1]), states[-1].value + step)
        if after.present is None and first.present is not None:
            # One undecided run, as where periods double, doesn't end the stretch.
            further = run_from(fishery, restart(fishery, states[-1]), after.value + step / 2)
            after = after if further.present is None else further
        if after.present != first.present:
            nearer, fading, after = locate_change(fishery, states[-1], after, ROUGH if rough else PRECISE)
            states += nearer
            if after.present != first.present:
                return Stretch(tuple(states), fading), after
        states.append(after)
        step *= STEP_GROWTH**2 if rough or after.is_noisy else STEP_GROWTH
    return Stretch(tuple(states), is_cut_short=True), None


def _is_far(fishery: Fishery, state: HarvestState) -> bool:
    """Whether the harvest is far beyond its scale, or a level at rest has dwindled to nothing."""
    if not state.at_rest:
        return state.value > FAR_MOVING * fishery.scale
    has_dwindled = any(
        0 < state.point[index] < DWINDLED * fishery.unit[index] for index in state.present or ()
    )
    return has_dwindled or state.value > FAR_AT_REST * fishery.scale


def _is_resolved(start: HarvestState, state: HarvestState) -> bool:
    """Return whether every level of `state` is still large enough to be resolved in the units of `start`."""
    return all(state.point[index] > VANISHED * start.point[index] for index in start.present or ())


def along_branch(fishery: Fishery, first: HarvestState, end: float) -> list[HarvestState]:
    """Continue the stable equilibrium `first` towards the harvest `end`, up to the next special point."""
    from ...bifurcation.following import follow_equilibrium  # here, since a built-in model's limit needs none

    scenario, size = fishery.scenario(first.value), len(first.point)
    # A species that is still taken when none is left stays extinct, and is no part of the equations.
    later = fishery.scenario(max(first.value, end)).field().change.at(first.point)
    kept = [index for index in range(size) if first.point[index] or not later[index] < 0]
    point = tuple(first.point[index] for index in kept)
    own = follow_equilibrium(on_face(scenario, kept), fishery.name, point, first.sides or (), end)
    places = np.zeros((len(own), size + 1))
    places[:, [*kept, size]] = own
    return on_branch(fishery, first, places)


def _along_cycles(fishery: Fishery, first: HarvestState, end: float) -> list[HarvestState]:
    """The stable cycles on the branch through `first`, up to the harvest `end` or to short of its own end."""
    from ...bifurcation.following import fate_on, follow_cycle  # here, since few harvests meet a cycle

    if not (first.end and has_branch(first)):
        return []
    orbits = follow_cycle(fishery.scenario(first.value), fishery.name, first.end, end)[0]
    if not orbits or tuple(orbits[0].problem.present) != first.present:
        return []
    reached = orbits[-1].value
    last = end if reached == end else reached - SHORT_OF_END * (reached - first.value)
    kind = first.end.kind
    return [
        state_of_fate(fishery, o.value, fate_on(o, kind)) for o in orbits[1:] if first.value < o.value <= last
    ]


def _continuous_successor(
    fishery: Fishery, last: HarvestState, fading: tuple[int, ...]
) -> HarvestState | None:
    """Return the stable equilibrium that succeeds `last` without a jump, or None.

    That happens at a transcritical point, where a species vanishes or invades, and at a threshold.
    """
    staying = tuple(index for index in last.present or () if index not in fading)
    missing = [index for index, level in enumerate(last.point) if not level]
    faces = [staying, *(tuple(sorted({*staying, *more})) for more in (*zip(missing), missing))]
    point = tuple(level if index in staying else 0.0 for index, level in enumerate(last.point))
    return stable_equilibrium_near(
        fishery, past(fishery, last.value, JUST_PAST), point, list(dict.fromkeys(faces))
    )
