"""The long-run yield of a harvest, its maximum, and the largest that keeps every species."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...attractors.grids import Sweep
from ...errors import InputError
from ...formatting import show
from ...geometry import fit_range
from ...models.base import Model
from ...models.limits import HarvestLimit
from ...numerics.floats import frozen, tidy
from ...scenario import Scenario
from .catch import Fishery, fishery_for
from .changes import JUST_PAST, WELL_PAST
from .limits import harvest_limit
from .peaks import filled, maximum_of, state_at, ties
from .results import Harvest, Yield
from .states import HarvestState
from .stretches import FAR_MOVING, Stretch
from .sweep import sweep, unharvested

# A yield that only nears an asymptote never reaches it, so its curve is drawn until it has this share of it.
NEARLY = 0.9
# A peak's harvest is shown as a short decimal if it is within this share of one, the width of its bracket.
ROUNDING = 1e-9
# The curve is flat at a smooth peak, so the yield is known better than the harvest, and is rounded less.
YIELD_ROUNDING = 1e-11


class _Curve(NamedTuple):
    stretches: tuple[Stretch, ...]
    end: float
    maximum: Yield
    safe_maximum: Yield


def harvest(scenario: Scenario, of: str | None = None) -> Harvest:
    """The yield as the parameter `of` is raised slowly from zero. By default, the model's first harvest."""
    return yield_curve(scenario, of, rough=False)


def yield_curve(scenario: Scenario, of: str | None, rough: bool) -> Harvest:
    """Return the yield curve of the parameter `of`, with its limit and its maxima.

    A `rough` curve has fewer points where each takes a run, and locates changes there to about 1%.
    """
    chosen = Sweep.of(scenario, _first_harvest(scenario.model) if of is None else of, (1.0, 2.0))
    fishery, value = fishery_for(scenario, chosen.name), scenario.parameters[chosen.name]
    known = _curves(fishery)
    # A rough curve is never shown again once the exact one is known.
    grade = rough and False not in known
    if grade not in known:
        known[grade] = _curve(fishery, grade)
    curve, limit = known[grade], harvest_limit(scenario, chosen.name, grade)
    states = [state for each in curve.stretches for state in each.states if state.value <= curve.end]
    now = Yield(value, math.nan, None)
    if value >= 0:
        now = _yield(fishery, state_at(fishery, curve.stretches, value, rough))

    def shown(peak: Yield) -> Yield:
        if limit.limit is not None and math.isclose(peak.value, limit.limit, rel_tol=ROUNDING):
            peak = replace(peak, value=limit.limit)
        return replace(peak, value=tidy(peak.value / chosen.factor))

    return Harvest(
        chosen.shown,
        None if limit.limit is None else tidy(limit.limit / chosen.factor),
        limit.first_lost,
        frozen(np.array([state.value for state in states]) / chosen.factor),
        frozen(np.array([state.catch for state in states])),
        tuple(_yield(fishery, state).survivors for state in states),
        shown(curve.maximum),
        shown(curve.safe_maximum),
        replace(now, value=tidy(value / chosen.factor)),
        tuple((start / chosen.factor, end / chosen.factor) for start, end in limit.gaps),
        tuple(_notes(curve, limit)),
    )


def _notes(curve: _Curve, limit: HarvestLimit) -> Iterator[str]:
    if limit.obstacle:
        yield f"The limit of {limit.name} is not known: {limit.obstacle}."
    elif limit.endless:
        yield f"No species is lost up to {limit.name} = {show(limit.searched, 2)}, where the search ended."
    elif limit.limit:
        beyond = min(
            (s.states[0].value for s in curve.stretches if s.states[0].value >= limit.limit), default=0
        )
        if beyond > limit.limit * (1 + 2 * WELL_PAST):
            yield f"Runs place the limit of {limit.name} only between {show(limit.limit)} and {show(beyond)}."
    if curve.stretches[-1].is_cut_short:
        reached = show(curve.stretches[-1].states[-1].value)
        yield f"The yield curve is cut short at {limit.name} = {reached}, so its maximum may lie beyond."


def _first_harvest(model: Model) -> str:
    if not model.harvests:
        choices = f"Name one of its parameters: {', '.join(model.names)}."
        raise InputError(f"{model.id} names no harvest. {choices if model.names else 'It has no parameter.'}")
    return model.harvests[0]


