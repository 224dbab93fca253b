"""Single numbers: reading them, writing them, and deciding whether one is zero."""

import math
import re
from collections.abc import Callable, Iterable
from typing import TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, quote

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
# A float, or an array of them. Formulas written in plain arithmetic serve both.
Real = float | Array
Number = TypeVar("Number", bound=np.generic)

# A sum counts as zero when it is this small beside the terms that went into it.
ZERO = 1e-12

_DECIMAL = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@overload
def is_zero(value: complex, terms: float) -> bool: ...
@overload
def is_zero(value: NDArray[np.inexact], terms: Real) -> Mask: ...
def is_zero(value: complex | NDArray[np.inexact], terms: Real) -> bool | Mask:
    size: Real = abs(value)  # type: ignore[arg-type]
    return size <= ZERO * terms


def frozen(values: NDArray[Number]) -> NDArray[Number]:
    """A read-only view, for a result that a cache may hand to more than one caller."""
    view = values.view()
    view.flags.writeable = False
    return view


def in_all_rows(mask: Mask) -> Mask:
    """For each column. Unlike `all(axis=0)`, the type checker knows that this is an array."""
    return np.asarray(mask.all(axis=0))


def sign(value: float, terms: float) -> int:
    """-1, 0 or 1, with rounding noise counted as 0."""
    return 0 if is_zero(value, terms) and math.isfinite(value) else 1 if value > 0 else -1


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


def show_point(point: Iterable[float], digits: int = 4) -> str:
    return f"({', '.join(show(float(part), digits) for part in point)})"


def exact(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(value)).removesuffix(".0")


def tidy(value: float, tolerance: float = 4e-15) -> float:
    """A short decimal if one is within rounding of `value`: 4.84 for 4.840000000000001."""
    short = float(f"{value:.10g}")
    return short if abs(short - value) <= tolerance * abs(value) else value


def find_root(function: Callable[[float], float], a: float, b: float) -> float:
    """Where `function` changes sign between a and b, to the last digit (the Illinois method)."""
    fa, fb = function(a), function(b)
    if fa == 0 or (fa > 0) == (fb > 0):
        return a if abs(fa) <= abs(fb) else b
    for _ in range(200):
        if fb == 0 or abs(b - a) <= 4e-16 * abs(b):
            break
        c = b - (b - a) * (fb / (fb - fa))
        if not min(a, b) <= c <= max(a, b):
            c = a / 2 + b / 2
        if c == b:
            break
        fc = function(c)
        a, fa = (b, fb) if (fc > 0) != (fb > 0) else (a, fa / 2)
        b, fb = c, fc
    return b
