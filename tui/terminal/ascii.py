"""Text for terminals that show only ASCII."""

import re
import unicodedata
from functools import lru_cache

from rich.cells import cell_len

_CELLS = {
    char: plain
    for plain, chars in {
        "-": "─━═╌−–—▔▁",
        "|": "│┃║┆▏▕▊▎",
        "*": "·●⋅•",
        "x": "×✕",
        ">": "→▸›≥▶",
        "<": "←‹≤",
        "^": "↑▲△",
        "v": "↓▼",
        "/": "↗↙╱",
        "\\": "↖↘╲",
        ".": "…",
        "o": "○∘",
        "%": "□",
        "@": "◉",
        "&": "◇",
        "'": "′’‘",
        '"': "“”",
        "~": "≈",
    }.items()
    for char in chars
}
_WORDS = {
    "²": "^2",
    "³": "^3",
    "→": "->",
    "…": "...",
    "≥": ">=",
    "≤": "<=",
    "∞": "inf",
    "√": "sqrt ",
    "½": "1/2",
    "±": "+/-",
}
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


def _greek(char: str) -> str:
    words = unicodedata.name(char, "").replace("LAMDA", "LAMBDA").split()
    return "" if words[:1] != ["GREEK"] else words[-1].title() if char.isupper() else words[-1].lower()


@lru_cache(maxsize=1024)
def _cell(char: str) -> str:
    if "\u2500" <= char <= "\u259f":
        return _CELLS.get(char, "+" if char < "\u2580" else "#")
    plain = _CELLS.get(char) or _greek(char) or unicodedata.normalize("NFKD", char)
    return (plain[0] if plain[0].isascii() else "?").ljust(cell_len(char))[: cell_len(char)]


def same_width(text: str) -> str:
    """Cell for cell, so that it suits text that is already laid out."""
    return text if text.isascii() else _NOT_ASCII.sub(lambda match: _cell(match[0]), text)


def spelt_out(text: str) -> str:
    """As readable as can be: N1^2, alpha."""
    return _NOT_ASCII.sub(lambda match: _WORDS.get(match[0]) or _greek(match[0]) or _cell(match[0]), text)
