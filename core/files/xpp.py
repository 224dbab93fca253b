"""XPPAUT's .ode files, as far as they describe ordinary differential or difference equations."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ..errors import InputError, printable, quote
from ..expressions.reader import MAX_OPERATIONS, Definition, check_name
from ..expressions.syntax import ExpressionError, parse, unparse
from ..geometry import Window, check_range
from ..models.base import MAX_VARIABLES, Kind
from ..models.custom import custom_model
from ..numeric import parse_number
from ..scenario import Scenario

_TYPOGRAPHY = str.maketrans({**dict.fromkeys("’‘′", "'"), **dict.fromkeys("“”", '"'), "−": "-", "\xa0": " "})
_DIRECTIVE = re.compile(r"([A-Za-z]+)\s+([^\s=('/].*)")
_EQUATION = re.compile(r"(\w+)'|d(\w+)/dt|(\w+)\(t\+1\)", re.IGNORECASE)
# A comma between digits is a decimal comma, since no name starts with a digit.
_ASSIGNMENT = re.compile(r"([^\s,=]+)(?:\s*=\s*((?:[^\s,=]|(?<=\d),(?=\d))+))?[\s,]*")
# XPPAUT knows an option or a directive by its first letters.
_OPTIONS = ("total", "meth", "xp", "yp", "xlo", "xhi", "ylo", "yhi")
_SKIPPED = ("au", "b", "se", "on", "op")
_REFUSED = {
    "wiener": "noise (wiener)",
    "markov": "noise (a Markov variable)",
    "global": "a global event",
    "table": "a lookup table",
    "volt": "a Volterra integral equation",
    "solv": "an algebraic equation",
    "special": "a special network function",
    "export": "exporting to a library",
}


@dataclass
class _File:
    """What the lines have said so far. Keys are in lower case, since names ignore case."""

    spelling: dict[str, str] = field(default_factory=dict)
    line_of: dict[str, int] = field(default_factory=dict)
    equations: dict[str, str] = field(default_factory=dict)
    definitions: dict[str, Definition] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    start: dict[str, tuple[str, int]] = field(default_factory=dict)
    options: dict[str, tuple[str, int]] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)  # options
    steps: list[bool] = field(default_factory=list)  # per equation, whether it is written x(t+1)

    def declare(self, text: str, number: int) -> str:
        name = check_name(text)
        if name.lower() in self.spelling:
            raise InputError(f"{name} is already defined, on line {self.line_of[name.lower()]}.")
        self.spelling[name.lower()], self.line_of[name.lower()] = name, number
        return name.lower()

    def read(self, line: str, number: int) -> None:
        if line.startswith("@"):
            for key, value in _assignments(line[1:]):
                if known := next((name for name in _OPTIONS if key.lower().startswith(name)), None):
                    self.options[known] = value, number
                elif key.lower() == "dt" and value.startswith("-"):
                    raise InputError(
                        "a negative dt runs time backwards, which is not supported: negate the rates."
                    )
                else:
                    self.ignored.append(printable(key[:20]))
        elif directive := _DIRECTIVE.fullmatch(line):
            self.read_directive(directive[1].lower(), directive[2], number)
        elif line.startswith("%") or "[" in line.partition("=")[0]:
            raise InputError("arrays of equations are not supported.")
        elif "=" not in line:
            raise InputError(f"{quote(line)} is not an equation, a definition or a directive.")
        else:
            left, _, right = line.removeprefix("!").partition("=")
            self.read_formula("".join(left.split()), right.strip(), number)

    def read_directive(self, word: str, rest: str, number: int) -> None:
        if word.startswith(("p", "n")):
            for name, value in _assignments(rest):
                self.parameters[self.declare(name, number)] = parse_number(value or 0, name)
        elif word.startswith("i"):
            for name, value in _assignments(rest):
                self.start[check_name(name).lower()] = value or "0", number
        elif word.startswith(_SKIPPED):
            self.skipped.append(f"{word} (line {number})")
        else:
            what = next((what for key, what in _REFUSED.items() if key.startswith(word[: len(key)])), None)
            raise InputError(
                f"{what} is not supported." if what else f"{quote(word)} is not a known directive."
            )

    def read_formula(self, left: str, right: str, number: int) -> None:
        if equation := _EQUATION.fullmatch(left):
            name = next(filter(None, equation.groups()))
            if len(self.equations) == MAX_VARIABLES and name.lower() not in self.equations:
                raise InputError(f"{name} is one variable too many: a model has at most {MAX_VARIABLES}.")
            self.equations[self.declare(name, number)] = right
            self.steps.append(bool(equation[3]))
        elif left.endswith("(0)"):
            self.start[check_name(left[:-3]).lower()] = right, number
        elif left == "0":
            raise InputError(f"{_REFUSED['solv']} is not supported.")
        elif left.lower().endswith("(t)") and re.search(r"\bint\s*[\[{]", right, re.IGNORECASE):
            raise InputError(f"{_REFUSED['volt']} is not supported.")
        else:
            definition = Definition.of(left, right)
            self.definitions[self.declare(definition.name, number)] = definition

    def translate(self, owner: str, text: str, arguments: tuple[str, ...], needed: list[str]) -> str:
        """`text` in our own grammar and spelling. The definitions that it uses join `needed`."""
        local = {argument.lower(): argument for argument in arguments}
        try:
            items = parse(
                text, lambda name: name.lower() in (*self.equations, *self.parameters, *local), xpp=True
            )
        except ExpressionError as error:
            integral = re.search(r"\bint\s*[\[{]", text, re.IGNORECASE)
            reason = f"{_REFUSED['volt']} is not supported." if integral else error.reason
            raise ExpressionError(reason, error.position, owner) from None
        for index, item in enumerate(items):
            if item.kind in ("name", "call"):
                key = item.text.lower()
                items[index] = item._replace(text=local.get(key) or self.spelling.get(key, key))
                if key in self.definitions and key not in local and key not in needed:
                    needed.append(key)
        return unparse(items)

    def option(self, key: str, default: float) -> float:
        value, number = self.options.get(key, (default, 0))
        return parse_number(value, f"Line {number}: {key}")

    def window(self, total: float) -> Window | None:
        """The plot's ranges are a window only if its axes are the two variables; by default one is time."""
        if len(self.equations) != 2:
            return None
        axes = [self.options.get(f"{a}p", ("", 0))[0].lower() for a in "xy"]
        given = [key for key in ("xlo", "xhi", "ylo", "yhi") if key in self.options]
        x, y = (
            (self.option("xlo", 0), self.option("xhi", 20)),
            (self.option("ylo", -1), self.option("yhi", 1)),
        )
        first, second = self.equations
        if axes == ["", ""] and len(given) == 4 and not (x[0] >= 0 and x[1] >= total / 2):
            axes = [first, second]
        if not given or sorted([axes[0], axes[1] or first]) != sorted(self.equations):
            return None
        x, y = (check_range(ends, f"Line {self.options[given[0]][1]}: the window") for ends in (x, y))
        return Window(x, y) if axes[0] == first else Window(y, x)


