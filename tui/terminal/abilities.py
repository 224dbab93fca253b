"""What the terminal can show, going by the environment."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

_ASCII_TERMINALS = re.compile(r"vt\d+.*|dumb|ansi|unknown|cons25")
_MONOCHROME_TERMINALS = re.compile(r"vt\d+.*|dumb|unknown|.*-(m|mono)")


def _character_locale(environment: Mapping[str, str]) -> str | None:
    """LC_CTYPE as it was given. In the C locale, or one that isn't installed, Python sets it to C.UTF-8."""
    if environment.get("LC_CTYPE") != "C.UTF-8":
        return environment.get("LC_CTYPE")
    try:
        given = re.search(rb"(?:^|\0)LC_CTYPE=([^\0]*)", Path("/proc/self/environ").read_bytes())
    except OSError:
        return None
    return given[1].decode(errors="replace") if given else None


def glyphs(environment: Mapping[str, str] = os.environ) -> str:
    """ascii, block or braille."""
    terminal = environment.get("TERM", "")
    settings = environment.get("LC_ALL"), _character_locale(environment), environment.get("LANG")
    locale = next(filter(None, settings), "")
    if _ASCII_TERMINALS.fullmatch(terminal) or (locale and "utf8" not in locale.lower().replace("-", "")):
        return "ascii"
    # The Linux console's fonts have no braille.
    return "block" if terminal == "linux" else "braille"


def colours(environment: Mapping[str, str] = os.environ) -> int:
    """0, 16, or 256 for that many or more."""
    terminal = environment.get("TERM", "")
    if environment.get("NO_COLOR") or _MONOCHROME_TERMINALS.fullmatch(terminal):
        return 0
    return (
        256
        if truecolor(environment) or re.search("256col|direct|kitty|alacritty|foot|ghostty|wezterm", terminal)
        else 16
    )


def truecolor(environment: Mapping[str, str] = os.environ) -> bool:
    return environment.get("COLORTERM", "").lower() in ("truecolor", "24bit")
