"""The table of equilibria and cycles, for any number of variables and at any width."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment

from commensal.core import survey
from commensal.core.attractors import who_persists
from commensal.core.formatting import show, show_complex, show_point
from commensal.core.models import Equilibrium, Kind
from commensal.core.periodic import Cycle
from commensal.core.reduction import tallies
from commensal.core.scenario import Scenario

from ..plotting.look import Line, Look
from .cycles import STYLES, cycle_labels, cycles_in, present_in
from .equilibria import first_order, mark, meaning_of, shown_eigenvalues
from .setup import Setup, has_delays, is_forced

LONGEST_NAME = 8  # of a column, in a table narrower than WIDE
WIDE = 110
# The ways to draw the table, the fullest first: its digits, and the columns that are left out.
_NARROWING = (
    (6, "leading"),
    (4, "leading"),
    (4, "leading verdict"),
    (3, "leading verdict"),
    (4, "modes verdict"),
    (3, "modes verdict"),
    (4, "modes verdict hidden"),
    (3, "modes verdict hidden"),
    (3, "modes verdict hidden leading"),
    (3, "modes verdict hidden leading type"),
    (3, "modes verdict hidden leading levels"),
    (3, "modes verdict hidden leading levels type"),
)
# With more variables than this, the table gives only the eigenvalue that decides stability.
MOST_MODES = 3


@dataclass(frozen=True)
class Entry:
    """A row of the table."""

    label: str
    state: Equilibrium | Cycle

    @property
    def present(self) -> tuple[int, ...]:
        if isinstance(self.state, Cycle):
            return present_in(self.state)
        return tuple(index for index, level in enumerate(self.state.point) if level)


@dataclass(frozen=True)
class _Column:
    group: str  # by which it is left out
    name: str
    cells: list[str]
    numeric: bool = False

    @property
    def width(self) -> int:
        return max(map(cell_len, [self.name, *self.cells]))


def entries(setup: Setup) -> list[Entry]:
    scenario, cycles = setup.scenario, cycles_in(setup)
    labelled = zip(cycle_labels(scenario, len(cycles)), cycles, strict=True)
    return [*(Entry(e.label, e) for e in survey(scenario).equilibria), *(Entry(*pair) for pair in labelled)]


def foremost(rows: Sequence[Entry], count: int, chosen: str | None = None) -> list[Entry]:
    """The `count` that matter most, in their order: the chosen one, attractors, cycles, the fullest."""

    def rank(row: Entry) -> tuple[bool, bool, bool, int]:
        return row.label != chosen, not row.state.stable, not isinstance(row.state, Cycle), -len(row.present)

    kept = {row.label for row in sorted(rows, key=rank)[:count]}
    return [row for row in rows if row.label in kept]


def present_words(scenario: Scenario, present: tuple[int, ...]) -> str:
    model, counts = scenario.model, tallies(scenario)
    missing = [name for index, name in enumerate(model.variables) if index not in (*present, *counts)]
    present = tuple(index for index in present if index not in counts)
    if not (present and missing):
        return "all" if present else "none"
    if len(missing) + 2 < len(present):
        return f"all but {' '.join(missing)}"
    return " ".join(model.variables[index] for index in present)


def cycle_meaning(scenario: Scenario, cycle: Cycle) -> str:
    model, present, period = scenario.model, present_in(cycle), f"period {show(cycle.period)}"
    everyone = len(present) == len(model.variables)
    if not model.nonnegative or len(model.variables) > 2 or (everyone and not is_forced(scenario)):
        return period
    if cycle.stable:
        return (
            f"{who_persists(model, present, tallies(scenario))}, {period}"
            if present
            else who_persists(model, present, tallies(scenario))
        )
    if not present:
        return "none present"
    return period if everyone else f"only {present_words(scenario, present)}, {period}"


def _level(row: Entry, index: int, digits: int) -> str:
    if math.isnan((row.state.point if isinstance(row.state, Equilibrium) else row.state.max)[index]):
        return "tally"
    if isinstance(row.state, Equilibrium):
        return show(row.state.point[index], digits)
    low, high = (show(side[index], min(digits, 4)) for side in (row.state.min, row.state.max))
    return low if low == high else f"{low} to {high}" if low.startswith("-") else f"{low}–{high}"


def _value(value: complex, digits: int) -> str:
    """A complex pair is written once, to leave room for the words."""
    if math.isnan(value.real):
        return "none"
    if value.imag and math.isfinite(value.imag):
        return f"{show(value.real, digits) if value.real else ''}±{show(abs(value.imag), digits)}i"
    return show_complex(value, digits)


def _modes(scenario: Scenario, row: Entry, digits: int, leading: bool) -> list[str]:
    """The eigenvalues or multipliers or, if `leading`, only the one that decides stability."""
    is_map, forced = scenario.model.kind is Kind.MAP, is_forced(scenario)
    if isinstance(row.state, Equilibrium):
        values, sign = shown_eigenvalues(row.state), ""
        first = max(values, key=lambda value: abs(value) if is_map else value.real)
    elif not row.state.multipliers:  # with a delay and a jump, a cycle is known only by its repeating
        return ["not known"]
    else:
        values, sign, digits = list(row.state.multipliers), "" if forced else "μ=", min(digits, 3)
        # A flow's cycle always has a multiplier of 1, along itself.
        trivial = [] if is_map or forced else [min(values, key=lambda value: abs(value - 1))]
        first = next((value for value in values if value not in trivial), values[0])
    values = [first] if leading else values
    texts = [sign + _value(value, digits) for value in values]
    paired = [value.imag and value.conjugate() in values[:index] for index, value in enumerate(values)]
    return ["" if again else text for text, again in zip(texts, paired, strict=True)]


def _words(scenario: Scenario, row: Entry) -> tuple[str, str, str]:
    """The type, the verdict and the meaning."""
    if isinstance(row.state, Equilibrium):
        return str(row.state.type), row.state.verdict, meaning_of(scenario, row.state)
    verdict = STYLES[row.state.stable][0]
    return verdict + " cycle" * (not is_forced(scenario)), verdict, cycle_meaning(scenario, row.state)


def _columns(setup: Setup, rows: Sequence[Entry], digits: int, width: int) -> list[_Column]:
    scenario, model, forced = setup.scenario, setup.scenario.model, is_forced(setup.scenario)
    names, many, symbol = model.variables, len(model.variables) > 2, "μ" if forced else "λ"
    short = [name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…" for name in names]
    names = tuple(short) if width < WIDE and len(set(short)) == len(short) else names
    columns = []
    if many and model.nonnegative:
        columns.append(_Column("", "present", [present_words(scenario, row.present) for row in rows]))
    for index, name in enumerate(names):
        group = "" if not many else "levels" if index in setup.axes else "hidden"
        columns.append(_Column(group, name, [_level(row, index, digits) for row in rows], True))
    if approximate := "first-order" in setup.layers and first_order(scenario):
        columns.append(_Column("", "first order", [show_point(approximate[r.label], digits) for r in rows]))
    leading = [_modes(scenario, row, digits, leading=True)[0] for row in rows]
    if len(names) <= MOST_MODES:
        modes = list(
            zip_longest(*(_modes(scenario, row, digits, leading=False) for row in rows), fillvalue="")
        )
        modes = [cells for cells in modes if any(cells)] if has_delays(scenario) else modes
        for number, cells in enumerate(modes, 1):
            columns.append(
                _Column("modes", symbol + str(number) * (len(names) > 1 or len(modes) > 1), list(cells), True)
            )
    else:
        columns.append(_Column("modes", f"top {symbol}", leading, True))
    columns.append(_Column("leading", f"top {symbol}", leading, True))
    types, verdicts, meanings = map(list, zip(*(_words(scenario, row) for row in rows), strict=True))
    columns.append(_Column("" if approximate else "type", "verdict" if forced else "type", types))
    columns += [] if forced else [_Column("verdict", "verdict", verdicts)]
    return [*columns, _Column("type" if approximate else "", "meaning", meanings)]


def _fitted(setup: Setup, rows: Sequence[Entry], width: int, look: Look) -> tuple[list[_Column], list[str]]:
    """The columns that fit, and the names of those that are left out, which are the least needed."""
    by_digits: dict[int, list[_Column]] = {}
    for digits, left_out in _NARROWING:
        if digits not in by_digits:
            by_digits[digits] = [
                _Column(c.group, _spelt(c.name, look), list(map(look.text, c.cells)), c.numeric)
                for c in _columns(setup, rows, digits, width)
            ]
        columns = [column for column in by_digits[digits] if column.group not in left_out.split()]
        # Six digits need room to spare, so that the table doesn't flip between six and four.
        gaps = (5 if digits == 6 else 1 if column.numeric else 2 for column in columns)
        if sum(column.width for column in columns) + sum(gaps) <= width:
            break
    names = {column.name for column in columns}
    return columns, [c.name for c in by_digits[digits] if c.group != "leading" and c.name not in names]


def _spelt(name: str, look: Look) -> str:
    return (
        look.text(name.replace("λ", "eig"))
        if look.ascii and name.lstrip("top ")[:1] == "λ"
        else look.text(name)
    )


def fitted_table(setup: Setup, rows: Sequence[Entry], width: int, look: Look) -> tuple[list[Line], list[str]]:
    """A header and a line for each of `rows`, and the names of the columns that had no room."""
    if not rows:
        return [look.line(width, (_nothing(setup.scenario), "borderline"))], []
    labels = []
    for row in rows:
        state = row.state
        glyph, role = (
            STYLES[state.stable][1:3] if isinstance(state, Cycle) else (mark(state).glyph, mark(state).role)
        )
        labels.append((f"{glyph[look.ascii]} {row.label}", role))
    first = max(len(label) for label, _ in labels)
    columns, left_out = _fitted(setup, rows, width - first, look)
    spare = width - first - sum(column.width for column in columns)
    gap = min(max(spare // len(columns), 1), 3)
    # If there is only a little to spare, it goes before the columns of words.
    wordy = max(gap, 2) if spare >= len(columns) + sum(not column.numeric for column in columns) else gap
    texts = [""] * (len(rows) + 1)
    for column in columns:
        size = column.width
        for index, cell in enumerate([column.name, *column.cells]):
            if column.numeric:
                texts[index] += " " * (gap + size - cell_len(cell)) + cell
            else:
                texts[index] += " " * wordy + set_cell_size(cell, size)
    lines = [look.line(width, (" " * first + texts[0].rstrip(), "muted"))]
    for (label, role), text in zip(labels, texts[1:], strict=True):
        lines.append(
            [Segment(label.ljust(first), look.style(role)), *look.line(width - first, (text.rstrip(), ""))]
        )
    return lines, left_out


def _nothing(scenario: Scenario) -> str:
    if is_forced(scenario):
        return "No periodic state was found."
    return "No isolated equilibrium." if survey(scenario).lines else "No equilibrium."
