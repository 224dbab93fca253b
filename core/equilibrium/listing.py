"""A scenario's equilibria, and the window and the scale that are derived from them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..errors import InputError, quote
from ..geometry import LARGEST, Point, Window, fit_range
from ..models.base import Model
from ..models.results import Equilibrium, Survey
from ..reduction import on_reduced
from ..scenario import Scenario


def find_equilibria(
    model: Model, values: tuple[float, ...], window: Window | None = None, gone: tuple[int, ...] = ()
) -> Survey:
    """Return the equilibria in `window` or, without one, over many orders of magnitude.

    They come from closed forms if the model has them, and otherwise from a search. The variables numbered in
    `gone` are held at zero.
    """
    parameters = dict(zip(model.names, values, strict=True))
    if exact := model.exact_survey(parameters, gone):
        return exact
    from .search.survey import search_equilibria  # here, so that a built-in model starts without it

    return search_equilibria(model.field(parameters), window, gone)


_survey = lru_cache(maxsize=64)(find_equilibria)


def wide_survey(model: Model, values: tuple[float, ...], window: Window | None) -> Survey:
    """Return the equilibria both inside and outside the window, since a run may leave it."""
    inside = _survey(model, values, window)
    if window is None or model.closed_forms:
        return inside
    wide = _survey(model, values, None)
    beyond = tuple(e for e in wide.equilibria if not window.contains(e.point, margin=1e-9))
    return replace(wide, equilibria=inside.equilibria + beyond, lines=wide.lines or inside.lines)


@on_reduced
def survey(scenario: Scenario) -> Survey:
    """Return the equilibria, the labelled states that are absent, any continua, and the region searched."""
    found = _survey(scenario.model, scenario.values, scenario.search_window)
    return _without_prevented(scenario, found) if scenario.model.system.rules else found


def _without_prevented(scenario: Scenario, found: Survey) -> Survey:
    from .thresholds import preventing_rule  # here, since most models have no events

    rules = {e: preventing_rule(scenario.field(), e.point) for e in found.equilibria}
    prevented = tuple((e.point, rule.text) for e, rule in rules.items() if rule)
    return replace(found, equilibria=tuple(e for e, rule in rules.items() if not rule), prevented=prevented)


def equilibria(scenario: Scenario) -> tuple[Equilibrium, ...]:
    """Return the isolated equilibria: by algebra for a built-in model, and by search for any other."""
    return survey(scenario).equilibria


def labelled(scenario: Scenario, label: str | None) -> Equilibrium:
    """Return the equilibrium with this label. With none, it prefers an interior one, then a stable one."""
    found = survey(scenario)
    if label is None and found.equilibria:
        return max(found.equilibria, key=lambda e: (all(e.point), bool(e.stable)))
    for equilibrium in found.equilibria:
        if equilibrium.label.lower() == (label or "").strip().lower():
            return equilibrium
    present = ", ".join(e.label for e in found.equilibria)
    choices = f"Those that do exist: {present}." if present else "No isolated equilibrium exists for them."
    if label is None:
        raise InputError("No isolated equilibrium exists for these parameters: change them.")
    need = "".join(f" (it needs {need})" for name, need in found.absent if name.lower() == label.lower())
    raise InputError(f"{quote(label)} doesn't exist for these parameters{need}. {choices}")


def landmarks(scenario: Scenario) -> list[Point]:
    """Return the points that a default window must show: the starts, equilibria and nearby continua."""
    found = survey(scenario)
    points = [*scenario.starts, *(e.point for e in found.equilibria)]
    reach = 10 * max(1.0, *(abs(value) for point in points for value in point if not math.isnan(value)))
    for line in found.lines:
        if np.nanmax(abs(line.points)) < 100 * reach:
            points += map(tuple, line.points.tolist())
    return points


def frame(scenario: Scenario, also: Iterable[Point] = ()) -> Window:
    """Return the scenario's window, or else one with round ends around its equilibria and starts."""
    if scenario.window is not None:
        return scenario.window
    more = list(also)
    ranges = []
    for index, values in enumerate(zip(*landmarks(scenario), strict=True)):
        low, high = fit_range(values, margin=0.2)
        extra = [point[index] for point in more if not low <= point[index] <= high]
        low, high = fit_range([low, high, *extra], margin=0.02) if extra else (low, high)
        if not scenario.model.nonnegative:
            low, high = fit_range([min(low, -high / 10), max(high, -low / 10)], margin=0)
        ranges.append((low, high))
    return Window(*ranges)


def natural_scale(scenario: Scenario, otherwise: Point | None = None) -> Point:
    """Return a typical size for each variable, against which distances are judged.

    It is the variable's largest equilibrium level. Where that is zero, `otherwise` or the start is used.
    """
    points, fallback = [e.point for e in equilibria(scenario)], otherwise or scenario.start
    sizes = [
        min(
            max((abs(point[index]) for point in points if not math.isnan(point[index])), default=0.0)
            or abs(default),
            LARGEST,
        )
        for index, default in enumerate(fallback)
    ]
    return tuple(size or max(sizes) or 1.0 for size in sizes)
