"""The equilibria as formulas, and each condition with the present values of its two sides."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.text import Text

from commensal.core import derive, equilibria
from commensal.core.errors import ComputationError, InputError
from commensal.core.files import equation_lines
from commensal.core.formatting import listed, show
from commensal.core.models import Kind
from commensal.core.scenario import Scenario
from commensal.core.symbolic import (
    NEVER,
    Comparison,
    Derivation,
    Reading,
    State,
    compared,
    is_derived,
    readings,
    value_of,
)

from ..plotting.look import Look
from .formulas_latex import latex_formulas, polynomial
from .report import Cell, Report
from .setup import Room, Setup, has_delays

# The cells at the left of a line, for a word such as "exists".
MARGIN = 7
# Values stand no further right than this, so that the eye can follow a short formula to them.
MAX_WIDTH = 100
# Two sides that look alike get more digits, up to this many.
MAX_DIGITS = 12
_HEADER = "state", "label", "part", "name", "formula", "left", "right", "holds"


@dataclass(frozen=True)
class _Line:
    """A formula that wraps under itself, with its `values` at the right of its last line, or beneath."""

    heading: str
    formula: str
    values: Text | None = None

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        room = max(min(options.max_width, MAX_WIDTH) - MARGIN, 1)
        lines = list(Text(self.formula).wrap(console, room, overflow="fold"))
        for line in lines:
            line.rstrip()
        if self.values:
            lines += [Text()] * (lines[-1].cell_len + 2 + self.values.cell_len > room)
            lines[-1] = Text.assemble(
                lines[-1], " " * (room - lines[-1].cell_len - self.values.cell_len), self.values
            )
        for number, line in enumerate(lines):
            yield Text.assemble((("" if number else self.heading).ljust(MARGIN), "muted"), line)


def _sides(comparison: Comparison) -> Text | None:
    """The two values, with the relation that they do have, and whether the condition holds."""
    left, right, holds = comparison.left, comparison.right, comparison.holds
    if holds is None:
        return None
    actual = {1: ">", 0: "=", -1: "<"}[comparison.sign]
    apart = (n for n in range(4, MAX_DIGITS) if actual == "=" or show(left, n) != show(right, n))
    digits = next(apart, MAX_DIGITS)
    verdict = ("holds", "stable") if holds else ("fails", "unstable")
    return Text.assemble(f"{show(left, digits)} {actual} {show(right, digits)} ", verdict)


def _conditions(heading: str, comparisons: Sequence[Comparison]) -> Iterator[_Line]:
    for number, comparison in enumerate(comparisons):
        yield _Line(
            "" if number else heading, f"{'and' if number else 'if'} {comparison.text}", _sides(comparison)
        )


def _value(value: float) -> Text | None:
    return Text(f"= {show(value)}", "muted") if math.isfinite(value) else None


def _title(label: str | None, state: State, reading: Reading) -> Text:
    who = listed(state.present) if state.present else "all at zero"
    verdicts = {True: ("stable", "stable"), False: ("not stable", "unstable"), None: ("exists", "")}
    verdict = verdicts[reading.is_stable] if reading.is_there else ("absent at these values", "muted")
    if (
        reading.is_there
        and state.stable_if
        and any(each.sign == 0 for each in reading.stable_if or () if each.holds is False)
    ):
        verdict = "on the threshold of stability", "borderline"
    return Text.assemble((f"{label} " if label else "", "accent"), (who, "run"), ": ", verdict)


def _state_lines(state: State, reading: Reading, is_map: bool) -> Iterator[_Line]:
    """The conditions come first, since they are what a nudge changes and a small screen shows little."""
    yield from _conditions("exists", reading.exists) if state.exists else [_Line("exists", "always")]
    if state.stable_if is None:
        yield _Line("stable", "not decided: see the notes")
    elif state.stable_if in ((), (NEVER,)):
        yield _Line(
            "stable", "never" if state.stable_if else "whenever it exists" if state.exists else "always"
        )
    else:
        yield from _conditions("stable", reading.stable_if or ())
    levels = [(state.root.name, f"{polynomial(state.root)} = 0")] if state.root else []
    levels += [(name, f"{name} = {formula}") for name, formula in state.steps.items()]
    for number, (name, words) in enumerate(levels):
        yield _Line(
            "" if number else "levels", words, _value(reading.values[name]) if reading.is_there else None
        )
    if state.eigenvalues:
        yield _Line("mult." if is_map else "eigen.", ",  ".join(state.eigenvalues))
    for number, factor in enumerate(state.characteristic):
        yield _Line("or" if number else "roots", f"{factor} = 0")
    for critical in state.critical_delays:
        comparisons = compared(critical.exists, reading.values, reading.is_there)
        is_there = reading.is_there and all(each.holds for each in comparisons)
        for heading, name, formula in (
            ("Hopf", critical.delay, critical.formula),
            ("", "frequency", critical.frequency),
        ):
            value = _value(value_of(formula, reading.values)) if is_there else None
            yield _Line(heading, f"{name} = {formula}", value)
        yield from _conditions("", comparisons)


def _entries(scenario: Scenario, found: Derivation) -> list[tuple[str | None, State, Reading]]:
    """Each state's label and reading. A root has an entry for each of its values."""
    entries = []
    for state in found.states:
        some = readings(scenario, found, state)
        try:
            labels = [each.label_in(equilibria(scenario)) for each in some] if some[1:] else [state.label]
        except (InputError, ComputationError):
            labels = [None] * len(some)
        entries += [(label, state, each) for label, each in zip(labels, some, strict=True)]
    return entries


