"""Numbers and lists as people type and read them."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from .errors import InputError, quote

# A number with a decimal point or a decimal comma, and perhaps an exponent.
_DECIMAL = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
# A number such as 1,000, whose comma may either mark decimals or group thousands.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def parse_number(value: object, name: str) -> float:
    """A finite float from a number, or from text such as `0.5`, `1e-3`, `1/3` or `0,5`."""
    if isinstance(value, str):
        parts = [_decimal(part, value, name) for part in value.split("/", 1)]
        if parts[1:] == [0]:
            raise InputError(f"{name} = {quote(value)} divides by zero.")
        number = parts[0] / parts[1] if len(parts) == 2 else parts[0]
    elif isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"{name} must be a number, not {quote(value)}.")
    else:
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number (below 1e308), not {number}.")
    return number + 0.0  # turns -0.0 into 0.0


def _decimal(part: str, whole: str, name: str) -> float:
    text = part.strip().replace("−", "-").replace("–", "-")
    if _GROUPED.fullmatch(text):
        readings = f"{text.replace(',', '')} or {text.replace(',', '.')}"
        raise InputError(f"{name} = {quote(whole)} is ambiguous: write {readings}.")
    if not _DECIMAL.fullmatch(text):
        raise InputError(f"{name} must be a finite number such as 0.5, 1e-3 or 1/3, not {quote(whole)}.")
    number = float(text.replace(",", "."))
    if number == 0 and re.search("[1-9]", text.lower().partition("e")[0]):
        raise InputError(f"{name} = {quote(whole)} is too small for floating point (below 1e-323).")
    return number


def show(value: float, digits: int = 4) -> str:
    """A short form for people: 4.148, 16020, 1e-12."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "∞" if value > 0 else "-∞"
    if 10**digits <= abs(value) + 0.5 < 1e6:
        return f"{value:.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}")


def show_complex(value: complex, digits: int = 4) -> str:
    if value.imag == 0 or math.isnan(value.real):
        return show(value.real, digits)
    real = show(value.real, digits) if value.real else ""
    return f"{real}{'-' if value.imag < 0 else '+' if real else ''}{show(abs(value.imag), digits)}i"


def show_level(level: float, digits: int = 4) -> str:
    """A coordinate of a state. A tally has none, and gets a dash."""
    return "–" if math.isnan(level) else show(level, digits)


def show_point(point: Iterable[float], digits: int = 4) -> str:
    return f"({', '.join(show_level(float(part), digits) for part in point)})"


def exact(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(value)).removesuffix(".0")


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
