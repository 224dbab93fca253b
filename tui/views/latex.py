"""The table of equilibria as LaTeX, with users' names kept as text."""

import re
import unicodedata

from commensal.core import survey
from commensal.core.dynamics.cycle import Cycle
from commensal.core.numeric import exact, show_complex
from commensal.core.scenario import Scenario

from .equilibria import meaning_of
from .setup import Setup, is_forced
from .states import cycle_meaning, entries

DIGITS = 6
# With more variables than this, only the mode that decides stability has a column, so that the table fits.
MAX_MODES = 3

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
}
_ESCAPES = str.maketrans(
    {
        **{char: "\\" + char for char in "&%$#_{}"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
        **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "−": "$-$"},
        **{char: f"$\\{name}$" for char, name in _SYMBOLS.items()},
        **{chr(ord("₀") + digit): f"$_{digit}$" for digit in range(10)},
    }
)


def _one_line(words: str) -> str:
    return " ".join(words.split())


def _text(words: str) -> str:
    """Greek becomes mathematics, which any engine can set. Other scripts stay as they are."""
    return _one_line(words).translate(_ESCAPES)


def _number(value: complex) -> str:
    shown = show_complex(value, DIGITS)
    if "undefined" in shown or "∞" in shown:
        return _text(shown)
    return "$" + re.sub(r"e(-?\d+)", r"\\times10^{\1}", shown) + "$"


def _rows(scenario: Scenario) -> list[tuple[str, list[complex], list[complex], list[str]]]:
    """Each state's label, place, modes and words. With seasons they are the periodic states, at t = 0."""
    if not is_forced(scenario):
        return [
            (e.label, list(e.point), list(e.eigenvalues), [str(e.type), e.verdict, meaning_of(scenario, e)])
            for e in survey(scenario).equilibria
        ]
    rows = []
    for entry in entries(Setup(scenario)):
        if isinstance(cycle := entry.state, Cycle):
            words = ["periodic", "stable" if cycle.stable else "unstable", cycle_meaning(scenario, cycle)]
            rows.append((entry.label, cycle.points[0].tolist(), list(cycle.multipliers), words))
    return rows


def latex_table(scenario: Scenario) -> str:
    """It needs no package, unless a name is in a script other than Latin or Greek. A comment then says so."""
    model, forced = scenario.model, is_forced(scenario)
    size, symbol = len(model.variables), r"\mu" if forced else r"\lambda"
    names = [_text(name) + "(0)" * forced for name in model.variables]
    modes = [f"${symbol}_{k + 1}$" for k in range(size)] if size <= MAX_MODES else [f"leading ${symbol}$"]
    table = [["", *names, *modes, "type", "verdict", "meaning"]]
    by_modulus = forced or scenario.field().is_map
    for label, point, values, words in _rows(scenario):
        leading = max(values, key=lambda value: abs(value) if by_modulus else value.real)
        numbers = [*point, *(values if size <= MAX_MODES else [leading])]
        table.append([label, *map(_number, numbers), *map(_text, words)])
    head, *body = (" & ".join(row) + r" \\" for row in table)
    settings = ", ".join(f"{name} = {exact(value)}" for name, value in scenario.parameters.items())
    comments = [f"{model.id}: {settings}", f"Variables: {', '.join(model.variables)}"]
    letters = {char for char in "".join([head, *body]) if char.isalpha()}
    if not all(unicodedata.name(char, "").startswith("LATIN") for char in letters):
        comments.append(
            "Some names need XeLaTeX or LuaLaTeX, and a font for their script (for Chinese, xeCJK)."
        )
    lines = [f"% {_one_line(comment)}" for comment in comments]
    lines += [rf"\begin{{tabular}}{{l{'r' * (size + len(modes))}lll}}", r"\hline", head, r"\hline"]
    return "\n".join([*lines, *body, r"\hline", r"\end{tabular}"]) + "\n"
