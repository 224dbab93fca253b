"""Everything about a scenario's equilibria, cycles, limits and persistence, in one report."""

from collections.abc import Iterator, Sequence

from rich.console import Console, ConsoleOptions, RenderResult
from rich.segment import SegmentLines
from rich.text import Text

from commensal import core
from commensal.core.ecology import at_equilibrium
from commensal.core.files import equation_lines
from commensal.core.formatting import show, show_complex
from commensal.core.integrate import needed_period
from commensal.core.models import Equilibrium
from commensal.core.periodic import Cycle
from commensal.core.plane import Region
from commensal.core.scenario import Scenario

from ..plotting.look import Look
from .cycles import cycle_data, cycle_warnings, cycles_in
from .equilibria import first_order, leading_modes, meaning_of, packed, remarks, warnings
from .harvest import limit_words, species_of
from .local import recovery_words
from .persistence import persistence_data, persistence_lines
from .report import Cell, Report, complex_pairs
from .setup import Setup, is_forced, is_planar
from .states import cycle_meaning, entries, fitted_table
from .words import region_words


def analysis_report(scenario: Scenario, look: Look) -> Report:
    needed_period(scenario.field())
    model, found = scenario.model, core.survey(scenario)
    modes = (f"{part}{index}" for index in range(1, len(model.variables) + 1) for part in ("re", "im"))
    header = ["label", *model.variables, *modes, "type", "stable", "meaning"]
    guessed = found.searched and not scenario.window
    notes = [f"No window was given, so the search covered {found.searched}."] if guessed else []
    notes += cycle_warnings(Setup(scenario))
    return Report(
        lambda: _data(scenario), header, lambda: _rows(scenario), lambda: _Display(scenario, look), notes
    )


def _mode_cells(scenario: Scenario, modes: Sequence[complex]) -> list[Cell]:
    """A conserved total or a tally has no mode, and leaves its columns empty. Delays have more than fit."""
    cells: list[Cell] = [part for pair in complex_pairs(leading_modes(scenario, modes)) for part in pair]
    return cells + [None] * (2 * len(scenario.start) - len(cells))


def _notes(scenario: Scenario) -> list[str]:
    """Every cut and doubt, in sentences."""
    unknown = (limit for limit in core.harvest_limits(scenario) if limit.obstacle or limit.endless)
    words = [*warnings(scenario), *(limit_words(species_of(scenario), limit) for limit in unknown)]
    return [*(f"{each}." for each in words), *cycle_warnings(Setup(scenario))]


def _rows(scenario: Scenario) -> Iterator[list[Cell]]:
    """The equilibria or, with seasons, the periodic states: their place at t = 0, and their multipliers."""
    for e in core.equilibria(scenario):
        parts = _mode_cells(scenario, e.eigenvalues)
        yield [e.label, *e.point, *parts, str(e.type), e.stable, meaning_of(scenario, e)]
    for row in entries(Setup(scenario)) if is_forced(scenario) else ():
        if isinstance(cycle := row.state, Cycle):
            parts = _mode_cells(scenario, cycle.multipliers)
            words = cycle_meaning(scenario, cycle)
            yield [row.label, *cycle.points[0].tolist(), *parts, "periodic", cycle.stable, words]


def _regions(scenario: Scenario) -> tuple[Region, ...]:
    return core.regions(scenario) if is_planar(scenario) else ()


def _equilibrium_data(scenario: Scenario, e: Equilibrium, is_global: object) -> dict[str, object]:
    function = at_equilibrium(scenario, e)
    return {
        "label": e.label,
        "point": e.point,
        # The rates jump at a threshold, so they have no derivatives there.
        "jacobian": [[None] * len(e.point)] * len(e.point) if e.sliding else e.jacobian,
        "eigenvalues": complex_pairs(e.eigenvalues),
        "type": str(e.type),
        "stable": e.stable,
        "meaning": meaning_of(scenario, e),
        "lyapunov": function
        and {"matrix": function.matrix, "level": function.level, "units": function.units},
        "first_order": first_order(scenario).get(e.label),
        "global": is_global,
    }


