"""What the terminal can show, going by the environment."""

import os
import re
from collections.abc import Mapping

_ASCII_TERMINALS = re.compile(r"vt\d+.*|dumb|ansi|unknown|cons25")
_MONOCHROME_TERMINALS = re.compile(r"vt\d+.*|dumb|unknown|.*-(m|mono)")


def glyphs(environment: Mapping[str, str] = os.environ) -> str:
    """ascii, block or braille."""
    terminal = environment.get("TERM", "")
    locale = next((environment[name] for name in ("LC_ALL", "LC_CTYPE", "LANG") if environment.get(name)), "")
    # In the C locale, Python sets LC_CTYPE to C.UTF-8 by itself, which says nothing about the terminal.
    if locale == environment.get("LC_CTYPE") == "C.UTF-8" and environment.get("LANG") in ("C", "POSIX"):
        locale = environment.get("LC_ALL") or "C"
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
