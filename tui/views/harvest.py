"""The long-run yield against a harvest, and its limit in words."""

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core.ecology import Harvest, Yield
from commensal.core.formatting import show
from commensal.core.geometry import Range, fit_range
from commensal.core.models import HarvestLimit, Kind, Model
from commensal.core.numerics import Array, is_zero
from commensal.core.reduction import reduction
from commensal.core.scenario import Scenario

from ..plotting.figure import Axis, Curve, Figure, Mark, Rule, Stroke
from .axes import extent, parameter_title
from .report import Report, table
from .setup import Room, Setup

# The rows of the table that a person reads.
ROWS = 11
# Room above the highest point for its label, as a share of its height.
HEADROOM = 0.15


def species_of(scenario: Scenario) -> Model:
    """The model without its tallies, such as the landings, which neither persist nor are lost."""
    return reduction(scenario).scenario.model


def _all(model: Model) -> str:
    return {1: "the stock", 2: "both species"}.get(len(model.variables), "every species")


def _species(model: Model, variable: str) -> str:
    return model.species[model.variables.index(variable)]


def limit_words(model: Model, limit: HarvestLimit, digits: int = 4, brief: bool = False) -> str:
    if limit.obstacle:
        known = "no limit" if limit.endless else "limit not known"
        return f"{limit.name}: {known}" + f", as {limit.obstacle}" * (not brief)
    for gap in limit.gaps:
        if gap[0] < limit.value < gap[1] or limit.value == gap[0] == 0:
            beyond = "" if limit.limit is None else f"; the limit is {show(limit.limit, digits)}"
            short = f"{limit.name}: a loss from {show(gap[0])} to {show(gap[1])}"
            return short if brief else _gap_words(model, limit.name, gap) + beyond
    if limit.endless:
        reach = show(limit.searched, 2)
        return (
            f"{limit.name}: no loss to {reach}"
            if brief
            else f"{limit.name}: no species is lost up to {reach}"
        )
    if limit.limit is None or limit.headroom is None:
        kept = {1: "it", 2: "both"}.get(len(model.variables), "all") if brief else _all(model)
        return f"{limit.name}: no value {'keeps' if limit.first_lost else 'was found to keep'} {kept}"
    room = f"{show(abs(limit.headroom), digits)} {'left' if limit.headroom > 0 else 'over'}"
    parts = ["at the limit" if is_zero(limit.headroom, limit.limit) else room]
    if limit.first_lost is None:
        parts.append("undecided beyond")
    elif len(model.variables) > 1:
        parts.append(
            f"{limit.first_lost} first" if brief else f"{_species(model, limit.first_lost)} goes first"
        )
    return f"{limit.name} < {show(limit.limit, digits)} ({'; '.join(parts)})"


def _left(model: Model, survivors: tuple[str, ...] | None) -> str:
    """Who is left, by the variables' names."""
    if survivors is None:
        return "undecided"
    if len(survivors) == len(model.variables):
        return {1: "it persists", 2: "both persist"}.get(len(survivors), "all persist")
    return f"{', '.join(survivors)} only" if survivors else "none is left"


def harvest_figure(setup: Setup, room: Room) -> Figure:
    # Imported here, as no other view needs them.
    from commensal.core import harvest
    from commensal.core.ecology import equilibrium_yields, quick_curve

    scenario, name = setup.scenario, setup.parameter()
    if result := quick_curve(scenario, name) if room.coarse else harvest(scenario, name):
        return _whole_figure(setup, result)
    value = scenario.parameters[name]
    span = setup.span(name) or fit_range([2 * value], margin=0)
    paths = equilibrium_yields(scenario, name, span)
    heights = extent(np.concatenate([[0.0], *(path[:, 1] for path in paths)]), HEADROOM)
    x, y = _axes(setup, span, dict(setup.held).get(f"yield {name}", heights))
    curves = [Curve(paths, "stable", "*", Stroke.SOLID, "at rest")]
    return Figure(
        x,
        y,
        curves,
        rules=[Rule(value, "now", "accent", present=True)],
        caption="oscillations not yet computed",
    )


def _axes(setup: Setup, span: Range, heights: Range) -> tuple[Axis, Axis]:
    name, per = setup.parameter(), "step" if setup.scenario.model.kind is Kind.MAP else "unit time"
    key = f"yield {name}"
    y = Axis(key, "yield", setup.range(key, heights), min(heights[0], 0.0), title=f"yield per {per}")
    title = parameter_title(setup.scenario.model, name)
    return Axis(name, name, dict(setup.chosen).get(name, span), 0.0, title=title), y


def _whole_figure(setup: Setup, result: Harvest) -> Figure:
    model, now, last = species_of(setup.scenario), result.now, float(result.values[-1])
    span = (0.0, last) if 0 <= now.value <= last else fit_range([now.value, last], margin=0.05)
    heights = extent(np.array([*result.yields, result.maximum.yield_, now.yield_]), HEADROOM)
    figure = Figure(
        *_axes(setup, span, heights),
        list(_curves(model, result)),
        list(_marks(result)),
        describe=lambda value, _: _reading(model, result, value),
        picks="parameters",
        traces=True,
    )
    if result.limit is not None:
        lost = f", {result.first_lost} lost" if result.first_lost else ""
        figure.rules.append(Rule(result.limit, f"limit {show(result.limit)}{lost}", "unstable"))
    if math.isinf(result.maximum.value):
        figure.caption = f"the yield nears {show(result.maximum.yield_)}"
    figure.notes += [("!", note) for note in result.notes]
    return figure


