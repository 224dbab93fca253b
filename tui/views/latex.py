"""The table of equilibria, or any report's rows, as LaTeX, with users' names kept as text."""

import math
import re
import unicodedata
from collections.abc import Sequence

from commensal.core import survey
from commensal.core.formatting import exact, show_complex
from commensal.core.periodic import Cycle
from commensal.core.scenario import Scenario

from .equilibria import leading_modes, meaning_of, shown_eigenvalues
from .report import Cell, Report
from .setup import Setup, is_forced
from .states import cycle_meaning, entries

DIGITS = 6
# With more variables than this, only the mode that decides stability has a column, so that the table fits.
MAX_MODES = 3
NEEDS_UNICODE = "Some names need XeLaTeX or LuaLaTeX, and a font for their script (for Chinese, xeCJK)."

# In Unicode's order. TeX has no omicron, and no capitals that look like Latin ones.
_SMALL_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau "
    "upsilon varphi chi psi omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_SYMBOLS = {
    **{chr(ord("α") + place): name for place, name in enumerate(_SMALL_GREEK.split()) if name != "-"},
    **dict(zip("ΓΔΘΛΞΠΣΥΦΨΩ", _CAPITAL_GREEK.split(), strict=True)),
    **{"ϕ": "phi", "ϵ": "epsilon", "µ": "mu", "∞": "infty", "≤": "le", "≥": "ge", "≈": "approx", "→": "to"},
    **{"ϑ": "vartheta", "ϖ": "varpi", "ϱ": "varrho", "ℓ": "ell", "√": "surd", "≠": "ne"},
}
_ESCAPES = str.maketrans(
    {
        **{char: "\\" + char for char in "&%$#_{}"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
        **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "−": "$-$"},
        **{char: f"$\\{name}$" for char, name in _SYMBOLS.items()},
        **{chr(ord("₀") + digit): f"$_{digit}$" for digit in range(10)},
        **{char: f"$^{raised}$" for char, raised in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+", strict=True)},
        **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
        "′": "$'$",
    }
)
# What pdfLaTeX sets with no package, beyond ASCII: these characters, and the accented letters of Latin-1 and
# Latin Extended-A but for those with an ogonek.
_KNOWN = "ßæÆœŒøØłŁ–—‘’“”…×·±°½"
_ACCENTED = {
    char
    for char in map(chr, range(0xC0, 0x180))
    if re.fullmatch("[A-Za-z][^\N{COMBINING OGONEK}]", unicodedata.normalize("NFD", char))
}


def one_line(words: str) -> str:
    return " ".join(words.split())


def escaped(words: str) -> str:
    """Greek becomes mathematics, which any engine can set. Other scripts stay as they are."""
    return one_line(words).translate(_ESCAPES)


def _number(value: complex) -> str:
    shown = show_complex(value, DIGITS)
    if "undefined" in shown:  # a tally's level, or an eigenvalue at a corner or across a threshold
        return "--"
    if "∞" in shown:
        return escaped(shown)
    return "$" + re.sub(r"e(-?\d+)", r"\\times10^{\1}", shown) + "$"


def _rows(scenario: Scenario) -> list[tuple[str, list[complex], list[complex], list[str]]]:
    """Each state's label, place, modes and words. With seasons they are the periodic states, at t = 0."""
    if not is_forced(scenario):
        return [
            (e.label, list(e.point), shown_eigenvalues(e), [str(e.type), e.verdict, meaning_of(scenario, e)])
            for e in survey(scenario).equilibria
        ]
    rows = []
    for entry in entries(Setup(scenario)):
        if isinstance(cycle := entry.state, Cycle):
            words = ["periodic", "stable" if cycle.stable else "unstable", cycle_meaning(scenario, cycle)]
            rows.append((entry.label, cycle.points[0].tolist(), list(cycle.multipliers), words))
    return rows


def latex_table(scenario: Scenario) -> str:
    model, forced = scenario.model, is_forced(scenario)
    size, symbol = len(model.variables), r"\mu" if forced else r"\lambda"
    names = [escaped(name) + "(0)" * forced for name in model.variables]
    modes = [f"${symbol}_{k + 1}$" for k in range(size)] if size <= MAX_MODES else [f"leading ${symbol}$"]
    table = [["", *names, *modes, "type", "verdict", "meaning"]]
    by_modulus = forced or scenario.field().is_map
    for label, point, values, words in _rows(scenario):
        known = (value for value in values if not math.isnan(value.real))
        leading = max(known, key=lambda value: abs(value) if by_modulus else value.real, default=math.nan)
        # A conserved total or a tally has no mode.
        own = [*leading_modes(scenario, values), *[math.nan] * (size - len(values))]
        numbers = [*point, *(own if size <= MAX_MODES else [leading])]
        table.append([label, *map(_number, numbers), *map(escaped, words)])
    settings = ", ".join(f"{name} = {exact(value)}" for name, value in scenario.parameters.items())
    comments = [f"{model.id}: {settings}", f"Variables: {', '.join(model.variables)}"]
    return _tabular(table, f"l{'r' * (size + len(modes))}lll", comments)


def _cell(value: Cell) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return escaped(value) if isinstance(value, str) else _number(value)


def latex_rows(report: Report) -> str:
    """The report's own LaTeX, or else what its CSV holds."""
    if report.latex:
        return report.latex()
    rows = list(report.rows())
    worded = {column for row in rows for column, value in enumerate(row) if isinstance(value, str | bool)}
    columns = "".join("l" if column in worded else "r" for column in range(len(report.header)))
    return _tabular([list(map(_cell, row)) for row in [report.header, *rows]], columns)


def is_typesettable(char: str) -> bool:
    return char.isascii() or char in _KNOWN or char in _ACCENTED


def _tabular(table: list[list[str]], columns: str, comments: Sequence[str] = ()) -> str:
    """It needs no package, unless a name has a character that pdfLaTeX lacks. A comment then says so."""
    # The end of the row before would take a leading [ or * for its own argument.
    head, *body = ("{}" * row[0].startswith(("[", "*")) + " & ".join(row) + r" \\" for row in table)
    if not all(map(is_typesettable, set("".join([head, *body])))):
        comments = [*comments, NEEDS_UNICODE]
    lines = [f"% {one_line(comment)}" for comment in comments]
    lines += [rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline"]
    return "\n".join([*lines, *body, r"\hline", r"\end{tabular}"]) + "\n"
