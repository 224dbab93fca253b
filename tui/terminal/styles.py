"""Rewrites the colour codes that Textual sends: fewer of them, and truer on a 256-colour terminal."""

import math
import re
from functools import lru_cache

# A reset, bold, foreground and background; or else any other change of style.
_STYLE = re.compile(r"(\x1b\[0m)?\x1b\[(?:(1;)?(38;(?:5|2;\d+;\d+);\d+);(48;[\d;]+)|[\d;]*)m")
_CODES = re.compile(r"\x1b\[[\d;]+m")
_RGB = re.compile(r"([34]8);2;(\d+);(\d+);(\d+)")
_LEVELS = (0, 95, 135, 175, 215, 255)


def shortened(text: str) -> str:
    """Textual resets and restates the whole style for each run of cells, when mostly one colour changes."""
    last = None

    def restyle(match: re.Match[str]) -> str:
        nonlocal last
        same, last = match[1] and last == (match[2], match[4]), match[3] and (match[2], match[4])
        return f"\x1b[{match[3]}m" if same and last else match[0]

    return _STYLE.sub(restyle, text)


def in_256_colours(text: str) -> str:
    """Rich rounds each channel by itself, which turns dark tints into strong red and green."""
    return _CODES.sub(lambda match: _converted(match[0]), text)


@lru_cache(maxsize=1024)
def _converted(codes: str) -> str:
    return _RGB.sub(lambda match: f"{match[1]};5;{_nearest([int(match[i]) for i in (2, 3, 4)])}", codes)


def _nearest(colour: list[int]) -> int:
    """The nearer of the nearest in the colour cube and the nearest grey."""
    r, g, b = (min(range(6), key=lambda step: abs(_LEVELS[step] - part)) for part in colour)
    grey = min(max(round((sum(colour) / 3 - 8) / 10), 0), 23)
    choices = {
        16 + 36 * r + 6 * g + b: [_LEVELS[step] for step in (r, g, b)],
        232 + grey: [8 + 10 * grey] * 3,
    }
    return min(choices, key=lambda number: math.dist(choices[number], colour))
