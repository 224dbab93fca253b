"""The long-run yield of a harvest, its maximum, and the largest that keeps every species."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...geometry import fit_range
from ...numeric import frozen, tidy
from ...scenario import Scenario
from ..grids import Sweep
from .catch import Fishery, fishery_for
from .limits import harvest_limit
from .peaks import best_of, filled, state_at, ties
from .results import Harvest, Yield
from .settled import Settled
from .sweep import Stretch, sweep

# The curve of a yield that only nears a ceiling is drawn until it has this share of it.
NEARLY = 0.9
# A peak is shown as a short decimal if it is within this share of one.
ROUNDING = 1e-9


class _Curve(NamedTuple):
    stretches: tuple[Stretch, ...]
    end: float
    maximum: Yield
    safe_maximum: Yield


def harvest(scenario: Scenario, of: str | None = None) -> Harvest:
    """The yield as the parameter `of` is raised slowly from zero. By default, the model's first harvest."""
    return yield_curve(scenario, of, rough=False)


def yield_curve(scenario: Scenario, of: str | None, rough: bool) -> Harvest:
    """A `rough` one has fewer points where each takes a run, and locates things there to about 1%."""
    model = scenario.model
    if of is None and not model.harvests:
        known = (
            f"Name one of its parameters: {', '.join(model.names)}."
            if model.names
            else "It has no parameter."
        )
        raise InputError(f"{model.id} names no harvest. {known}")
    chosen = Sweep.of(scenario, model.harvests[0] if of is None else of, (1.0, 2.0))
    fishery, value = fishery_for(scenario, chosen.name), scenario.parameters[chosen.name]
    curve, limit = _curve(fishery, rough), harvest_limit(scenario, chosen.name, rough)
    now = (
        _yield(fishery, state_at(fishery, curve.stretches, value))
        if value >= 0
        else Yield(value, math.nan, None)
    )
    points = [
        _yield(fishery, state)
        for each in curve.stretches
        for state in each.states
        if state.value <= curve.end
    ]

    def shown(point: Yield) -> Yield:
        return replace(point, value=point.value / chosen.factor)

    return Harvest(
        chosen.shown,
        None if limit.limit is None else tidy(limit.limit / chosen.factor),
        limit.first_lost,
        frozen(np.array([point.value for point in points]) / chosen.factor),
        frozen(np.array([point.yield_ for point in points])),
        tuple(point.survivors for point in points),
        shown(curve.maximum),
        shown(curve.safe_maximum),
        shown(now),
    )


def _yield(fishery: Fishery, state: Settled) -> Yield:
    names = None if state.present is None else tuple(fishery.model.variables[i] for i in state.present)
    return Yield(state.value, state.catch, names)


@lru_cache(maxsize=16)
def _curve(fishery: Fishery, rough: bool) -> _Curve:
    stretches = _checked_sweep(fishery, rough)
    end = _end(stretches)
    stretches = tuple(filled(fishery, each, end, rough, each is stretches[-1]) for each in stretches)
    known = [each for each in stretches if each.present is not None]
    peaks = [best_of(fishery, each, rough, each is stretches[-1]) for each in known]

    def highest(safe: bool) -> Yield:
        rivals = [(each, peak) for each, peak in zip(known, peaks, strict=True) if each.keeps_all or not safe]
        most = max(peak.catch for _, peak in rivals)
        stretch, peak = next((each, peak) for each, peak in rivals if ties(peak, most))
        if peak is stretch.states[-1] and not safe:
            peak = replace(peak, present=tuple(i for i in peak.present or () if i not in stretch.fading))
        return _yield(
            fishery, replace(peak, value=tidy(peak.value, ROUNDING), catch=tidy(peak.catch, ROUNDING / 100))
        )

    return _Curve(stretches, end, highest(safe=False), highest(safe=True))


def _checked_sweep(fishery: Fishery, rough: bool) -> tuple[Stretch, ...]:
    fishery.check()
    stretches, names = sweep(fishery, rough), fishery.model.variables
    if not any(each.keeps_all for each in stretches):
        first = stretches[0].states[0]
        missing = [name for index, name in enumerate(names) if index not in (first.present or ())]
        ending = f"{' and '.join(missing)} {'are' if missing[1:] else 'is'} lost"
        if first.end and first.present is None:
            ending = f"a run's fate is: {first.end.kind}"
        raise InputError(
            f"There is no coexistence to lose: no value of {fishery.name} was found to keep every species. "
            f"Even at {fishery.name} = 0, {ending}. Change the other parameters first."
        )
    if stretches[0].states[-1].value and not any(s.catch > 0 for each in stretches for s in each.states):
        raise fishery.takes_nothing()
    return stretches


def _end(stretches: tuple[Stretch, ...]) -> float:
    """A round harvest, beyond which the curve has nothing new to show."""
    last = stretches[-1].states
    reach = last[0].value
    if last[1:] and last[0].present is not None:
        catches = np.array([state.catch for state in last])
        near = abs(catches - catches[-1]) <= (1 - NEARLY) * np.ptp(catches)
        reach = max(reach, 1.5 * last[int(np.flatnonzero(~near).max(initial=-1)) + 1].value)
    return fit_range([reach], margin=0.05)[1]
