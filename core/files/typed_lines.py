"""The lines of a model as a user types them, sorted by what they declare."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from ..errors import InputError, quote
from ..expressions.reader import Definition, check_name
from ..expressions.rules import is_rule
from ..expressions.syntax import MAX_LENGTH, ExpressionError, names_in
from ..formatting import parse_number
from ..models.base import MAX_VARIABLES, Kind
from .values import formula_value

# A limit on the lines and on the names of a typed model, which bounds the work of reading it.
MAX_LINES = 1000

# The left side of a differential equation: x' or dx/dt.
_FLOW = re.compile(r"(\w+)['′’](?:\(t\))?|d(\w+)(?:\(t\))?/dt")
# The left side of a map: x(t+1) or x[n+1].
_MAP = re.compile(r"(\w+)[(\[]([tn])\+1[)\]]")
# The left side of a start: x(0).
_START = re.compile(r"(\w+)[(\[]0[)\]]")
# The left side of a variable's levels before t = 0.
_HISTORY = re.compile(r"history\s+(\w+)(?:\(t\))?", re.IGNORECASE)
# XPPAUT's words, which come along when its lines are pasted.
_KEYWORD = re.compile(r"\s*(?:(par|param|params|aux)|(init))\s+(?=\w)")
# A comma ends a statement only if another follows, since it may be a decimal comma or part of a call.
_SEPARATOR = re.compile(r";|,(?=\s*[^\W\d]\w{0,40}(?:['′’]|\(0\)|\([tn]\+1\))?\s*=(?!=))")
# Text that is meant as a number, so that a mistake in it is reported as a mistake in a number.
_LOOKS_NUMERIC = re.compile(r"[-+−–]?[\d.,]+([eE][-+−–]?\d+)?")


class LineError(InputError):
    """A mistake at a line and column of the text, both counted from zero."""

    def __init__(self, reason: str, line: int, column: int = 0) -> None:
        super().__init__(reason)
        self.line, self.column = line, column


@dataclass
class Typed:
    kind: Kind | None = None
    equations: dict[str, str] = field(default_factory=dict)
    definitions: list[Definition] = field(default_factory=list)
    values: dict[str, float] = field(default_factory=dict)  # of parameters
    starts: dict[str, str] = field(default_factory=dict)
    # The line and column of each right side, by its name, and as `x(0)` for a start.
    places: dict[str, tuple[int, int]] = field(default_factory=dict)
    events: list[str] = field(default_factory=list)
    history: dict[str, str] = field(default_factory=dict)
    counts_by_n: bool = False  # whether a map is written x(n+1)

    @classmethod
    def of(cls, text: str, definitions: Collection[Definition]) -> "Typed":
        """Return the lines of `text`, sorted by what they declare, or raise LineError.

        `name = 10` gives a parameter, unless it is one of the `definitions` that the model has already.
        """
        typed, lines = cls(), text.split("\n")
        if len(lines) > MAX_LINES:
            raise LineError(f"A model has at most {MAX_LINES:,} lines.", MAX_LINES)
        for number, line in enumerate(lines):
            try:
                if is_rule(code := " ".join(line.partition("#")[0].split())):
                    typed.events.append(code)
                    typed.places[code] = number, 0
                    continue
                for left, right, column in _statements(line):
                    typed._read(left, right, (number, column), definitions)
            except InputError as error:
                raise LineError(str(error), number) from None
        typed._check_derivatives()
        if not typed.equations:
            raise LineError("A model needs an equation, such as x' = r*x*(1 - x/K).", len(lines) - 1)
        for name in typed.starts:
            if name not in typed.equations:
                number, _ = typed.places[f"{name}(0)"]
                raise LineError(f"{name} has a start, but no equation such as {name}' = …", number)
        for name in typed.history.keys() - typed.equations.keys():
            number, _ = typed.places[f"the history of {name}"]
            raise LineError(f"{name} has a history, but no equation such as {name}' = …", number)
        if typed.counts_by_n:
            typed._count_by_t()
        return typed

    def locate(self, error: ExpressionError) -> LineError:
        line, column = self.places[error.owner.strip()]
        return LineError(error.reason, line, column + error.position)

    def _check_derivatives(self) -> None:
        """dS = … that nothing uses, beside a use of S that nothing defines, was meant as an equation."""
        texts = [*self.equations.values(), *(each.text for each in self.definitions), *self.events]
        used = names_in(" ".join(texts))
        for definition in self.definitions:
            name = re.sub(r"^d|_?dt$", "", definition.name)
            is_missing = name != definition.name and name in used and name not in self.places
            if is_missing and definition.name not in used:
                reason = f"For the rate of change of {name}, write {name}' = … or d{name}/dt = …"
                raise LineError(reason, self.places[definition.name][0])

    def _read(self, left: str, right: str, place: tuple[int, int], known: Collection[Definition]) -> None:
        head = "".join(left.split())
        if past := _HISTORY.fullmatch(left.strip()):
            name = check_name(past[1])
            self._claim(f"the history of {name}", place)
            self.history[name] = right
        elif start := _START.fullmatch(head):
            name = check_name(start[1])
            self._claim(f"{name}(0)", place)
            self.starts[name] = right
        elif side := _FLOW.fullmatch(head) or _MAP.fullmatch(head):
            name = check_name(side[1] or side[2])
            kind = Kind.MAP if side.re is _MAP else Kind.ODE
            if self.kind not in (None, kind):
                raise InputError("Write every equation as x' = …, or every one as x(t+1) = …")
            if len(self.equations) == MAX_VARIABLES:
                raise InputError(f"{name} is one too many: a model has at most {MAX_VARIABLES} variables.")
            self._claim(name, place)
            self.kind, self.equations[name] = kind, right
            self.counts_by_n |= kind is Kind.MAP and side[2] == "n"
        else:
            definition = Definition.of(left, right)
            self._claim(definition.name, place)
            value = None if definition.arguments or definition in known else _number(definition)
            if value is None:
                self.definitions.append(definition)
            else:
                self.values[definition.name] = value

    def _claim(self, name: str, place: tuple[int, int]) -> None:
        if name in self.places:
            hint = f" For its start, write {name}(0) = …" * (name in self.equations)
            raise InputError(
                f"{quote(name)} is defined twice, first on line {self.places[name][0] + 1}.{hint}"
            )
        if len(self.places) == MAX_LINES:
            raise InputError(f"A model has at most {MAX_LINES:,} names.")
        self.places[name] = place

    def _count_by_t(self) -> None:
        """x(n) becomes x(t), which is as long, so that columns stay right."""
        pattern = re.compile(rf"(?<![^\W\d])({'|'.join(self.equations)})([(\[]\s*)n\b")
        self.equations = {name: pattern.sub(r"\1\2t", text) for name, text in self.equations.items()}
        self.definitions = [
            Definition(d.name, d.arguments, d.text if "n" in d.arguments else pattern.sub(r"\1\2t", d.text))
            for d in self.definitions
        ]


def _number(definition: Definition) -> float | None:
    if _LOOKS_NUMERIC.fullmatch(definition.text):
        return parse_number(definition.text, definition.name)
    # A bare e is a parameter here, unless a power follows it.
    return None if re.search(r"(?<![\w.])e\b(?!\^)", definition.text) else formula_value(definition.text, {})


def _statements(line: str) -> Iterator[tuple[str, str, int]]:
    """Yield the two sides of each statement on the line, with the column at which the right side starts."""
    if len(line) > 2 * MAX_LENGTH:
        raise InputError(f"The line is too long: an expression has at most {MAX_LENGTH:,} characters.")
    code = line.partition("#")[0]
    keyword = _KEYWORD.match(code)
    column = keyword.end() if keyword else 0
    for part in _SEPARATOR.split(code[column:]):
        left, equals, right = part.partition("=")
        if equals:
            is_init = keyword and keyword[2] and "(" not in left
            yield left + "(0)" * bool(is_init), right.strip(), column + len(part) - len(right.lstrip())
        elif left.strip() not in ("", "done") and not left.startswith("```"):
            raise InputError("Write an equation, x' = …, a value, K = 10, a start, x(0) = 5, or name = …")
        column += len(part) + 1
