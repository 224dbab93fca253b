"""A fit's estimates as a table, JSON, CSV and LaTeX."""

from collections.abc import Iterator
from dataclasses import replace

from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core.fitting import ErrorModel, Fit
from commensal.core.formatting import show

from .report import Cell, Report, table

# Estimates and the ends of intervals are shown to this many digits, so that close ones still differ.
DIGITS = 6
_HEADER = ("", "estimate", "standard error", "95% from", "to")


def _label(result: Fit, name: str) -> str:
    return f"{name}(0)" if name in result.scenario.model.variables else name


def _cells(result: Fit) -> Iterator[list[Cell]]:
    """Each estimate's row for a reader, with words where it has no number."""
    unidentified = {name for group in result.unidentified for name in group}
    for name, estimate in result.estimates.items():
        if name in unidentified:
            yield [_label(result, name), float(f"{estimate.value:.3g}"), "unidentified", None, None]
            continue
        error, low, high = (
            None if value is None else value if whole else float(f"{value:.3g}")
            for value, whole in ((estimate.error, False), (estimate.low, True), (estimate.high, True))
        )
        ends: list[Cell] = ["none" if end is None else end for end in (low, high)]
        yield [_label(result, name), estimate.value, "none" if error is None else error, *ends]


def summary(result: Fit) -> str:
    of_logarithms = " of the logarithms" * (result.error is ErrorModel.LOGNORMAL)
    return (
        f"{result.observations} observations, sum of squares{of_logarithms} {show(result.rss, DIGITS)}, "
        f"AIC {show(result.aic, 5)}"
    )


def estimates_table(result: Fit) -> RenderableType:
    def text(cell: Cell) -> Text:
        return Text(show(cell, DIGITS) if isinstance(cell, float) else str(cell or ""))

    rows = ([*map(text, row)] for row in _cells(result))
    return Group(table(_HEADER, rows, (1, 2, 3, 4)), Text(""), Text(summary(result)))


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
