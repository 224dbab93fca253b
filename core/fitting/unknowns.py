"""The values that a fit estimates, their bounds, and the coordinates z in which they are fitted."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError, quote
from ..formatting import parse_number, show
from ..models.base import Domain
from ..numerics.floats import Array, Mask
from ..scenario import Scenario
from .data import Data

# The search loses its reach, and each Jacobian its speed, as the unknowns multiply.
MAX_UNKNOWNS = 40
# A coordinate stays within this, so that a product of two values stays within floating point.
LARGEST_COORDINATE = 300.0
# A value of either sign is linear in z below this share of its typical size, and logarithmic above.
LINEAR_SHARE = 0.1

Bounds = tuple[float | str | None, float | str | None]
# Words NAME or NAME=LO:HI, or a mapping from each name to its bounds or to None.
Free = Iterable[str] | Mapping[str, Bounds | None]


@dataclass(frozen=True)
class Unknown:
    """A parameter or a variable's start. `is_bounded` if the user gave its range."""

    name: str
    guess: float
    low: float
    high: float
    is_bounded: bool


def read_unknowns(scenario: Scenario, data: Data, free: Free) -> tuple[Unknown, ...]:
    """The unknowns that `free` names, each within the range that it gives and that the model allows."""
    model, values = scenario.model, scenario.parameters
    driven = [driver.name for driver in data.drivers]
    found: dict[str, Unknown] = {}
    for typed, bounds in free.items() if isinstance(free, Mapping) else map(_split, _words(free)):
        name = model.spelling(typed, values)
        if name in (aliases := model.aliases(values)):
            raise InputError(f"{name} is another form of {aliases[name][0]}: fit that instead.")
        if name in found:
            raise InputError(f"--free names {name} twice: keep one.")
        if name in driven:
            raise InputError(f"A column of the data drives {name}, so it can't also be estimated.")
        found[name] = _unknown(scenario, name, bounds)
    if not found:
        names = " ".join([*(name for name in model.names if name not in driven), *model.variables][:12])
        raise InputError(f"Say what to estimate, with some of: --free {names}. A variable means its start.")
    if len(found) > MAX_UNKNOWNS:
        raise InputError(f"A fit has at most {MAX_UNKNOWNS} unknowns, and this has {len(found)}.")
    return tuple(found.values())


def free_ranges(scenario: Scenario, data: Data, free: Free) -> dict[str, tuple[float, float] | None]:
    """`free` once it is checked: each name in the model's spelling, with its range if it was given one."""
    return {u.name: (u.low, u.high) if u.is_bounded else None for u in read_unknowns(scenario, data, free)}


def _words(free: Iterable[str]) -> list[str]:
    words = free.split() if isinstance(free, str) else map(str, free)
    # A comma separates names, but in a range it is a decimal mark.
    return [part for word in words for part in ([word] if "=" in word else word.split(",")) if part.strip()]


def _split(word: str) -> tuple[str, Bounds | None]:
    name, equals, ends = word.partition("=")
    if not equals:
        return name.strip(), None
    if ends.count(":") != 1:
        raise InputError(
            f"--free takes NAME or NAME=LO:HI, not {quote(word)}. A first guess, NAME=VALUE, goes before it."
        )
    low, high = ends.split(":")
    return name.strip(), (low, high)


def _unknown(scenario: Scenario, name: str, bounds: Bounds | None) -> Unknown:
    model = scenario.model
    if name in model.names:
        guess, keeps_sign = scenario.parameters[name], model.parameter(name).domain is not Domain.ANY
        is_positive = keeps_sign or guess > 0
    else:
        guess = scenario.start[model.variables.index(name)]
        is_positive = keeps_sign = model.nonnegative
    low, high = 0.0 if is_positive else -math.inf, math.inf
    if bounds is not None:
        if not isinstance(bounds, Sequence) or len(bounds) != 2:
            raise InputError(f"The range of {name} is a pair (low, high), not {quote(bounds)}.")
        low, high = _end(bounds[0], -math.inf, name), _end(bounds[1], math.inf, name)
        if not low < high:
            raise InputError(f"The range of {name} must rise, but is {show(low)}:{show(high)}.")
        if keeps_sign and high <= 0:
            raise InputError(f"{name} can't be negative, but its range ends at {show(high)}.")
        low = max(low, 0.0) if keeps_sign else low
    return Unknown(name, min(max(guess, low), high), low, high, bounds is not None)


def _end(value: float | str | None, default: float, name: str) -> float:
    is_open = value is None or str(value).strip().lower().lstrip("+") in ("", str(default))
    return default if is_open else parse_number(value, f"The range of {name}")


class Coordinates:
    """z = ln(value) for an unknown that is positive, and asinh(value / unit) for one of either sign.

    `typical` holds a size for each unknown. Arrays have the unknowns along their last axis.
    """

    def __init__(self, unknowns: Sequence[Unknown], typical: Array) -> None:
        self.unknowns, self.names = tuple(unknowns), tuple(unknown.name for unknown in unknowns)
        self.lowest, self.highest, guess = np.array([(u.low, u.high, u.guess) for u in unknowns]).T
        self.is_log: Mask = self.lowest >= 0
        widest = np.maximum(abs(self.lowest), abs(self.highest))
        self.units = LINEAR_SHARE * np.minimum(
            np.where(guess, np.minimum(abs(guess), typical), typical), widest
        )
        self.low, self.high = self.of(self.lowest), self.of(self.highest)
        self.typical = self.clipped(self.of(typical))
        self.guess = np.where(self.is_log & (guess == 0), self.typical, self.of(guess))

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def is_bounded(self) -> Mask:
        """Which unknowns have a finite range."""
        return np.asarray(np.isfinite(self.highest - self.lowest))

    def of(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            z = np.where(self.is_log, np.log(abs(values)), np.arcsinh(values / self.units))
        return np.clip(z, -LARGEST_COORDINATE, LARGEST_COORDINATE)

    def clipped(self, z: Array) -> Array:
        return np.minimum(np.maximum(z, self.low), self.high)

    def values(self, z: Array) -> Array:
        return np.where(self.is_log, np.exp(z), self.units * np.sinh(z))

    def slopes(self, z: Array) -> Array:
        """Each value's derivative in its own z."""
        return np.where(self.is_log, np.exp(z), self.units * np.cosh(z))
