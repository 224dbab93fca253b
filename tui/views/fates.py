"""Fates: one start's, and maps of them over starts (basins) or over two parameters (regimes)."""

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core.attractors import Fate, FateKind, FateMap
from commensal.core.formatting import show, show_point
from commensal.core.geometry import Range
from commensal.core.models import Model
from commensal.core.reduction import held_totals, tallies
from commensal.core.scenario import Scenario

from ..plotting.figure import Pattern, Shading
from .report import Cell, Report, table

# These say nothing about who survives.
_WITHOUT_SURVIVORS = {
    FateKind.EITHER: Pattern.EITHER,
    FateKind.HETEROCLINIC: Pattern.EITHER,
    FateKind.DIVERGES: Pattern.DIVERGES,
    FateKind.SEPARATRIX: Pattern.UNDECIDED,
    FateKind.UNDEFINED: Pattern.UNDECIDED,
    FateKind.UNDECIDED: Pattern.UNDECIDED,
}
_ALL_PERSIST = {
    FateKind.POINT: Pattern.STEADY,
    FateKind.LINE: Pattern.STEADY,
    FateKind.QUASI_PERIODIC: Pattern.CHAOTIC,
    FateKind.CHAOS: Pattern.CHAOTIC,
}


def pattern(fate: Fate, model: Model, counts: tuple[int, ...] = ()) -> Pattern:
    """Who survives, and how, decides the look. So it is the same in every model, and after every nudge."""
    if fate.kind in _WITHOUT_SURVIVORS:
        return _WITHOUT_SURVIVORS[fate.kind]
    survivors = model.variables if fate.survivors is None or not model.nonnegative else fate.survivors
    lost = tuple(
        index for index, name in enumerate(model.variables) if name not in survivors and index not in counts
    )
    if not lost:
        return _ALL_PERSIST.get(fate.kind, Pattern.CYCLING)
    if not survivors:
        return Pattern.ALL_LOST
    return (
        Pattern.FIRST_LOST if lost == (0,) else Pattern.SECOND_LOST if lost == (1,) else Pattern.OTHERS_LOST
    )


def shading(found: FateMap, scenario: Scenario) -> Shading:
    patterns: list[int] = [pattern(fate, scenario.model, tallies(scenario)) for fate in found.fates]
    return Shading(found.grid, [fate.name for fate in found.fates], patterns)


def map_notes(found: FateMap) -> list[tuple[str, str]]:
    return [("!", note) for note in found.notes]


def cell_centres(span: Range, count: int) -> Range:
    """Sampling the very edge would put fates in the legend that no cell shows."""
    half = (span[1] - span[0]) / count / 2
    return span[0] + half, span[1] - half


def slice_words(scenario: Scenario, axes: tuple[int, ...]) -> str:
    """Where a plane of starts holds the other variables, if there are any."""
    pairs = enumerate(zip(scenario.model.variables, scenario.start, strict=True))
    held = [f"{name} = {show(value)}" for index, (name, value) in pairs if index not in axes]
    return f"slice at {', '.join(held) if len(held) <= 3 else 'the start'}" if held else ""


def _survivor_words(fate: Fate) -> str:
    return "unknown" if fate.survivors is None else " ".join(fate.survivors) or "none"


def single_fate_report(scenario: Scenario, fate: Fate) -> Report:
    model, counts = scenario.model, [scenario.model.variables[index] for index in tallies(scenario)]
    nothing = [None] * len(model.variables)
    levels = list(
        zip(model.variables, *(side or nothing for side in (fate.point, fate.min, fate.max)), strict=True)
    )
    period = None if fate.kind is FateKind.POINT and model.kind == "ode" else fate.period

    def rows() -> list[list[Cell]]:
        shared: list[Cell] = [str(fate.kind), fate.name, period, fate.exponent]
        return [
            [
                *shared,
                name,
                None if fate.survivors is None or name in counts else name in fate.survivors,
                *values,
            ]
            for name, *values in levels
        ]

    def display() -> RenderableType:
        lines = [f"Fate: {fate.name}", f"Kind: {fate.kind}", f"Survivors: {_survivor_words(fate)}"]
        lines += [f"Conserved total: {total}" for total in held_totals(scenario) if not fate.extinct]
        lines += [f"Tally, on which nothing depends: {name}" for name in counts]
        lines += [f"Period: {show(period, 8)}"] if period else []
        lines += [f"Lyapunov exponent: {show(fate.exponent)}"] if fate.exponent is not None else []
        header = ["variable", "settles at"] if fate.point else ["variable", "lowest", "highest"]
        sides = [fate.point] if fate.point else [fate.min, fate.max] if fate.min and fate.max else []
        cells = zip(model.variables, *([show(level, 8) for level in side] for side in sides), strict=True)
        summary = Text("\n".join(lines))
        return Group(summary, Text(""), table(header, cells, (1, 2))) if sides else summary

    return Report(
        lambda: {
            "kind": str(fate.kind),
            "name": fate.name,
            "survivors": fate.survivors,
            "point": fate.point,
            "period": period,
            "exponent": fate.exponent,
            "min": fate.min,
            "max": fate.max,
            "variables": model.variables,
        },
        ["kind", "name", "period", "exponent", "variable", "survives", "point", "min", "max"],
        rows,
        display,
    )


def fate_report(found: FateMap, caption: str = "") -> Report:
    def display() -> RenderableType:
        counts = np.bincount(found.grid.ravel(), minlength=len(found.fates)).tolist()
        rows = (
            [
                fate.name,
                _survivor_words(fate),
                show_point(fate.point, 6) if fate.point else "",
                str(count),
                f"{count / found.grid.size:.1%}",
            ]
            for fate, count in zip(found.fates, counts, strict=True)
        )
        sides = (
            f"{name} from {show(side[0])} to {show(side[-1])}"
            for name, side in zip(found.axes, (found.x, found.y), strict=True)
        )
        title = f"{len(found.x)} x {len(found.y)} points: {', '.join(sides)}"
        listing = table(["fate", "survivors", "settles at", "points", "share"], rows, (3, 4))
        return Group(Text(f"{title}; {caption}\n" if caption else f"{title}\n"), listing)

    xs = found.x.tolist()
    return Report(
        lambda: {
            "axes": found.axes,
            "x": xs,
            "y": found.y.tolist(),
            "fates": [
                {
                    "name": fate.name,
                    "point": fate.point,
                    "period": None if fate.point else fate.period,
                    "kind": str(fate.kind),
                    "survivors": fate.survivors,
                }
                for fate in found.fates
            ],
            "grid": found.grid,
            "notes": list(found.notes),
        },
        [*found.axes, "fate"],
        lambda: (
            (x, y, found.fates[index].name)
            for y, row in zip(found.y.tolist(), found.grid, strict=True)
            for x, index in zip(xs, row.tolist(), strict=True)
        ),
        display,
        found.notes,
    )
