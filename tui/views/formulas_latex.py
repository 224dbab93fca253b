"""A derivation as LaTeX that needs no package, and that stays within the width of the page."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from commensal.core.errors import InputError
from commensal.core.formatting import listed
from commensal.core.scenario import Scenario
from commensal.core.symbolic import NEVER, Derivation, Root, State, postfix

from .latex import NEEDS_UNICODE, escaped, is_typesettable, one_line

# The widest part that can't be broken across lines, in letters, when a formula has the width of the page.
# A fraction or a root that would be wider is written in line, where it can be.
WIDE = 38
# The table has a state to a row only if each formula fits in a column, which is this wide.
NARROW = 19
# The width of a capital, in small letters.
CAPITAL = 1.7

_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon
phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega""".split()  # noqa: SIM905
_OPERATORS = {"log": "ln", "asin": "arcsin", "acos": "arccos", "atan": "arctan"} | {
    name: name for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")
}
_RELATIONS = {"<": "<", ">": ">", "<=": r"\le", ">=": r"\ge", "==": "="}
# How tightly each kind of part binds.
_RELATION, _SUM, _PRODUCT, _FRACTION, _POWER, _ATOM = range(6)
_BREAK = r"\allowbreak "
# Where a line breaks here, it ends with a multiplication sign.
_PRODUCT_BREAK = r"\*"


class _Part(NamedTuple):
    """`level` says how tightly it binds, and `width` is in small letters."""

    latex: str
    level: int
    width: float
    is_tall: bool = False


def _letters(word: str) -> str:
    if word in _GREEK:
        return f"\\{word}"
    if word.isascii():
        return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word.replace('_', escaped('_'))}}}"
    return (
        escaped(word).strip("$")
        if len(word) == 1 and escaped(word)[0] == "$"
        else rf"\mbox{{{escaped(word)}}}"
    )


def symbol(name: str) -> str:
    """beta as a Greek letter, K1 and mu_h with subscripts, and a longer name in upright letters."""
    match = re.fullmatch(r"([^_]+)_(.+)|(.*?\D)(\d+)", name)
    if not match:
        return _letters(name)
    base, index = filter(None, match.groups())
    return f"{_letters(base)}_{{{_letters(index)}}}"


def _name(name: str) -> _Part:
    visible = re.sub(r"\\(mathrm|mbox)|[{}_]", "", symbol(name))
    letters = re.sub(r"\\[A-Za-z]+", "x", visible)
    width = sum(CAPITAL if char.isupper() or char in "mw" else 1.05 for char in letters)
    return _Part(symbol(name), _ATOM, width)


def _bracketed(part: _Part) -> _Part:
    """Brackets of a fixed size, since \\left and \\right allow no break between them."""
    left, right = (r"\Bigl(", r"\Bigr)") if part.is_tall else ("(", ")")
    return part._replace(latex=left + part.latex + right, level=_ATOM, width=part.width + 1.5)


def _at_least(part: _Part, level: int) -> _Part:
    return part if part.level >= level else _bracketed(part)


def _joined(parts: Sequence[_Part], joint: str, level: int, gap: float) -> _Part:
    width = sum(part.width for part in parts) + gap * (len(parts) - 1)
    latex, is_tall = joint.join(part.latex for part in parts), any(part.is_tall for part in parts)
    return _Part(latex, level, width, is_tall)


def _small(part: _Part) -> str:
    """For within a fraction, a root or an exponent, where no line can break."""
    return part.latex.replace(_BREAK, "").replace(_PRODUCT_BREAK, "")


