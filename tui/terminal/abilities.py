"""What the terminal can show, going by the environment."""

import locale
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

_ASCII_TERMINALS = re.compile(r"vt\d+.*|dumb|ansi|unknown|cons25")
_MONOCHROME_TERMINALS = re.compile(r"vt\d+.*|dumb|unknown|.*-(m|mono)")
_SUPPORTED_LOCALES = Path("/usr/share/i18n/SUPPORTED")


def _character_locale(environment: Mapping[str, str]) -> str | None:
    """LC_CTYPE as it was given. In the C locale, or one that isn't installed, Python sets it to C.UTF-8."""
    if environment.get("LC_CTYPE") != "C.UTF-8":
        return environment.get("LC_CTYPE")
    try:
        given = re.search(rb"(?:^|\0)LC_CTYPE=([^\0]*)", Path("/proc/self/environ").read_bytes())
    except OSError:
        return None
    return given[1].decode(errors="replace") if given else None


@cache
def _character_set(name: str) -> str:
    """As the locale itself says, since a name such as en_IN doesn't.

    SSH often passes on a locale that isn't installed here. Then glibc's list decides, or else the name.
    """
    before = locale.setlocale(locale.LC_CTYPE)
    with suppress(locale.Error, ValueError):
        locale.setlocale(locale.LC_CTYPE, name)
        answer = locale.nl_langinfo(locale.CODESET)
        locale.setlocale(locale.LC_CTYPE, before)
        return answer
    with suppress(OSError):
        if listed := re.search(
            rf"^{re.escape(name)} (\S+)", _SUPPORTED_LOCALES.read_text("latin-1"), re.MULTILINE
        ):
            return listed[1]
    return name


def glyphs(environment: Mapping[str, str] = os.environ) -> str:
    """ascii, block or braille."""
    terminal = environment.get("TERM", "")
    settings = environment.get("LC_ALL"), _character_locale(environment), environment.get("LANG")
    name = next(filter(None, settings), "")
    if _ASCII_TERMINALS.fullmatch(terminal) or (
        name and "utf8" not in _character_set(name).lower().replace("-", "")
    ):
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
