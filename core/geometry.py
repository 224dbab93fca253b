"""Points, ranges and windows of the state space."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .errors import InputError, quote
from .formatting import parse_number, show
from .numerics.floats import Array, Mask

Point = tuple[float, ...]
Range = tuple[float, float]

# The ends of a range stay within this size, so that its width does not overflow.
LARGEST = 1e305
# A range is at least about this wide, so that its tick steps do not underflow.
NARROWEST = 1e-305


@dataclass(frozen=True, init=False)
class Window:
    """A box, with a range for each variable. `x` and `y` are the first two."""

    ranges: tuple[Range, ...]

    def __init__(self, *ranges: Iterable[object]) -> None:
        ordinals = dict(enumerate(("first", "second", "third")))
        names = (f"The window's {ordinals.get(i, f'{i + 1}th')} range" for i in range(len(ranges)))
        object.__setattr__(self, "ranges", tuple(map(check_range, ranges, names)))

    @property
    def x(self) -> Range:
        return self.ranges[0]

    @property
    def y(self) -> Range:
        return self.ranges[1]

    @property
    def low(self) -> Point:
        return tuple(low for low, _ in self.ranges)

    @property
    def size(self) -> Point:
        return tuple(high - low for low, high in self.ranges)

    def along(self, axes: Sequence[int]) -> "Window":
        return Window(*(self.ranges[axis] for axis in axes))

    def at(self, *shares: float) -> Point:
        """The point at these fractions of each side."""
        return tuple(low + share * side for low, share, side in zip(self.low, shares, self.size, strict=True))

    def over(self, *shares: Array) -> Array:
        """Return the points, shape (n, ...), at these arrays of fractions of each side."""
        return np.array([low + s * side for low, s, side in zip(self.low, shares, self.size, strict=True)])

    def contains(self, point: Sequence[float], margin: float = 0.0) -> bool:
        """Return whether the point is inside, with each side widened by the share `margin` at both ends."""
        return all(
            low - margin * (high - low) <= value <= high + margin * (high - low)
            for value, (low, high) in zip(point, self.ranges, strict=True)
        )

    def covers(self, points: Array, margin: float = 0.0) -> Mask:
        """Return which of the `points`, shape (n, m), the window `contains`."""
        low, high = np.array(self.ranges).T[..., None]
        slack = margin * (high - low)
        inside: Mask = np.logical_and.reduce((low - slack <= points) & (points <= high + slack))
        return inside

    def __str__(self) -> str:
        return " × ".join(f"[{show(low)}, {show(high)}]" for low, high in self.ranges)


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