def _assignments(text: str) -> Iterator[tuple[str, str]]:
    text, position = text.strip(" \t,"), 0
    while position < len(text):
        if not (match := _ASSIGNMENT.match(text, position)):
            raise InputError(f"expected name=value at {quote(text[position:])}.")
        yield match[1], match[2] or ""
        position = match.end()


def _statements(text: str) -> Iterator[tuple[int, str]]:
    pending: list[str] = []
    for number, line in enumerate([*text.translate(_TYPOGRAPHY).split("\n"), ""], 1):
        if line.lstrip().lower().startswith("#include"):
            raise InputError(f"Line {number}: #include is not supported: paste the other file in.")
        line = line.partition("#")[0].strip()
        pending.append(line.removesuffix("\\"))
        if line.endswith("\\"):
            continue
        statement, first, pending = "".join(pending), number + 1 - len(pending), []
        if statement.lower() in ("d", "done") or statement.lower().startswith("done "):
            return
        if statement and not statement.startswith('"'):
            yield first, statement


def read_ode(text: str, name: str) -> Scenario:
    file = _File()
    for number, statement in _statements(text):
        try:
            file.read(statement, number)
        except InputError as error:
            raise InputError(f"Line {number}: {error}") from None
    for key, (_, number) in file.start.items():
        if key not in file.equations:
            raise InputError(f"Line {number}: {key} has a start value, but is not a variable.")
    try:
        return _scenario(file, name)
    except ExpressionError as error:
        raise InputError(
            f"Line {file.line_of[error.owner.lower()]}, in {error.owner}: {error.reason}"
        ) from None


def _scenario(file: _File, name: str) -> Scenario:
    # What only a skipped line uses is left out, so it may hold what we can't read.
    needed: list[str] = []
    equations = {file.spelling[k]: file.translate(k, text, (), needed) for k, text in file.equations.items()}
    definitions, length = [], 0
    for key in needed:  # grows as it is read
        old = file.definitions[key]
        definitions.append(replace(old, text=file.translate(key, old.text, old.arguments, needed)))
        if (length := length + len(old.text)) > 4 * MAX_OPERATIONS:
            raise ExpressionError("the equations expand to too many operations: simplify them.", 0, key)
    method = file.options.get("meth", ("", 0))
    kind = Kind.MAP if any(file.steps) or method[0].lower().startswith("d") else Kind.ODE
    model = custom_model(
        name,
        kind,
        equations,
        {file.spelling[key]: value for key, value in file.parameters.items()},
        definitions=definitions,
        nonnegative=False,
    )
    total = abs(file.option("total", 20))
    starts = [(key, *file.start.get(key, ("0", 0))) for key in file.equations]
    start = tuple(parse_number(value, f"Line {number}: the start of {key}") for key, value, number in starts)
    horizon = float(int(total)) if kind is Kind.MAP else total
    preset = replace(model.presets[0], start=start, horizon=horizon, window=file.window(total))
    notes = tuple(
        f"{what}: {', '.join(items[:12])}{', and more' * (len(items) > 12)}."
        for what, items in (("Skipped", file.skipped), ("Options not used", file.ignored))
        if items
    )
    return replace(Scenario.of(replace(model, presets=(preset,))), notes=notes)