def _r0_lines(found: Derivation, in_full: bool) -> Iterator[RenderableType]:
    if r0 := found.r0:
        if not in_full:
            yield _Line("R0", r0.formula or "has no closed form", _value(r0.value))
            return
        yield Text(f"\nR0, with {listed(r0.infected)} infected", "accent")
        yield from _r0_lines(found, False)
        for number, (name, terms) in enumerate(r0.new_infections.items()):
            yield _Line("" if number else "counts", f"{terms} as new infections in {name}")
        if levels := [f"{name} = {formula}" for name, formula in r0.at.items() if formula not in ("0", None)]:
            yield _Line("at", ", ".join(levels))


def _ending(scenario: Scenario, found: Derivation) -> Iterator[RenderableType]:
    yield from _r0_lines(found, True)
    if found.totals:
        yield Text("\nSet by the start", "accent")
        yield from (_Line("", f"{name} = {t.formula}", _value(t.value)) for name, t in found.totals.items())
    if found.jacobian:
        yield Text("\nJacobian" + ", with every delay at zero" * has_delays(scenario), "accent")
        names = scenario.model.variables
        for name, row in zip(names, found.jacobian, strict=True):
            yield from (
                _Line("", f"d{name}'/d{x} = {entry}")
                for x, entry in zip(names, row, strict=True)
                if entry != "0"
            )


def _states(
    scenario: Scenario, entries: Sequence[tuple[str | None, State, Reading]]
) -> Iterator[RenderableType]:
    for label, state, reading in entries:
        yield _title(label, state, reading)
        yield from _state_lines(state, reading, scenario.model.kind is Kind.MAP)
    if not entries:
        yield Text("No isolated equilibrium has formulas.")


def _nearest(entries: Sequence[tuple[str | None, State, Reading]]) -> Iterator[RenderableType]:
    """Of the conditions of the states that exist, the one whose sides are closest."""
    options = [
        (each.margin, f"{label or listed(state.present or ['zero'])} {verb}", each)
        for label, state, reading in entries
        if reading.is_there
        for verb, some in (("exists", reading.exists), ("is stable", reading.stable_if or ()))
        for each in some
        if each.holds is not None and each.text != NEVER and each.margin < 1
    ]
    if options:
        _, words, comparison = min(options, key=lambda option: option[0])
        yield _Line("close", f"{words} only if {comparison.text}", _sides(comparison))


def formulas_text(setup: Setup, room: Room) -> RenderableType:
    """The chosen state comes first, then those that exist, with the most variables present first."""
    scenario = setup.scenario
    if room.coarse and not is_derived(scenario):
        return Text("Deriving the formulas. The keys still work.", "muted")
    found = derive(scenario)
    entries = sorted(
        _entries(scenario, found),
        key=lambda e: (
            e[0] is None or e[0] != setup.label,
            not e[2].is_there,
            -len(e[1].present),
            e[0] or "",
        ),
    )
    warning = [] if found.complete else [Text("Not complete: see the notes at the end.", "borderline")]
    notes = [Text("\nNotes", "accent"), *map(Text, found.notes)] if found.notes else []
    top = *warning, *_r0_lines(found, False), *_nearest(entries)
    return Group(*top, *_states(scenario, entries), *_ending(scenario, found), *notes)


def _rows(scenario: Scenario, found: Derivation) -> Iterator[Sequence[Cell]]:
    """A formula to a row. `left` has its value, or that of a condition's left side."""
    for number, (label, state, reading) in enumerate(_entries(scenario, found), 1):
        start: list[Cell] = [number, label]
        if state.root:
            yield [*start, "root", state.root.name, polynomial(state.root), None, None, None]
        for (name, formula), level in zip(state.point.items(), reading.point, strict=True):
            yield [*start, "point", name, formula, level if reading.is_there else None, None, None]
        for part, some in (("exists", reading.exists), ("stable_if", reading.stable_if or ())):
            yield from ([*start, part, None, c.text, c.left, c.right, c.holds] for c in some)
        if state.stable_if is None:
            yield [*start, "stable_if", None, None, None, None, None]
        yield from ([*start, "eigenvalue", None, each, None, None, None] for each in state.eigenvalues or ())
        yield from ([*start, "characteristic", None, each, None, None, None] for each in state.characteristic)
        for critical in state.critical_delays:
            yield [*start, "critical_delay", critical.delay, critical.formula, None, None, None]
            yield [*start, "frequency", critical.delay, critical.frequency, None, None, None]
            yield from (
                [*start, "critical_if", critical.delay, each, None, None, None] for each in critical.exists
            )
    if found.r0:
        yield [None, None, "r0", " ".join(found.r0.infected), found.r0.formula, found.r0.value, None, None]
    yield from (
        [None, None, "total", name, t.formula, t.value, None, None] for name, t in found.totals.items()
    )
    names = scenario.model.variables
    for name, row in zip(names, found.jacobian, strict=False):
        yield from (
            [None, None, "jacobian", f"{name} {x}", e, None, None, None]
            for x, e in zip(names, row, strict=True)
        )


def derive_report(scenario: Scenario, infected: Sequence[str] | None, look: Look) -> Report:
    found, model = derive(scenario, infected), scenario.model

    def display() -> RenderableType:
        head = [model.id if model.title == model.id else f"{model.id}: {model.title}", *equation_lines(model)]
        head.append("  ".join(f"{name}={show(value, 8)}" for name, value in scenario.parameters.items()))
        lines = (Text(look.text(line), "" if number else "accent") for number, line in enumerate(head))
        return Group(*lines, Text(), *_states(scenario, _entries(scenario, found)), *_ending(scenario, found))

    return Report(
        lambda: asdict(found),
        _HEADER,
        lambda: _rows(scenario, found),
        display,
        found.notes,
        latex=lambda: latex_formulas(scenario, found),
    )


def formulas_report(setup: Setup) -> Report:
    return derive_report(setup.scenario, None, Look())
