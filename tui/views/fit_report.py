"""A fit's estimates as a table, JSON, CSV and LaTeX."""

import math
from collections.abc import Iterator
from dataclasses import replace

from rich.cells import cell_len
from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core.fitting import ErrorModel, Fit
from commensal.core.formatting import show

from .observations import unknown_label
from .report import Cell, Report, table

# A standard error is shown to this many digits.
ERROR_DIGITS = 3
# No number is shown to more than this many, which is about what a fit resolves.
DIGITS = 6
_HEADER = ("", "estimate", "standard error", "95% from", "to")


def _label(result: Fit, name: str) -> str:
    return unknown_label(result.scenario.model, name)


def _rounded(value: float | None, error: float | None) -> Cell:
    """To the last digit that is shown of its error."""
    if value is None:
        return "none"
    more = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) if value and error else 1
    return float(f"{value:.{ERROR_DIGITS + max(more, 0)}g}")


def _cells(result: Fit) -> Iterator[list[Cell]]:
    """Each estimate's row for a reader, with words where it has no number."""
    unidentified = {name for group in result.unidentified for name in group}
    for name, each in result.estimates.items():
        if name in unidentified:
            yield [_label(result, name), _rounded(each.value, abs(each.value)), "unidentified", None, None]
        else:
            numbers = each.value, each.error, each.low, each.high
            yield [_label(result, name), *(_rounded(number, each.error) for number in numbers)]


def summary(result: Fit) -> str:
    of_logarithms = " of the logarithms" * (result.error is ErrorModel.LOGNORMAL)
    return (
        f"{result.observations} observations, sum of squares{of_logarithms} {show(result.rss, DIGITS)}, "
        f"AIC {show(result.aic, 5)}"
    )


def _texts(result: Fit) -> list[list[str]]:
    return [
        [show(c, DIGITS) if isinstance(c, float) else str(c or "") for c in row] for row in _cells(result)
    ]


def estimates_table(result: Fit) -> RenderableType:
    rows = ([*map(Text, row)] for row in _texts(result))
    return Group(table(_HEADER, rows, (1, 2, 3, 4)), Text(""), Text(summary(result)))


def estimates_within(result: Fit, width: int) -> RenderableType:
    """A table for a pane or, where that would have to break a number, a phrase for each estimate."""
    rows, header = _texts(result), ("", "estimate", "s.e.", "95% from", "to")
    needed = sum(max(map(cell_len, column)) for column in zip(header, *rows, strict=True))
    for gap in (2, 1):
        if needed + gap * (len(header) - 1) <= width:
            grid = table(header, ([*map(Text, row)] for row in rows), (1, 2, 3, 4))
            grid.padding = (0, 0, 0, gap - 1)
            return grid
    return Text("\n").join(
        Text.assemble(
            (name, "accent"),
            f" = {value}, " + (f"s.e. {error}\n  95% from {low} to {high}" if low else error),
        )
        for name, value, error, low, high in rows
    )


def fit_report(result: Fit) -> Report:
    def latex() -> str:
        from .latex import latex_rows

        worded = replace(report, header=_HEADER, rows=lambda: _cells(result), latex=None)
        return f"% {summary(result)}\n{latex_rows(worded)}"

    report = Report(
        lambda: {
            "estimates": {name: vars(estimate) for name, estimate in result.estimates.items()},
            "rss": result.rss,
            "observations": result.observations,
            "aic": result.aic,
            "unidentified": list(result.unidentified),
            "residuals": [vars(residual) for residual in result.residuals],
            "notes": list(result.notes),
        },
        ["name", "value", "error", "low", "high"],
        lambda: ([name, e.value, e.error, e.low, e.high] for name, e in result.estimates.items()),
        lambda: estimates_table(result),
        notes=result.notes,
        latex=latex,
    )
    return report