def _operation(sign: str, a: _Part, b: _Part) -> _Part:
    if sign in _RELATIONS:
        return _joined([a, b], f" {_RELATIONS[sign]} ", _RELATION, 2.5)
    if sign in "+-":
        return _joined([_at_least(a, _SUM), _at_least(b, _PRODUCT)], f" {sign} ", _SUM, 2.2)
    if sign == "*":
        a, b = _at_least(a, _PRODUCT), _at_least(b, _FRACTION)
        return _joined([a, b], r"\cdot " if b.latex[0].isdigit() else r"\," + _PRODUCT_BREAK, _PRODUCT, 0.3)
    if sign == "/" and (width := max(a.width, b.width) + 0.5) <= WIDE:
        return _Part(rf"\frac{{{_small(a)}}}{{{_small(b)}}}", _FRACTION, width, True)
    if sign == "/":
        return _joined([_at_least(a, _PRODUCT), _at_least(b, _POWER)], r"\big/" + _BREAK, _PRODUCT, 1)
    base = _at_least(a, _ATOM)
    if b.width > NARROW:
        return _call("pow", [a, b])
    return base._replace(latex=f"{base.latex}^{{{_small(b)}}}", level=_POWER, width=base.width + b.width)


def _call(function: str, arguments: Sequence[_Part]) -> _Part:
    inner = _joined(arguments, ", " + _BREAK, _RELATION, 1)
    if function == "sqrt" and inner.width + 2 <= WIDE:
        return _Part(rf"\sqrt{{{_small(inner)}}}", _POWER, inner.width + 2, inner.is_tall)
    if function == "sqrt":
        return _operation("^", inner, _Part("1/2", _ATOM, 2))
    head = f"\\{_OPERATORS[function]}" if function in _OPERATORS else rf"\mathrm{{{function}}}"
    whole = _bracketed(inner)
    return whole._replace(latex=head + whole.latex, level=_POWER, width=whole.width + len(function))


def _parsed(formula: str) -> _Part:
    stack: list[_Part] = []
    for item in postfix(formula):
        operands = [stack.pop() for _ in range(item.operands)][::-1]
        if item.kind == "number":
            stack.append(_Part(item.text, _ATOM, len(item.text)))
        elif item.kind == "name":
            stack.append(_name(item.text))
        elif item.kind == "call":
            stack.append(_call(item.text, operands))
        elif len(operands) == 1:
            negated = _at_least(operands[0], _PRODUCT)
            stack.append(
                negated._replace(latex=f"-{negated.latex}", level=_PRODUCT, width=negated.width + 1.5)
            )
        else:
            stack.append(_operation(item.text, *operands))
    return stack[0]


def mathematics(formula: str) -> str:
    """A formula or a condition, in which TeX can break lines."""
    return rf"$\displaystyle {_parsed(formula).latex}$"


def polynomial(root: Root) -> str:
    """In the syntax of model files."""
    terms = []
    for power, part in zip(range(len(root.coefficients) - 1, -1, -1), root.coefficients, strict=True):
        is_sum = postfix(part)[-1].text in "+-" and postfix(part)[-1].operands == 2
        level = {0: "", 1: root.name}.get(power, f"{root.name}^{power}")
        if part != "0":
            factor = f"({part})" if is_sum else part
            terms.append(
                f"{factor[:-1]}{level}"
                if level and part in ("1", "-1")
                else "*".join(filter(None, (factor, level)))
            )
    return " + ".join(terms).replace(" + -", " - ")


def _levels(state: State) -> list[str]:
    """The equation of any root, the levels in the order in which they were found, and the zeros."""
    root = [f"{polynomial(state.root)} == 0"] if state.root else []
    zeros = [f"{name} == 0" for name, formula in state.point.items() if formula == "0"]
    return [*root, *(f"{name} == {formula}" for name, formula in state.steps.items()), *zeros]


def _equations(formulas: Sequence[str]) -> list[str]:
    """The polynomial of a root may be too long to be read as one formula, and is then set as text."""
    found = []
    for formula in formulas:
        try:
            found.append(mathematics(formula))
        except InputError:
            found.append(escaped(formula.replace("==", "=")))
    return found


def _cells(state: State) -> list[list[str]]:
    """The lines for the levels, for existence and for stability."""
    if state.stable_if in (None, (), (NEVER,)):
        stable = [
            "not decided" if state.stable_if is None else "never" if state.stable_if else "when it exists"
        ]
    else:
        stable = _equations(state.stable_if or ())
    levels = _levels(state)
    zeros = sum(formula == "0" for formula in state.point.values())
    lines = _equations(levels[: len(levels) - zeros]) + [", ".join(_equations(levels[-zeros:]))] * bool(zeros)
    return [lines, _equations(state.exists) or ["always"], stable]


