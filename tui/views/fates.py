"""Maps of fates: over starts (basins), and over two parameters (regimes)."""

from functools import lru_cache

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core import regimes
from commensal.core.analysis.grids import FateMap
from commensal.core.dynamics.fates import Fate
from commensal.core.geometry import Range
from commensal.core.numeric import show, show_point

from ..plotting.figure import Figure, Mark, Shading
from .bifurcation import parameter_axis
from .report import Report, table
from .setup import Room, Setup

_regimes = lru_cache(maxsize=8)(regimes)


def _usual_style(fate: Fate) -> int:
    """Who survives decides the look, so that it doesn't change as a parameter is nudged."""
    absent = {*fate.extinct, *(i for i in (0, 1) if fate.point and not fate.point[i])}
    if absent:
        return {(0,): 1, (1,): 2, (0, 1): 3}[tuple(sorted(absent))]
    return {"point": 0, "undecided": 5, "undefined": 5}.get(fate.kind, 4)


def shading(found: FateMap) -> Shading:
    styles: list[int] = []
    for fate in found.fates:
        style = _usual_style(fate)
        while style in styles:
            style += 1
        styles.append(style)
    return Shading(found.grid, [fate.name for fate in found.fates], styles)


def cell_centres(span: Range, count: int) -> Range:
    """Sampling the very edge would put fates in the legend that no cell shows."""
    half = (span[1] - span[0]) / count / 2
    return span[0] + half, span[1] - half


def regime_map(setup: Setup) -> FateMap:
    first, second = (parameter_axis(setup, index) for index in (0, 1))
    return regimes(setup.scenario, (first.key, first.range), (second.key, second.range))


def regimes_figure(setup: Setup, room: Room) -> Figure:
    x, y = (parameter_axis(setup, index) for index in (0, 1))
    values = setup.scenario.parameters
    now = Mark((values[x.key], values[y.key]), "◆@", "run", "now")
    across, up = (
        (axis.key, cell_centres(axis.range, count)) for axis, count in zip((x, y), room.grid, strict=True)
    )
    return Figure(
        x,
        y,
        marks=[now],
        shading=shading(_regimes(setup.scenario, across, up, room.grid)),
        picks="parameters",
    )


def fate_report(found: FateMap) -> Report:
    def display() -> RenderableType:
        counts = np.bincount(found.grid.ravel()).tolist()
        rows = (
            [
                fate.name,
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
        title = Text(f"{len(found.x)} x {len(found.y)} points: {', '.join(sides)}\n")
        return Group(title, table(["fate", "settles at", "points", "share"], rows, (2, 3)))

    xs = found.x.tolist()
    return Report(
        lambda: {
            "axes": found.axes,
            "x": xs,
            "y": found.y.tolist(),
            "fates": [
                {"name": fate.name, "point": fate.point, "period": None if fate.point else fate.period}
                for fate in found.fates
            ],
            "grid": found.grid,
        },
        [*found.axes, "fate"],
        lambda: (
            (x, y, found.fates[index].name)
            for y, row in zip(found.y.tolist(), found.grid, strict=True)
            for x, index in zip(xs, row.tolist(), strict=True)
        ),
        display,
    )
