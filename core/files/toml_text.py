"""TOML text to tables, allowing for what word processors and other locales do to it."""

import re
import tomllib
from collections.abc import Iterable, Sequence
from typing import Any

from ..errors import InputError, printable, quote, unknown
from ..expressions.syntax import MAX_LENGTH

Table = dict[str, Any]

# The typographic quotes and spaces that word processors put in, with their plain forms.
_QUOTES = str.maketrans(
    {**dict.fromkeys("“”„‟«»", '"'), **dict.fromkeys("‘’‚", "'"), **dict.fromkeys("\xa0\u202f", " ")}
)
# A line key = value, whose key need not be valid TOML.
_ENTRY = re.compile(r"""\s*("[^"]*"|[^=#\[\s"][^=#"]*)=(.*)""")
# A number as people write it, perhaps with a decimal comma, a typographic minus or a fraction bar.
_LOOSE_NUMBER = re.compile(r"[-+−–]?[\d.,]+([eE][-+−–]?\d+)?(\s*/\s*[\d.,]+)?")
# The standard parser's time and memory grow as the square of a key's parts, and a model's keys have two.
MAX_KEY_PARTS = 16
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\."""
_DEEP_KEY = re.compile(rf"(?:^[ \t]*+\[{{0,2}}|[{{,])(?:{_KEY_PART}){{{MAX_KEY_PARTS}}}", re.MULTILINE)


def repaired(text: str) -> str:
    """The text with each line that is not valid TOML as it was meant, where that is clear."""
    return "\n".join(map(_repair, text.split("\n")))


def parse_toml(text: str) -> Table:
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if line.count(".") > MAX_LENGTH // 2 and not line.lstrip().startswith("#"):
            raise InputError(
                f"Line {number} is too long: an expression has at most {MAX_LENGTH:,} characters."
            )
    if key := _DEEP_KEY.search(text):
        number = text.count("\n", 0, key.end()) + 1
        raise InputError(
            f"Line {number} has a key of more than {MAX_KEY_PARTS} dotted parts. A model needs two."
        )
    try:
        return _load(text)
    except ValueError:
        pass
    try:
        return _load(repaired(text))
    except ValueError as error:
        at = re.search(r"line (\d+)", str(error))
        shown = (
            f" The line is {quote(lines[int(at[1]) - 1].strip())}." if at and int(at[1]) <= len(lines) else ""
        )
        hint = " Text, such as an equation, goes in double quotes." if "value" in str(error) else ""
        raise InputError(f"This is not valid TOML: {printable(str(error)[:200])}.{shown}{hint}") from None


def _load(text: str) -> Table:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("it nests too deeply") from None


def _repair(line: str) -> str:
    """One line as it was meant, if it isn't valid as it stands."""
    if len(line) > 2 * MAX_LENGTH or not line.strip() or _is_valid(line):
        return line
    if line.startswith("```"):  # Markdown's fence, copied along with the model
        return ""
    line = line.translate(_QUOTES)
    if not (entry := _ENTRY.fullmatch(line)):
        return line
    key, value = entry[1].strip(), entry[2]
    if not re.fullmatch(r"""[\w.-]+|".*"|'.*'""", key, re.ASCII):
        key = f'"{key}"'
    bare = value.partition("#")[0].strip()
    if bare.lower() in ("true", "false"):
        value = bare.lower()
    elif _LOOSE_NUMBER.fullmatch(bare):
        value = f'"{bare}"'
    elif bare.startswith("["):
        # With a decimal comma, the items are told apart by a semicolon or by a space after the comma.
        items = re.split(r";|,\s", bare[1:].removesuffix("]"))
        if bare.endswith("]") and len(items) == 2 and all(_LOOSE_NUMBER.fullmatch(i.strip()) for i in items):
            value = f'["{items[0].strip()}", "{items[1].strip()}"]'
    return f"{key} = {value}"


def _is_valid(line: str) -> bool:
    try:
        _load(line)
    except ValueError:
        return False
    return True


def keyed(table: object, known: Iterable[str], where: str) -> Table:
    """`table` with each key in its known spelling. Any other key is an error."""
    names, found = list(known), {}
    for key, value in as_table(table, where).items():
        name = spelt(key, names, f"key in {where}:")
        if name in found:
            raise InputError(f"{name} is given twice in {where}: keep one.")
        found[name] = value
    return found


def spelt(word: str, names: Sequence[str], what: str) -> str:
    """The one of `names` that `word` is, in any letter case."""
    matches = [word] if word in names else [n for n in names if n.casefold() == word.strip().casefold()]
    if len(matches) != 1:
        raise unknown(what, word, names)
    return matches[0]


def as_table(value: object, where: str) -> Table:
    if not isinstance(value, dict):
        raise InputError(f"{where} must be a table of name = value lines, not {quote(value)}.")
    return value
