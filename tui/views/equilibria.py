"""The table of equilibria, at any width."""

import math
from functools import lru_cache

from rich.cells import cell_len
from rich.console import Group, JustifyMethod, RenderableType
from rich.table import Table
from rich.text import Text

from commensal.core import survey
from commensal.core.geometry import Point, Window
from commensal.core.models.results import Equilibrium, PointType
from commensal.core.numeric import show, show_complex, show_point
from commensal.core.scenario import Scenario

from ..plotting.figure import Mark
from ..plotting.look import Look
from .words import meaning

# The character, its ASCII form, and its role.
SYMBOLS = {
    PointType.STABLE_NODE: ("●@", "stable"),
    PointType.STABLE_FOCUS: ("◉@", "stable"),
    PointType.UNSTABLE_NODE: ("○O", "unstable"),
    PointType.UNSTABLE_FOCUS: ("◎O", "unstable"),
    PointType.SADDLE: ("×X", "unstable"),
    PointType.CENTER: ("◇C", "borderline"),
    PointType.NON_HYPERBOLIC: ("◐D", "borderline"),
}


def mark(equilibrium: Equilibrium) -> Mark:
    return Mark(equilibrium.point, *SYMBOLS[equilibrium.type], equilibrium.label)


def first_order(scenario: Scenario) -> dict[str, Point]:
    forms = scenario.model.closed_forms
    return forms.first_order(scenario.parameters) if forms else {}


@lru_cache(maxsize=4)
def meanings(scenario: Scenario) -> list[str]:
    return [meaning(scenario, equilibrium) for equilibrium in survey(scenario).equilibria]


def _eigenvalues(equilibrium: Equilibrium, digits: int, look: Look) -> tuple[str, str]:
    """A complex pair is written once, to leave room for the words."""
    first, second = equilibrium.eigenvalues
    if first.imag and math.isfinite(first.imag):
        return look.text(
            f"{show(first.real, digits) if first.real else ''}±{show(abs(first.imag), digits)}i"
        ), ""
    return show_complex(first, digits), show_complex(second, digits)


def equilibrium_table(
    scenario: Scenario, width: int, look: Look, with_first_order: bool = False
) -> RenderableType:
    """Columns are left out, the least needed first, until the rest fit."""
    found, (x, y) = survey(scenario).equilibria, scenario.model.variables
    if width < 110 and x[:7] != y[:7]:
        x, y = (name if len(name) <= 8 else f"{name[:7]}…" for name in (x, y))
    if not found:
        return Text("No isolated equilibrium." if survey(scenario).lines else "No equilibrium.", "borderline")
    approximate, mode = first_order(scenario) if with_first_order else {}, "eig" if look.ascii else "λ"
    for digits, spare in ((6, 0), (4, 0), (4, 1), (4, 3), (3, 3), (3, 4)):
        columns = {
            "": [f"{mark(e).glyph[look.ascii]} {e.label}" for e in found],
            f" {x}": [show(e.point[0], digits) for e in found],
            f" {y}": [show(e.point[1], digits) for e in found],
            **(
                {"first order": [show_point(approximate[e.label], digits) for e in found]}
                if approximate
                else {}
            ),
            f" {mode}1": [_eigenvalues(e, digits, look)[0] for e in found],
            f" {mode}2": [_eigenvalues(e, digits, look)[1] for e in found],
            "type": [str(e.type) for e in found],
            "verdict": [e.verdict for e in found],
            "meaning": meanings(scenario),
        }
        for name in ("verdict", f" {mode}1", f" {mode}2", "meaning" if approximate else "type")[:spare]:
            columns.pop(name, None)
        widths = [max(map(cell_len, [name.strip(), *cells])) for name, cells in columns.items()]
        # Six digits need room to spare, so that the table doesn't flip between six and four.
        if sum(widths) + (len(widths) - 1) * (5 if digits == 6 else 1) <= width:
            break
    spare = width - sum(widths)
    gap = min(max(spare // (len(widths) - 1), 1), 3)
    # If there is only a little to spare, it goes between the columns of words.
    wordy = max(gap, 2) if spare >= len(widths) + 2 else gap
    # Gaps are part of the cells, since Rich's padding would double the time that a table takes.
    table, cells = Table(box=None, padding=0, header_style="muted"), []
    for (name, column), size in zip(columns.items(), widths, strict=True):
        lead = " " * (wordy if name in ("type", "verdict", "meaning") else gap * bool(name))
        side: JustifyMethod = "right" if name.startswith(" ") else "left"
        table.add_column(lead + name.strip(), justify=side, no_wrap=True, width=len(lead) + size)
        cells.append(
            [Text(lead + cell, "" if name else mark(e).role) for cell, e in zip(column, found, strict=True)]
        )
    for row in zip(*cells, strict=True):
        table.add_row(*row)
    return table


def remarks(scenario: Scenario) -> list[str]:
    """Lines of equilibria, why labelled states are absent, and what was searched."""
    found = survey(scenario)
    needs: dict[str, list[str]] = {}
    for label, need in found.absent:
        needs.setdefault(need, []).append(label)
    return [
        *(f"There is {line.description}" for line in found.lines),
        *(["There may be more than are listed: narrow the window"] if not found.complete else []),
        *(f"{' '.join(labels)} {'need' if labels[1:] else 'needs'} {need}" for need, labels in needs.items()),
        *([_searched(scenario, found.searched)] if found.searched else []),
    ]


def _searched(scenario: Scenario, window: Window) -> str:
    (x, y), (first, second) = (
        scenario.model.variables,
        (f"from {show(low)} to {show(high)}" for low, high in (window.x, window.y)),
    )
    return f"Searched {x} and {y} {first}" if first == second else f"Searched {x} {first}, {y} {second}"


def packed(remarks: list[str], width: int) -> Text:
    """Several to a row where they fit."""
    rows: list[str] = []
    for remark in remarks:
        if rows and cell_len(f"{rows[-1]};  {remark}") <= width:
            rows[-1] += f";  {remark}"
        else:
            rows.append(remark)
    return Text("\n".join(rows), "muted")


def equilibrium_panel(scenario: Scenario, width: int, look: Look) -> RenderableType:
    table, said = equilibrium_table(scenario, width, look), remarks(scenario)
    return Group(table, packed(said, width)) if said else table
