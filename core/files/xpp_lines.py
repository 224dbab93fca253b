"""The lines of an XPPAUT file, sorted by what they declare."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..errors import InputError, printable, quote
from ..expressions.reader import Definition, check_name
from ..expressions.syntax import names_in
from ..models.base import MAX_VARIABLES
from ..models.custom import MAX_PARAMETERS

# The typographic characters that word processors put in, with their plain forms.
_TYPOGRAPHY = str.maketrans({**dict.fromkeys("’‘′", "'"), **dict.fromkeys("“”", '"'), "−": "-", "\xa0": " "})
# A word and its arguments, such as par a=1.
_DIRECTIVE = re.compile(r"([A-Za-z]+)\s+([^\s=('/].*)")
# The left side of an equation: x', dx/dt or x(t+1).
_EQUATION = re.compile(r"(\w+)'|d(\w+)/dt|(\w+)\(t\+1\)", re.IGNORECASE)
# A map's left side with another counter than t, such as x(n+1), which XPPAUT does not accept.
_OTHER_STEP = re.compile(r"(\w{1,40})\(\w\+1\)")
# A comma between digits is a decimal comma, since no name starts with a digit.
_ASSIGNMENT = re.compile(r"([^\s,;=]+)(?:(\s*=\s*)((?:[^\s,;=]|(?<=\d),(?=\d))+))?[\s,;]*")
# Other languages' comments, Markdown's fence, and rules of dashes or stars with or without a title.
_COMMENT = re.compile(r'["%;]|```|//|/\*|![^=]*$|([-=*_~])\1\1|\W*$')
# The range of an array of equations, such as [1..10].
_ARRAY = re.compile(r"\[\s*-?\d+\s*\.\.")
# The start of a new name=value, on a line that continues the last.
_NEXT_ASSIGNMENT = re.compile(r"[^\W\d]\w*\s*=(?!=)")
# What follows the word global: a sign, a condition, and assignments in braces.
_GLOBAL = re.compile(r"([-+]?\d{1,9})\s+(\{[^{}]*\}|[^{}]*+)\s*\{([^{}]*)\}")
# The integral of a Volterra equation.
_INTEGRAL = re.compile(r"\bint\s*[\[{]", re.IGNORECASE)
# The word done, or an abbreviation of it, which ends the file.
_LAST_LINE = re.compile(r"(d|do|don|done)\W*|done\s.*|d\s+\w[^=]*", re.IGNORECASE)
# A line of words with no equals sign, which is skipped as a comment that lacks its mark.
_PROSE = re.compile(r"[^\W\d_]+[.,:!]?(\s+[^\s=('/][^=]*)?")
# The options that are used. XPPAUT knows an option or a directive by its first letters.
_OPTIONS = ("total", "t0", "meth", "xp", "yp", "xlo", "xhi", "ylo", "yhi")
# The first letters of the directives that are skipped with a note: bdry, set, only and options.
_SKIPPED = ("b", "se", "on", "op")
# The directives that would change the model in a way that is not supported, each with its description.
_REFUSED = {
    "wiener": "noise (wiener)",
    "markov": "noise (a Markov variable)",
    "tab": "a lookup table",
    "volt": "a Volterra integral equation",
    "solv": "an algebraic equation",
    "special": "a special network function",
    "export": "exporting to a library",
    "mksol": "the pHtools module",
}


class Entry(NamedTuple):
    """Text from the file, with the number of its line."""

    text: str
    line: int


class Global(NamedTuple):
    """An event, when `condition` passes zero: upward for the `sign` 1, and downward for −1."""

    sign: int
    condition: str
    assignments: tuple[tuple[str, str], ...]
    line: int


@dataclass
class OdeFile:
    """What the lines say. Keys are in lower case, since names ignore case."""

    declared: dict[str, Entry] = field(default_factory=dict)  # each name, as it was first spelt
    equations: dict[str, str] = field(default_factory=dict)
    definitions: dict[str, Definition] = field(default_factory=dict)
    derived: set[str] = field(default_factory=set)  # the definitions written !name=…
    auxiliaries: list[tuple[str, Entry]] = field(default_factory=list)
    parameters: dict[str, Entry] = field(default_factory=dict)
    start: dict[str, Entry] = field(default_factory=dict)
    past: dict[str, Entry] = field(default_factory=dict)  # from lines x(0)=…
    events: list[Global] = field(default_factory=list)
    options: dict[str, Entry] = field(default_factory=dict)
    steps: bool = False  # whether an equation is written x(t+1)
    skipped: list[str] = field(default_factory=list)
    unused_options: list[str] = field(default_factory=list)
    differences: list[Entry] = field(default_factory=list)  # where XPPAUT would read something else

    @classmethod
    def of(cls, text: str) -> "OdeFile":
        file = cls()
        for statement in _statements(text):
            try:
                file._read(*statement)
            except InputError as error:
                raise InputError(f"Line {statement.line}: {error}") from None
        return file

    def declare(self, text: str, number: int) -> str:
        name = check_name(text)
        if name.lower() in self.declared:
            raise InputError(f"{name} is already defined, on line {self.declared[name.lower()].line}.")
        self.declared[name.lower()] = Entry(name, number)
        return name.lower()

    def _read(self, line: str, number: int) -> None:
        if line.startswith("@"):
            self._read_options(line[1:], number)
        elif _is_array(line) and not line.lower().startswith(("aux ", "only ")):
            raise InputError("arrays of equations are not supported: write each equation out.")
        elif (directive := _DIRECTIVE.fullmatch(line)) and self._read_directive(directive, number):
            return
        elif _PROSE.fullmatch(line):
            self.skipped += [f"{quote(line, 20)} (line {number})"] * (line.lower() != "end")
        elif directive:
            raise InputError(f"{quote(directive[1])} is not a known directive.")
        elif "=" not in line:
            raise InputError(f"{quote(line)} is not an equation, a definition or a directive.")
        else:
            left, _, right = line.partition("=")
            self._read_formula("".join(left.split()), right.strip(" \t;"), number)

    def _read_options(self, text: str, number: int) -> None:
        for key, sign, value in _assignments(text):
            if known := next((name for name in _OPTIONS if key.lower().startswith(name)), None):
                self.options[known] = Entry(value, number)
                if sign != "=" or not text[0].isspace():
                    words = f"XPPAUT ignores {known} unless it is written @ {known}=…, with just that space"
                    self.differences.append(Entry(words, number))
            elif key.lower() == "dt" and value.startswith("-"):
                raise InputError(
                    "a negative dt runs time backwards, which is not supported: negate the rates."
                )
            else:
                self.unused_options.append(printable(key[:20]))

    def _read_directive(self, directive: re.Match[str], number: int) -> bool:
        """Read the line as a directive, and return whether it is one."""
        word, rest = directive[1].lower(), directive[2]
        if word.startswith(("p", "n", "i")):
            for name, sign, value in _assignments(rest):
                self._assign(name, Entry(value or "0", number), is_start=word.startswith("i"))
                if sign not in ("", "="):
                    self.differences.append(Entry("XPPAUT reads no value that has spaces around =", number))
        elif (word == "a" or word.startswith("au")) and "=" in rest:
            name, _, text = rest.partition("=")
            self.auxiliaries.append((name.strip(), Entry(text.strip(" \t;"), number)))
        elif "global".startswith(word[:6]):
            self.events.append(_global(rest, number))
        elif word.startswith(_SKIPPED):
            self.skipped.append(f"{word[:20]} (line {number})")
        elif what := next((what for key, what in _REFUSED.items() if key.startswith(word[: len(key)])), None):
            raise InputError(f"{what} is not supported.")
        else:
            return False
        return True

    def _assign(self, name: str, value: Entry, is_start: bool) -> None:
        if name.endswith("(0)"):
            name, is_start = check_name(name.removesuffix("(0)")), True
            words = f"{name}(0) is read as the start, which XPPAUT takes only from a line of its own"
            self.differences.append(Entry(f"{words}, or else starts at 0", value.line))
        if is_start:
            self.start[check_name(name).lower()] = value
        elif len(self.parameters) == MAX_PARAMETERS:
            raise InputError(f"a model has at most {MAX_PARAMETERS} parameters.")
        else:
            self.parameters[self.declare(name, value.line)] = value

    def _read_formula(self, left: str, right: str, number: int) -> None:
        equation = _EQUATION.fullmatch(left)
        if _INTEGRAL.search(right) and (equation or left.lower().endswith("(t)")):
            raise InputError(f"{_REFUSED['volt']} is not supported.")
        if equation:
            name = next(filter(None, equation.groups()))
            self.equations[self.declare(name, number)] = right
            self.steps |= bool(equation[3])
            if len(self.equations) > MAX_VARIABLES:
                raise InputError(f"{name} is one too many: a model has at most {MAX_VARIABLES} variables.")
        elif left.endswith("(0)"):
            key = check_name(left.removesuffix("(0)")).lower()
            self.past[key] = Entry(right, number)
            if "t" not in names_in(right.lower()):
                self.start[key] = self.past[key]
        elif step := _OTHER_STEP.fullmatch(left):
            raise InputError(f"XPPAUT counts a map's steps by t: write {step[1]}(t+1)=…")
        elif left == "0":
            raise InputError(f"{_REFUSED['solv']} is not supported.")
        else:
            definition = Definition.of(left.removeprefix("!"), right)
            key = self.declare(definition.name, number)
            self.definitions[key] = definition
            if left.startswith("!"):
                self.derived.add(key)


def _global(text: str, number: int) -> Global:
    if not (parts := _GLOBAL.fullmatch(text.strip())):
        raise InputError("write an event as global 1 {x-1} {x=0;y=y+1}.")
    if not int(parts[1]):
        raise InputError(
            "a global event with the sign 0, which fires only at an exact zero, is not supported."
        )
    pairs = (part.partition("=") for part in parts[3].split(";") if part.strip())
    assignments = tuple((name.strip(), value.strip()) for name, _, value in pairs)
    return Global(1 if int(parts[1]) > 0 else -1, parts[2].strip("{} \t"), assignments, number)


def _is_array(line: str) -> bool:
    left, equals, _ = line.partition("=")
    return bool(_ARRAY.search(line) or (equals and "[" in left))


def _assignments(text: str) -> Iterator[tuple[str, str, str]]:
    """Each name, its sign of equality with any spaces, and its value. The last two may be empty."""
    text, position = text.partition(" %")[0].strip(" \t,;"), 0
    while position < len(text):
        if not (match := _ASSIGNMENT.match(text, position)):
            raise InputError(f"expected name=value at {quote(text[position:])}.")
        yield match[1], match[2] or "", match[3] or ""
        position = match.end()


def _ends_in_a_value(text: str) -> bool:
    """Return whether a continued line ends in a value. If not, its backslash may have cut a name in two."""
    _, equals, value = text.rpartition("=")
    return bool(equals) and "," not in value and len(value.split()) == 1


def _statements(text: str) -> Iterator[Entry]:
    """Up to `done`, without comments, and with continued lines joined."""
    pending: list[str] = []
    for number, line in enumerate([*text.translate(_TYPOGRAPHY).split("\n"), ""], 1):
        if line.lstrip().lower().startswith("#include"):
            raise InputError(f"Line {number}: #include is not supported: paste the other file in.")
        line = line.partition("#")[0].strip()
        if pending and _NEXT_ASSIGNMENT.match(line) and _ends_in_a_value(pending[-1]):
            line = f" {line}"
        pending.append(line.removesuffix("\\"))
        if line.endswith("\\"):
            continue
        statement, first, pending = "".join(pending).strip(), number + 1 - len(pending), []
        if _LAST_LINE.fullmatch(statement):
            return
        if not _COMMENT.match(statement) or _ARRAY.match(statement.removeprefix("%")):
            yield Entry(statement, first)
