"""Everything about a scenario's equilibria in one report, and the table as LaTeX."""

import re
from collections.abc import Iterator
from typing import Any

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from commensal.core import harvest_limits, regions, survey
from commensal.core.analysis.lyapunov import Lyapunov, at_equilibrium
from commensal.core.files.editing import equation_lines
from commensal.core.numeric import exact, show, show_complex
from commensal.core.scenario import Scenario

from ..plotting.look import Look
from ..terminal.ascii import spelt_out
from .equilibria import equilibrium_panel, first_order, meanings
from .report import Cell, Report
from .words import harvest, region_words

_LATEX = str.maketrans(
    {
        **{char: "\\" + char for char in "&%$#_{}"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
        **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    }
)


def recovery_words(function: Lyapunov) -> str:
    (A, B), (_, C) = function.matrix
    reach = (
        "globally stable, by the model's algebra" if function.is_global else "this shows local stability only"
    )
    entries = f"A = {show(A, 7)}, B = {show(B, 7)}, C = {show(C, 7)}"
    return f"{entries}; recovery is sure for V < {show(function.level, 7)} ({reach})"


def analysis_report(scenario: Scenario, look: Look) -> Report:
    model, found = scenario.model, survey(scenario)

    def rows() -> Iterator[list[Cell]]:
        for e, words in zip(found.equilibria, meanings(scenario), strict=True):
            parts = (part for value in e.eigenvalues for part in (value.real, value.imag))
            yield [e.label, *e.point, *parts, str(e.type), e.stable, words]

    header = ["label", *model.variables, "re1", "im1", "re2", "im2", "type", "stable", "meaning"]
    notes = (
        [f"No window was given, so the search covered {found.searched}."]
        if found.searched and not scenario.window
        else []
    )
    return Report(lambda: _data(scenario), header, rows, lambda: _Display(scenario, look), notes)


def _data(scenario: Scenario) -> dict[str, Any]:
    model, found = scenario.model, survey(scenario)
    limits, approximate = {limit.name: limit for limit in harvest_limits(scenario)}, first_order(scenario)
    functions = [at_equilibrium(scenario, equilibrium) for equilibrium in found.equilibria]
    return {
        "model": model.id,
        "kind": str(model.kind),
        "variables": model.variables,
        "parameters": scenario.parameters,
        "equilibria": [
            {
                "label": e.label,
                "point": e.point,
                "jacobian": e.jacobian,
                "eigenvalues": [[value.real, value.imag] for value in e.eigenvalues],
                "type": str(e.type),
                "stable": e.stable,
                "meaning": words,
                "lyapunov": function and {"matrix": function.matrix, "level": function.level},
                "first_order": approximate.get(e.label),
            }
            for e, words, function in zip(found.equilibria, meanings(scenario), functions, strict=True)
        ],
        "absent": dict(found.absent),
        "lines": [
            {"description": line.description, "points": line.points[:: len(line.points) // 9 + 1].tolist()}
            for line in found.lines
        ],
        "searched": found.searched and [found.searched.x, found.searched.y],
        "complete": found.complete,
        "regions": [{"label": region.label, "signs": region.signs} for region in regions(scenario)],
        "limits": {name: limits[name].limit if name in limits else None for name in ("H1", "H2")},
        "headroom": {name: limit.headroom for name, limit in limits.items()},
        "first_lost": {name: limit.first_lost for name, limit in limits.items() if limit.limit is not None},
    }


class _Display:
    def __init__(self, scenario: Scenario, look: Look) -> None:
        self.scenario, self.look = scenario, look

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        scenario, model, look = self.scenario, self.scenario.model, self.look
        yield Text(look.text(model.id if model.title == model.id else f"{model.id}: {model.title}"), "accent")
        yield from (Text(look.text(line)) for line in equation_lines(model))
        yield Text(
            look.text("  ".join(f"{name}={show(value, 8)}" for name, value in scenario.parameters.items()))
        )
        yield Text("\nEquilibria", "accent")
        yield equilibrium_panel(scenario, options.max_width, look)
        functions = ((e.label, at_equilibrium(scenario, e)) for e in survey(scenario).equilibria)
        sections = {
            "Harvest limits": [harvest(model, limit, 9) for limit in harvest_limits(scenario)],
            "Lyapunov function, V = (A·u1² + 2B·u1·u2 + C·u2²)/2": [
                f"{label}: {recovery_words(f)}" for label, f in functions if f
            ],
            "Threshold regions": [
                f"{region.label:<5}{region_words(model, region.signs)}" for region in regions(scenario)
            ],
        }
        for title, lines in sections.items():
            if lines:
                yield Text(look.text(f"\n{title}"), "accent")
                yield from (Text(look.text(line)) for line in lines)


def latex_table(scenario: Scenario) -> str:
    """Needs no package. Names are spelt out in ASCII and escaped, so they stay text."""

    def text(words: str) -> str:
        return spelt_out(words).translate(_LATEX)

    def number(value: complex) -> str:
        shown = show_complex(value, 6)
        return (
            text(shown)
            if "undefined" in shown or "∞" in shown
            else "$" + re.sub(r"e(-?\d+)", r"\\times10^{\1}", shown) + "$"
        )

    head = [
        "",
        *map(text, scenario.model.variables),
        r"$\lambda_1$",
        r"$\lambda_2$",
        "type",
        "verdict",
        "meaning",
    ]
    rows = [
        [e.label, *map(number, (*e.point, *e.eigenvalues)), str(e.type), e.verdict, text(words)]
        for e, words in zip(survey(scenario).equilibria, meanings(scenario), strict=True)
    ]
    values = ", ".join(f"{name} = {exact(value)}" for name, value in scenario.parameters.items())
    lines = [f"% {text(scenario.model.id)}: {text(values)}", r"\begin{tabular}{lrrrrlll}", r"\hline"]
    lines += [
        " & ".join(head) + r" \\",
        r"\hline",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