def _data(scenario: Scenario) -> dict[str, object]:
    model, found, limits = scenario.model, core.survey(scenario), core.harvest_limits(scenario)
    persistence = dict(persistence_data(scenario))
    verdicts = persistence.pop("global")
    assert isinstance(verdicts, dict)
    return {
        "model": model.id,
        "kind": str(model.kind),
        "variables": model.variables,
        "parameters": scenario.parameters,
        "equilibria": [_equilibrium_data(scenario, e, verdicts.get(e.label)) for e in found.equilibria],
        "absent": dict(found.absent),
        "lines": [
            {"description": line.description, "points": line.points[:: len(line.points) // 9 + 1].tolist()}
            for line in found.lines
        ],
        "searched": found.searched and found.searched.ranges,
        "complete": found.complete,
        "regions": [{"label": region.label, "signs": region.signs} for region in _regions(scenario)],
        "limits": {"H1": None, "H2": None} | {limit.name: limit.limit for limit in limits},
        "headroom": {limit.name: limit.headroom for limit in limits},
        "first_lost": {limit.name: limit.first_lost for limit in limits if limit.limit is not None},
        "cycles": [cycle_data(cycle) for cycle in cycles_in(Setup(scenario))],
        **persistence,
        "notes": _notes(scenario),
    }


def _cycle_lines(scenario: Scenario) -> Iterator[str]:
    """To more digits than the table has room for."""
    for row in entries(Setup(scenario)):
        if isinstance(cycle := row.state, Cycle):
            multipliers = ", ".join(show_complex(value, 6) for value in cycle.multipliers)
            yield f"{row.label}: period {show(cycle.period, 9)}; multipliers {multipliers or 'not known'}"
            sides = zip(scenario.model.variables, cycle.min, cycle.max, strict=True)
            yield "    " + ", ".join(
                f"{name} at {show(low, 5)}"
                if low == high
                else f"{name} from {show(low, 5)} to {show(high, 5)}"
                for name, low, high in sides
            )


class _Display:
    def __init__(self, scenario: Scenario, look: Look) -> None:
        """The work is done here, while the progress bar shows. Only the table's width is left for later."""
        model, self.setup, self.look = scenario.model, Setup(scenario), look
        self.rows = entries(self.setup)
        functions = ((e.label, at_equilibrium(scenario, e)) for e in core.equilibria(scenario))
        form = "(A·u1² + 2B·u1·u2 + C·u2²)/2" if len(model.variables) == 2 else "u'·P·u/2"
        self.sections = {
            "Periods and multipliers" if is_forced(scenario) else "Cycles": list(_cycle_lines(scenario)),
            "Persistence": persistence_lines(scenario),
            "Harvest limits": [
                limit_words(species_of(scenario), limit, 9) for limit in core.harvest_limits(scenario)
            ],
            f"Lyapunov function, V = {form}": [
                f"{label}: {recovery_words(function)}" for label, function in functions if function
            ],
            "Threshold regions": [
                f"{region.label:<5}{region_words(model, region.signs)}" for region in _regions(scenario)
            ],
        }

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        scenario, model, look = self.setup.scenario, self.setup.scenario.model, self.look
        yield Text(look.text(model.id if model.title == model.id else f"{model.id}: {model.title}"), "accent")
        yield from (Text(look.text(line)) for line in equation_lines(model))
        yield Text(
            look.text("  ".join(f"{name}={show(value, 8)}" for name, value in scenario.parameters.items()))
        )
        yield Text("\nPeriodic states" if is_forced(scenario) else "\nEquilibria", "accent")
        drawn, left_out = fitted_table(self.setup, self.rows, options.max_width, look)
        yield SegmentLines(drawn, new_lines=True)
        if left_out:
            yield Text(f"Columns hidden to fit: {', '.join(left_out)}. --format csv has them.", "muted")
        if said := remarks(scenario):
            yield packed(list(map(look.text, said)), options.max_width)
        for title, lines in self.sections.items():
            if lines:
                yield Text(look.text(f"\n{title}"), "accent")
                yield from (Text(look.text(line)) for line in lines)
