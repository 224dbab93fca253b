"""Points, ranges and windows of the plane."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from .errors import InputError, quote
from .numeric import Real, parse_number, show

Point = tuple[float, float]
Range = tuple[float, float]

# Ranges stay within these sizes, so that their widths and tick steps remain floats.
LARGEST = 1e305
NARROWEST = 1e-305


@dataclass(frozen=True)
class Window:
    """The rectangle x[0] ≤ x ≤ x[1], y[0] ≤ y ≤ y[1]."""

    x: Range
    y: Range

    def __post_init__(self) -> None:
        object.__setattr__(self, "x", check_range(self.x, "The window's first range"))
        object.__setattr__(self, "y", check_range(self.y, "The window's second range"))

    @property
    def size(self) -> Point:
        return self.x[1] - self.x[0], self.y[1] - self.y[0]

    def at(self, across: Real, up: Real) -> tuple[Real, Real]:
        """The point at these fractions of the width and height."""
        width, height = self.size
        return self.x[0] + across * width, self.y[0] + up * height

    def contains(self, x: Real, y: Real, margin: float = 0.0) -> Real:
        dx, dy = (margin * side for side in self.size)
        return (self.x[0] - dx <= x) & (x <= self.x[1] + dx) & (self.y[0] - dy <= y) & (y <= self.y[1] + dy)

    def __str__(self) -> str:
        return " × ".join(f"[{show(low)}, {show(high)}]" for low, high in (self.x, self.y))


def check_range(ends: Iterable[object], name: str) -> Range:
    values = [parse_number(end, name) for end in ends]
    if len(values) != 2:
        raise InputError(f"{name} needs two numbers, low and high, not {len(values)}.")
    low, high = values
    text = f"{name}, {show(low, 8)}:{show(high, 8)},"
    if low >= high:
        raise InputError(
            f"{text} is {'empty' if low == high else 'reversed'}: give LOW:HIGH with LOW < HIGH."
        )
    if max(-low, high) > 10 * LARGEST:
        raise InputError(f"{text} is too wide: stay within ±{show(LARGEST)}.")
    if high - low < max(NARROWEST / 10, 1e-13 * max(-low, high)):
        raise InputError(f"{text} is too narrow for floating point: widen it.")
    return low, high


def parse_range(text: str, name: str) -> Range:
    if text.count(":") != 1:
        raise InputError(f"{name} is written LOW:HIGH, such as 0:5, not {quote(text.strip())}.")
    return check_range(text.strip().split(":"), name)


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20, … that is at least `least`."""
    exponent = math.floor(math.log10(least))
    return next(step for m in (1, 2, 5, 10, 20) if (step := float(f"{m}e{exponent}")) >= least * (1 - 1e-9))


def fit_range(values: Iterable[float], margin: float = 0.1, zero: bool = True) -> Range:
    """A range with round ends around `values`. It starts at zero if they are all on one side of it."""
    finite = [min(max(value, -LARGEST), LARGEST) for value in values if math.isfinite(value)]
    if zero or not finite:
        finite.append(0.0)
    low, high = min(finite), max(finite)
    if max(-low, high) < 100 * NARROWEST:
        return 0.0, 1.0
    width = max(high - low, 1e-9 * max(-low, high), 10 * NARROWEST)
    step = round_step(width / 20)
    ends = (
        0 if low == 0 else math.floor((low - margin * width) / step),
        0 if high == 0 else math.ceil((high + margin * width) / step),
    )
    return float(f"{ends[0] * step:.14g}"), float(f"{ends[1] * step:.14g}")
