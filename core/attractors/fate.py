"""The long-run fate of a start, with who survives and its name in plain words."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from ..equilibrium.listing import equilibria, find_equilibria, wide_survey
from ..formatting import listed, show, show_point
from ..geometry import Point, Window
from ..models.base import Model
from ..models.results import Survey
from ..scenario import Scenario
from .classify import classify_limit_set
from .fates import Fate, FateKind
from .phase_space import PhaseSpace
from .trapping import is_same_point

# Words list no more than this many species by their full names, or levels.
MOST_NAMED = 4


def fate(scenario: Scenario, start: Sequence[float] | None = None) -> Fate:
    """Where the main start, or `start`, ends up. This looks beyond the horizon."""
    return follow(scenario, scenario.starting(start).start)


def follow(scenario: Scenario, start: Point, extinct: tuple[int, ...] = ()) -> Fate:
    """The same from any state, with the variables numbered in `extinct` held at zero."""
    return named(scenario, settled(phase_space(scenario), start, extinct))


def phase_space(scenario: Scenario) -> PhaseSpace:
    return _phase_space(scenario.model, scenario.values, scenario.search_window)


settled = lru_cache(maxsize=128)(classify_limit_set)


@lru_cache(maxsize=32)
def _phase_space(model: Model, values: tuple[float, ...], window: Window | None) -> PhaseSpace:
    parameters = dict(zip(model.names, values, strict=True))
    field = model.field(parameters)

    def survey(gone: tuple[int, ...]) -> Survey:
        return find_equilibria(model, values, None, gone) if gone else wide_survey(model, values, window)

    def bounded() -> bool:
        from .bounds import upper_bounds  # here, since few runs ever get far enough to ask

        return all(map(math.isfinite, upper_bounds(replace(Scenario.of(model), values=values))))

    return PhaseSpace(field, survey, bounded)


def who_persists(model: Model, present: Sequence[int]) -> str:
    """Such as "both persist" or "host alone", from the numbers of those that do."""
    names = [species.removeprefix("the ") for species in model.species]
    if len(present) == len(names):
        return {1: f"{names[0]} persists", 2: "both persist"}.get(len(names), "all persist")
    if not present:
        return {1: f"{names[0]} lost", 2: "both lost"}.get(len(names), "all lost")
    if len(present) == 1:
        return f"{names[present[0]]} alone"
    missing = [name for index, name in enumerate(names) if index not in present]
    if len(missing) < len(present) - 1 and len(missing) <= MOST_NAMED:
        return f"all but {listed(missing)}"
    if len(present) <= MOST_NAMED:
        return f"{listed([names[index] for index in present])} only"
    return f"{listed([model.variables[index] for index in present])} only"


def described(model: Model, result: Fate) -> Fate:
    """With its survivors and its name."""
    if result.present is not None:
        result = replace(result, survivors=tuple(model.variables[index] for index in result.present))
    if result.kind is FateKind.POINT and result.point is not None:
        return replace(result, name=_point_words(model, result, result.point))
    words = {
        FateKind.PERIODIC: f"period {show(result.period or 0, 6)}",
        FateKind.LIMIT_CYCLE: f"limit cycle, period {show(result.period or 0)}",
    }.get(result.kind, str(result.kind))
    if model.nonnegative and result.present is not None:
        words += f", {who_persists(model, result.present)}"
    return replace(result, name=words + ": troughs too deep to follow" * result.swings)


def _point_words(model: Model, result: Fate, point: Point) -> str:
    if not model.nonnegative:
        return f"steady state, at {show_point(point)}"
    present = result.present or ()
    who = who_persists(model, present)
    if not present:
        return who.replace("lost", "extinct") if result.extinct else who
    if result.extinct and len(result.extinct) + len(present) == len(point):
        who = f"{listed([model.variables[index] for index in sorted(result.extinct)])} extinct"
    return f"{who}, at {show_point(point)}" if len(point) <= MOST_NAMED else f"{who}, steady"


def named(scenario: Scenario, result: Fate) -> Fate:
    """Described and, if it is at an equilibrium of the table, with that one's label and exact place."""
    model, point, result = scenario.model, result.point, described(scenario.model, result)
    if result.kind is not FateKind.POINT or point is None:
        return result
    scale = phase_space(scenario).scale
    matches = [e for e in equilibria(scenario) if is_same_point(point, e.point, scale)]
    if not matches:
        return result
    there = min(matches, key=lambda e: e.point != point)
    who = who_persists(model, result.present or ())
    place = f", {who}" if model.nonnegative else f" at {show_point(there.point)}"
    return replace(result, point=there.point, label=there.label, name=there.label + place)
