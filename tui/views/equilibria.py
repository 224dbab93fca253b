"""Equilibria: their symbols and meanings, and the remarks that go with their table."""

import math
from functools import lru_cache

from rich.cells import cell_len
from rich.text import Text

from commensal.core import survey
from commensal.core.formatting import listed, show
from commensal.core.geometry import Point, Window
from commensal.core.models import Equilibrium, PointType
from commensal.core.reduction import held_totals, tallies
from commensal.core.scenario import Scenario

from ..plotting.figure import Mark
from .setup import is_forced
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

meaning_of = lru_cache(maxsize=256)(meaning)


def mark(equilibrium: Equilibrium) -> Mark:
    return Mark(equilibrium.point, *SYMBOLS[equilibrium.type], equilibrium.label, str(equilibrium.type))


def shown_eigenvalues(equilibrium: Equilibrium) -> list[complex]:
    """Across a threshold there is none, which is NaN here and stands last."""
    along = [value for value in equilibrium.eigenvalues if not equilibrium.sliding or value.real != -math.inf]
    return along + [complex(math.nan, 0.0)] * (len(equilibrium.eigenvalues) - len(along))


def first_order(scenario: Scenario) -> dict[str, Point]:
    forms = scenario.model.closed_forms
    return forms.first_order(scenario.parameters) if forms else {}


def meanings(scenario: Scenario) -> list[str]:
    return [meaning_of(scenario, equilibrium) for equilibrium in survey(scenario).equilibria]


def warnings(scenario: Scenario) -> list[str]:
    """What the table would mislead without: totals, tallies, lines, thresholds, and an incomplete search."""
    found = survey(scenario)
    unsure = not (found.complete or is_forced(scenario))
    lines = [f"The total {total} is held; the start sets it" for total in held_totals(scenario)]
    if names := [scenario.model.variables[index] for index in tallies(scenario)]:
        lines.append(f"Nothing depends on {listed(names)}: a tally has no level to settle at")
    lines += [f"There is {line.description}" for line in found.lines]
    if held := " ".join(e.label for e in found.equilibria if e.sliding):
        lines.append(f"At {held}, there is no λ across the threshold: runs reach it in finite time")
    advice = ", beside a ratio's corner" if any(e.corner for e in found.equilibria) else ": narrow the window"
    return lines + [f"There may be more than are listed{advice}"] * unsure


def absences(scenario: Scenario) -> list[str]:
    """Why labelled states are absent."""
    needs: dict[str, list[str]] = {}
    for label, need in survey(scenario).absent:
        needs.setdefault(need, []).append(label)
    return [
        f"{' '.join(labels)} {'need' if labels[1:] else 'needs'} {need}" for need, labels in needs.items()
    ]


def remarks(scenario: Scenario) -> list[str]:
    window = None if is_forced(scenario) else survey(scenario).searched
    return [*warnings(scenario), *absences(scenario), *([_searched(scenario, window)] if window else [])]


def _searched(scenario: Scenario, window: Window) -> str:
    names: dict[str, list[str]] = {}
    for index, (low, high) in enumerate(window.ranges):
        if index not in tallies(scenario):
            names.setdefault(f"from {show(low)} to {show(high)}", []).append(scenario.model.variables[index])
    groups = (f"{(' and ' if len(group) == 2 else ' ').join(group)} {span}" for span, group in names.items())
    return f"Searched {', '.join(groups)}"


def packed(remarks: list[str], width: int) -> Text:
    """Several to a row where they fit."""
    rows: list[str] = []
    for remark in remarks:
        if rows and cell_len(f"{rows[-1]};  {remark}") <= width:
            rows[-1] += f";  {remark}"
        else:
            rows.append(remark)
    return Text("\n".join(rows), "muted")