def _yield(fishery: Fishery, state: HarvestState) -> Yield:
    names = None if state.present is None else tuple(fishery.model.variables[i] for i in state.present)
    return Yield(state.value, state.catch, names)


@lru_cache(maxsize=16)
def _curves(fishery: Fishery) -> dict[bool, _Curve]:
    """Return the cache of this fishery's curves, keyed by whether they are rough."""
    return {}


def is_known(fishery: Fishery) -> bool:
    return bool(_curves(fishery))


def _curve(fishery: Fishery, rough: bool) -> _Curve:
    swept = _checked_sweep(fishery, rough)
    end = _end(swept, fishery.scale)
    stretches = tuple(filled(fishery, each, end, rough, each is swept[-1]) for each in swept)
    peaks: list[tuple[Stretch, HarvestState]] = []
    for each in stretches:
        if states := tuple(state for state in each.states if math.isfinite(state.catch)):
            peaks.append(
                (each, maximum_of(fishery, replace(each, states=states), rough, each is stretches[-1]))
            )
    safe = [(each, peak) for each, peak in peaks if each.keeps_all]
    if not safe:
        raise InputError(f"The catch of {fishery.name} is undefined where the populations settle.")
    # A species that fades out is at zero on the limit itself, which a safe harvest only nears.
    return _Curve(
        stretches, end, _highest(fishery, peaks, exactly=True), _highest(fishery, safe, exactly=False)
    )


def _highest(fishery: Fishery, peaks: list[tuple[Stretch, HarvestState]], exactly: bool) -> Yield:
    """Return the highest of the `peaks`, or the first of those that tie.

    Its survivors are those at `exactly` that harvest, or else those just below it.
    """
    most = max(peak.catch for _, peak in peaks)
    stretch, peak = next((each, peak) for each, peak in peaks if ties(peak, most))
    if exactly and peak is stretch.states[-1]:
        peak = replace(peak, present=stretch.last_present)
    if peak.value <= JUST_PAST * fishery.scale:
        peak = replace(peak, value=0.0, catch=0.0)
    return _yield(
        fishery, replace(peak, value=tidy(peak.value, ROUNDING), catch=tidy(peak.catch, YIELD_ROUNDING))
    )


def _checked_sweep(fishery: Fishery, rough: bool) -> tuple[Stretch, ...]:
    """Return the sweep, or raise InputError if there is no coexistence, no catch or no bounded yield."""
    fishery.check()
    if (first := unharvested(fishery)).diverges:
        raise InputError(
            f"With {fishery.name} = 0 the populations grow without bound, so its catch has no maximum. "
            "A harvest needs a stock that has a limit of its own, such as a carrying capacity."
        )
    stretches, names = sweep(fishery, rough), fishery.model.variables
    if not any(each.keeps_all for each in stretches):
        missing = [name for index, name in enumerate(names) if index not in (first.present or ())]
        ending = f"{' and '.join(missing)} {'are' if missing[1:] else 'is'} lost"
        if first.end and first.present is None:
            ending = f"a run's fate is: {first.end.kind}"
        raise InputError(
            f"There is no coexistence to lose: no value of {fishery.name} was found to keep every species. "
            f"Even at {fishery.name} = 0, {ending}. Change the other parameters first."
        )
    if stretches[0].states[-1].value and all(s.catch <= 0 for each in stretches for s in each.states):
        raise fishery.takes_nothing()
    last = stretches[-1].states
    earlier = [state.catch for state in last if 0 < state.value < last[-1].value / 2]
    if earlier and 0 < earlier[-1] < NEARLY * last[-1].catch and last[-1].value > FAR_MOVING * fishery.scale:
        raise InputError(
            f"The yield is still growing at {fishery.name} = {show(last[-1].value, 2)}, where the search "
            "ends, so no maximum was found."
        )
    return stretches


def _end(stretches: tuple[Stretch, ...], scale: float) -> float:
    """Return a round harvest at which to end the curve, past the last change of survivors and of yield."""
    last = stretches[-1].states
    reach = last[0].value
    if last[1:] and last[0].present is not None:
        catches = np.array([state.catch for state in last])
        near = abs(catches - catches[-1]) <= (1 - NEARLY) * np.ptp(catches)
        reach = max(reach, 1.5 * last[int(np.flatnonzero(~near).max(initial=-1)) + 1].value)
    return fit_range([reach if reach > 2 * JUST_PAST * scale else scale], margin=0.05)[1]