def _tabular(
    shares: Sequence[float], rows: Sequence[Sequence[Sequence[str]]], rule: str = ""
) -> Iterator[str]:
    """Each cell is a list of lines. Every such table is a paragraph, so that a page can break between two."""
    columns = "".join(rf"p{{\dimexpr{share}\linewidth-2\tabcolsep\relax}}" for share in shares)
    yield rf"\noindent\begin{{tabular}}{{{columns}}}{rule}"
    for row in rows:
        cells = (
            r"\raggedright\lineskiplimit=3pt\lineskip=3pt\rule{0pt}{1.7em}"
            + r"\par ".join(lines)
            + r"\par\vspace{-0.5em}"
            for lines in row
        )
        yield " &\n".join(cells) + r" \tabularnewline"
    yield r"\end{tabular}\par\nointerlineskip"


def _stacked(title: str, rows: Sequence[tuple[str, Sequence[str]]]) -> Iterator[str]:
    """Each formula has nearly the width of the page."""
    lines = [(heading * (not number), line) for heading, some in rows for number, line in enumerate(some)]
    for number, (heading, line) in enumerate(lines):
        yield from _tabular(
            (0.08, 0.17, 0.75), [[[title * (not number)], [heading], [line]]], r"\hline" * (not number)
        )


def _fits_in_columns(states: Sequence[State]) -> bool:
    formulas = [each for s in states for each in (*_levels(s), *s.exists, *(s.stable_if or ()))]
    if any(state.root for state in states):
        return False
    return all(part.width <= NARROW for part in map(_parsed, formulas))


def latex_formulas(scenario: Scenario, found: Derivation) -> str:
    """A table with a row for each state or, if the formulas are long, a few rows.

    R0 and the Jacobian follow.
    """
    model, lines = scenario.model, list[str]()
    titles = [f"${symbol(state.label)}$" if state.label else "--" for state in found.states]
    headings = "levels", "exists if", "stable if"
    if _fits_in_columns(found.states):
        shares = 0.07, 0.31, 0.31, 0.31
        lines += _tabular(shares, [[[words] for words in ("", *headings)]], r"\hline") if found.states else ()
        for title, state in zip(titles, found.states, strict=True):
            lines += _tabular(shares, [[[title], *_cells(state)]], r"\hline")
    else:
        for title, state in zip(titles, found.states, strict=True):
            lines += _stacked(title, list(zip(headings, _cells(state), strict=True)))
    for title, state in zip(titles, found.states, strict=True):
        rows = [("roots of", _equations([f"{factor} == 0" for factor in state.characteristic]))]
        for critical in state.critical_delays:
            rows.append(("Hopf point", _equations([f"{critical.delay} == {critical.formula}"])))
            rows += [("frequency", _equations([critical.frequency])), ("if", _equations(critical.exists))]
        lines += _stacked(title, rows)
    if (r0 := found.r0) and r0.formula:
        terms = [f"{mathematics(terms)} in ${symbol(name)}$" for name, terms in r0.new_infections.items()]
        lines += _stacked("$R_0$", [("formula", [mathematics(r0.formula)]), ("infections", terms)])
    if found.totals:
        lines += _stacked(
            "", [("total", _equations([f"{n} == {t.formula}" for n, t in found.totals.items()]))]
        )
    entries = [
        (f"$J_{{{i},{j}}}$", [mathematics(entry)])
        for i, row in enumerate(found.jacobian, 1)
        for j, entry in enumerate(row, 1)
        if entry != "0"
    ]
    lines += [*_stacked("$J$", entries), r"\noindent\rule{\linewidth}{0.4pt}\par"]
    lines += [rf"\noindent {escaped(note)}\par" for note in found.notes]
    comments = [
        f"{model.id}, in the variables {listed(model.variables)}. Every parameter is taken as positive."
    ]
    comments += [NEEDS_UNICODE] * (not all(map(is_typesettable, set("".join(lines)))))
    return "\n".join([*(f"% {one_line(comment)}" for comment in comments), *lines]) + "\n"
