"""Fonts for whatever script the names are in, and the sizes of words. Lengths are in points."""

import re
from collections.abc import Iterable
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.font_manager import FontEntry, FontProperties
from matplotlib.textpath import text_to_path

from .tex import SIGNS, has_math, markup

# It comes with matplotlib, and has Latin, Greek and Cyrillic.
BASE_FAMILY = "DejaVu Sans"
# Journals ask for 7 to 9 points at the final size.
LARGE, SMALL = 8.0, 7.0
LINE_SPACING = 1.35

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def printable(text: str) -> str:
    """On one line, and without the control characters that XML forbids."""
    return "".join(char if char.isprintable() or char in SIGNS else " " for char in text)


def typeset(number: str) -> str:
    """2e-5 as 2×10⁻⁵."""
    digits, _, exponent = number.replace("-", "−", number.startswith("-")).partition("e")
    if not exponent:
        return digits
    return re.sub(r"^(−?)1×", r"\1", f"{digits}×") + "10" + exponent.translate(_SUPERSCRIPTS)


def width(text: str, size: float = SMALL) -> float:
    return extent(text, size)[0]


def extent(text: str, size: float = SMALL, bold: bool = False) -> tuple[float, float]:
    """The width and the height. Only math can be higher than a line."""
    font, is_math = FontProperties(size=size, weight="bold" if bold else "normal"), has_math(text)
    across, up, _ = text_to_path.get_text_width_height_descent(
        markup(text) if is_math else text, font, is_math
    )
    return across, max(up * is_math, size)


def wrapped(phrases: Iterable[str], room: float, size: float = SMALL) -> list[str]:
    """Lines no wider than `room`, broken between phrases or, in one that is too long, anywhere."""
    lines: list[str] = []
    for phrase in map(printable, phrases):
        if lines and width(f"{lines[-1]} {phrase}", size) <= room:
            lines[-1] += f" {phrase}"
            continue
        while (excess := width(phrase, size) / room) > 1 and len(phrase) > 1 and not has_math(phrase):
            cut = max(int(0.9 * len(phrase) / excess), 1)
            lines.append(phrase[:cut])
            phrase = phrase[cut:]
        lines.append(phrase)
    return lines


def _lacking(family: str, chars: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(
            font_manager.findfont(FontProperties(family=[family]), fallback_to_default=False)
        )
    except (OSError, RuntimeError, ValueError):
        return chars
    return {char for char in chars if not font.get_char_index(ord(char))}


def _installed() -> list[FontEntry]:
    """With any font that was installed after matplotlib made its list."""
    manager = font_manager.fontManager
    known = {entry.fname for entry in manager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    return manager.ttflist


def families_for(text: str) -> tuple[list[str], str]:
    """Font families that between them have these characters, and the characters that no font has."""
    families, missing = [BASE_FAMILY], _lacking(BASE_FAMILY, set(printable(text)) - set(SIGNS))
    # Last Resort has a placeholder for every character.
    names = {entry.name for entry in _installed() if "Last Resort" not in entry.name} if missing else set()
    for name in sorted(names, key=lambda name: ("Sans" not in name, "Mono" in name, " SC" not in name, name)):
        if missing and (left := _lacking(name, missing)) != missing:
            families, missing = [*families, name], left
    return families, "".join(sorted(missing, key=text.index))


def is_truetype(family: str) -> bool:
    """Or else its outlines are PostScript's, which a PDF can't hold as Type 42."""
    with open(font_manager.findfont(FontProperties(family=[family])), "rb") as file:
        return b"CFF" not in file.read(4096)