def _curves(model: Model, result: Harvest) -> Iterator[Curve]:
    """Solid while every species persists. A collapse is a gap, since no yield between is sustained."""
    rows = list(zip(result.values.tolist(), result.yields.tolist(), result.survivors, strict=True))
    if result.now.value > rows[-1][0]:
        rows.append((result.now.value, result.now.yield_, result.now.survivors))
    paths: dict[tuple[str, ...] | None, list[Array]] = {}
    for survivors, group in groupby(rows, key=lambda row: row[2]):
        paths.setdefault(survivors, []).append(np.array([row[:2] for row in group]))
    for survivors, found in reversed(paths.items()):
        if survivors is not None and len(survivors) == len(model.variables):
            yield Curve(found, "stable", "*", Stroke.SOLID, _left(model, survivors))
        elif survivors is not None:
            yield Curve(
                found, "unstable", ":", Stroke.DASHED if survivors else Stroke.DOTTED, _left(model, survivors)
            )


def _marks(result: Harvest) -> Iterator[Mark]:
    best, safe, now = result.maximum, result.safe_maximum, result.now
    same = math.isclose(best.value, safe.value)
    for point, glyph, role, label, legend in (
        (now, "◆@", "accent", "now", "the present harvest"),
        (best, "▲^", "borderline", "maximum", "maximum sustainable yield"),
        (safe, "●o", "stable", "safe maximum", "largest yield that keeps every species"),
    ):
        if math.isfinite(point.value + point.yield_) and not (same and point is best):
            if same and point is safe:
                is_at_limit = result.limit is not None and math.isclose(point.value, result.limit)
                label = "maximum (at the limit)" if is_at_limit else "maximum (safe)"
            yield Mark(
                (point.value, point.yield_),
                glyph,
                role,
                f"{label} {show(point.yield_)}",
                legend,
                present=role == "accent",
            )


def _reading(model: Model, result: Harvest, value: float) -> str:
    if not result.values[0] <= value <= result.values[-1]:
        return ""
    survivors = result.survivors[int(np.searchsorted(result.values, value))]
    return (
        f"yield = {show(float(np.interp(value, result.values, result.yields)))}   {_left(model, survivors)}"
    )


def _loss(model: Model, result: Harvest) -> str:
    alone = len(model.variables) == 1
    if result.limit is None:
        return "see the note"
    if result.first_lost is None:
        return "undecided beyond"
    return f"{_species(model, result.first_lost)} is lost{'' if alone else ' first'}"


def _summary(model: Model, result: Harvest) -> Iterator[list[str]]:
    def row(title: str, point: Yield) -> list[str]:
        value = "asymptote" if math.isinf(point.value) else show(point.value, 7)
        return [title, value, show(point.yield_, 7), _left(model, point.survivors)]

    yield row("maximum", result.maximum)
    at_limit = result.limit is not None and math.isclose(result.safe_maximum.value, result.limit)
    yield row("safe maximum, at the limit" if at_limit else "safe maximum", result.safe_maximum)
    yield ["limit", "not found" if result.limit is None else show(result.limit, 7), "", _loss(model, result)]
    yield row("now", result.now)


def _gap_words(model: Model, name: str, gap: Range) -> str:
    return f"{name} from {show(gap[0])} to {show(gap[1])} was not found to keep {_all(model)}"


def harvest_report(scenario: Scenario, result: Harvest) -> Report:
    name, model = result.parameter, species_of(scenario)
    rows = list(zip(result.values.tolist(), result.yields.tolist(), result.survivors, strict=True))

    def point(found: Yield) -> dict[str, object]:
        survivors = None if found.survivors is None else list(found.survivors)
        return {"value": found.value, "yield": found.yield_, "survivors": survivors}

    def display() -> RenderableType:
        wanted = np.linspace(0, result.values[-1], ROWS)
        places = np.unique(abs(result.values - wanted[:, None]).argmin(axis=1))
        picked = (rows[place] for place in places)
        curve = ([show(value, 6), show(catch, 6), _left(model, who)] for value, catch, who in picked)
        return Group(
            table(["", name, "yield", ""], ([*map(Text, row)] for row in _summary(model, result)), (1, 2)),
            Text(""),
            table([name, "yield", "in the long run"], ([*map(Text, row)] for row in curve), (0, 1)),
        )

    return Report(
        lambda: {
            "parameter": name,
            "limit": result.limit,
            "first_lost": result.first_lost,
            "values": result.values,
            "yields": result.yields,
            "survivors": list(result.survivors),
            "maximum": point(result.maximum),
            "safe_maximum": point(result.safe_maximum),
            "now": point(result.now),
            "gaps": list(result.gaps),
            "notes": list(result.notes),
        },
        [name, "yield", "survivors"],
        lambda: ([value, catch, None if who is None else " ".join(who)] for value, catch, who in rows),
        display,
        notes=[*(f"Below the limit, {_gap_words(model, name, gap)}." for gap in result.gaps), *result.notes],
    )
