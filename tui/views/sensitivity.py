"""Elasticities, as sorted bars and as a table."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import lru_cache

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core import sensitivity
from commensal.core.ecology import Sensitivity
from commensal.core.formatting import show
from commensal.core.numerics import Array
from commensal.core.scenario import Scenario

from ..plotting.figure import Axis, Curve, Figure, Mark, Rule
from ..plotting.look import species_style
from ..plotting.render import COMPACT
from .report import Report, table
from .setup import Room, Setup

# The bars whose labels fit one above another in a figure on paper.
MAX_PRINTED = 16
# The rows of a pane that the axis and the legend take.
FRAME_ROWS = 2
# Half the thickness of a bar, as a share of the distance between two.
HALF_THICKNESS = 0.24
# The bars are filled with about this many lines in all, which is enough for them to look solid on paper.
FILL_LINES = 240
# The axis reaches this far to the other side of zero, as a share of the longest bar, to hold the labels.
LABEL_ROOM = 0.75
# On paper the names are on the axis, and it reaches only this far.
MARGIN = 0.05

Bar = tuple[str, str, float]  # what responds, the parameter, and the elasticity

_sensitivity = lru_cache(maxsize=8)(sensitivity)


def _name(scenario: Scenario, key: str) -> str:
    return key if key in scenario.model.variables else "R0"


def _number(value: float) -> str:
    return "unbounded" if math.isinf(value) else f"{'+' * (value > 0)}{show(value, 3)}"


def _bars(setup: Setup, found: Sensitivity, most: int) -> tuple[list[Bar], int]:
    """At most so many bars, the longest first, and how many there are in all.

    If not all fit, R0 and the variables that are on the axes take turns to add their longest.
    """
    variables = setup.scenario.model.variables
    rows = {
        key: sorted(
            ((key, name, v) for name, v in row.items() if v and math.isfinite(v)), key=lambda b: -abs(b[2])
        )
        for key, row in found.elasticities.items()
    }
    wanted = {variables[index] for index in setup.axes} | (rows.keys() - set(variables))
    turns = sorted(
        ((key not in wanted, turn, bar) for key, row in rows.items() for turn, bar in enumerate(row)),
        key=lambda entry: entry[:2],
    )
    return sorted((bar for *_, bar in turns[:most]), key=lambda bar: -abs(bar[2])), len(turns)


def _filled(value: float, height: float, lines: int) -> Array:
    """One path, to and fro across the bar."""
    heights = np.repeat(height + np.linspace(-HALF_THICKNESS, HALF_THICKNESS, lines), 2)
    return np.column_stack([np.resize([0, value, value, 0], len(heights)), heights])


def sensitivity_figure(setup: Setup, room: Room) -> Figure | RenderableType:
    scenario, found = setup.scenario, _sensitivity(setup.scenario, setup.label)
    rows = MAX_PRINTED if room.printed else max(room.height - FRAME_ROWS + (room.height + 1 < COMPACT), 1)
    bars, count = _bars(setup, found, rows)
    unbounded = [key for key, row in found.elasticities.items() if any(map(math.isinf, row.values()))]
    if not bars or (unbounded and not room.printed):
        return _display(scenario, found, with_notes=True)
    values, variables = [value for *_, value in bars], scenario.model.variables
    # On the screen each label stands across zero from its bar, where nothing else is.
    room_for_labels = (MARGIN if room.printed else LABEL_ROOM) * max(map(abs, values))
    low = min(1.05 * min(values), -room_for_labels if max(values) > 0 else 0.0)
    high = max(1.05 * max(values), room_for_labels if min(values) < 0 else 0.0)
    x = Axis(
        "elasticity",
        "% per 1%",
        setup.range("elasticity", (low, high)),
        title="elasticity: percent change for one percent",
    )
    # On the screen each bar has a whole number of rows, and an odd one, so that its label is level with it.
    ranks = len(bars) if room.printed else rows / ((rows // len(bars) - 1) // 2 * 2 + 1)
    titles = [f"{_name(scenario, key)}: {name}" for key, name, _ in bars]
    names = tuple((ranks - k, title if room.printed else str(k + 1)) for k, title in enumerate(titles))
    y = Axis("elasticity rank", "rank", (0.5, ranks + 0.5), title="level: parameter", names=names)
    shown = [f"{len(bars)} of {count} shown"] * (len(bars) < count)
    figure = Figure(
        x, y, rules=[Rule(0.0, "")], caption="; ".join([f"at {found.label}"] * bool(found.label) + shown)
    )
    for (height, _), title, (key, _, value) in zip(names, titles, bars, strict=True):
        role, letter, _ = species_style(variables.index(key)) if key in variables else ("run", "#", None)
        figure.curves.append(Curve([_filled(value, height, max(FILL_LINES // len(bars), 2))], role, letter))
        if not room.printed:
            figure.marks.append(Mark((0.0, height), "│|", role, f"{title} {_number(value)}"))
    figure.notes = [("!", note) for note in found.notes if unbounded]

    def describe(_: float, height: float) -> str:
        key, name, value = bars[min(max(round(ranks - height), 0), len(bars) - 1)]
        return f"1% more {name} changes {_name(scenario, key)} by {_number(value)}%"

    figure.describe = describe
    return figure


def _display(scenario: Scenario, found: Sensitivity, with_notes: bool = False) -> RenderableType:
    """A row for each parameter, the most influential first."""
    rows = found.elasticities
    names = sorted(
        scenario.model.names, key=lambda n: -max((abs(row[n]) for row in rows.values()), default=0)
    )
    cells = ([Text(name), *(Text(_number(row[name])) for row in rows.values())] for name in names)
    header = ["", *(_name(scenario, key) for key in rows)]
    title = f"Percent change{f' at {found.label}' * bool(found.label)} for one percent more of each parameter"
    notes = [Text(note, "borderline") for note in found.notes * with_notes]
    if not rows:
        return Group(*notes)
    return Group(*notes, Text(title, "accent"), table(header, cells, range(1, len(header))))


def sensitivity_report(scenario: Scenario, at: str | None, infected: Sequence[str] | None) -> Report:
    found = _sensitivity(scenario, at, None if infected is None else tuple(infected))
    return Report(
        lambda: asdict(found),
        ["parameter", *found.elasticities],
        lambda: (
            [name, *(row[name] for row in found.elasticities.values())] for name in scenario.model.names
        ),
        lambda: _display(scenario, found),
        found.notes,
    )


def view_report(setup: Setup) -> Report:
    return sensitivity_report(setup.scenario, setup.label, None)
