"""Saving into the text that a scenario was read from, so that its comments and its order stay."""

import re
import tomllib
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from typing import Any

import tomli_w
import tomlkit
from tomlkit.exceptions import TOMLKitError

from .toml_text import repaired

# A comment, or a string, in which # starts none.
_COMMENT = re.compile(r'''"""(?s:.*?)"""|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|(#.*)''')
# In these tables the order is that of the variables, or of the list on the screen.
_ORDERED = "equations", "parameters"


def with_comments(table: Mapping[str, Any], source: str) -> str:
    """`table` as TOML in the layout of `source`. Where that can't be kept, the comments come first."""
    plain = tomli_w.dumps(table)
    wanted = tomllib.loads(plain)
    for text in (source, repaired(source)):
        with suppress(TOMLKitError, ValueError):
            document = tomlkit.parse(text)
            _update(document, wanted)
            merged = tomlkit.dumps(document)
            read = tomllib.loads(merged)
            if read == wanted and all(
                list(read.get(key, ())) == list(wanted.get(key, ())) for key in _ORDERED
            ):
                return _heading(source, merged) + merged
    return _heading(source, plain) + plain


def _update(old: MutableMapping[str, Any], new: Mapping[str, Any]) -> None:
    """A value that is unchanged keeps its spelling, and one that is changed keeps its comment."""
    for key in [key for key in old if key not in new]:
        del old[key]
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(key), MutableMapping):
            _update(old[key], value)
        elif key not in old or old[key] != value:
            old[key] = value


def _heading(source: str, written: str) -> str:
    """The comments of `source` that `written` has lost, as when their key is gone, in their order."""
    kept = set(_comments(written))
    return "".join(f"{comment}\n" for comment in _comments(source) if comment not in kept)


def _comments(text: str) -> list[str]:
    """Each with any character that TOML forbids there left out."""
    found = filter(None, (match[1] for match in _COMMENT.finditer(text)))
    return [re.sub(r"[\x00-\x08\x0a-\x1f\x7f]", "", comment).rstrip() for comment in found]
