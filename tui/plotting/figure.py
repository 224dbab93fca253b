"""What a plot shows, in the data's own coordinates and at no particular size."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from commensal.core.geometry import LARGEST, NARROWEST, Range, Window
from commensal.core.numeric import Array, Indices, show

# A logarithmic axis whose range reaches down to zero shows this many powers of ten instead.
FALLBACK_DECADES = 4
# A fitted one shows no more than this, so that a dying population doesn't flatten the others.
MOST_DECADES = 12
# On a logarithmic axis, zero and below lie this many widths beneath the range: a curve leaves straight down.
FAR_BELOW = -1e6


class Stroke(Enum):
    """Each value is the length of a dash and of its repeat, in dots."""

    SOLID = (0, 0)
    DASHED = (6, 8)
    DOTTED = (0, 3)
    LONG_DASHED = (14, 18)
    POINTS = (0, 1)


class Pattern(IntEnum):
    """What a shading says about a fate. Each has one look, in every model and on paper too."""

    STEADY = 0  # all persist, at rest
    FIRST_LOST = 1  # the first variable alone is lost
    SECOND_LOST = 2
    ALL_LOST = 3
    CYCLING = 4  # all persist, on a cycle or a closed orbit
    UNDECIDED = 5
    CHAOTIC = 6  # all persist, and never repeat
    EITHER = 7  # it depends on the start
    DIVERGES = 8
    OTHERS_LOST = 9  # any other set of variables is lost


@dataclass(frozen=True, eq=False)
class Curve:
    """`paths`, each of shape (n, 2). `letter` draws it in ASCII; `tag` goes beside it, given room."""

    paths: list[Array]
    role: str
    letter: str
    stroke: Stroke = Stroke.SOLID
    legend: str = ""
    tag: str = ""


@dataclass(frozen=True)
class Mark:
    """`label` names this one mark. `legend` says what its glyph means, where no table does: on paper."""

    point: tuple[float, ...]
    glyph: str  # the character, then its ASCII form
    role: str
    label: str = ""
    legend: str = ""


@dataclass(frozen=True)
class Rule:
    """A vertical line."""

    x: float
    label: str
    role: str = "muted"


@dataclass(frozen=True, eq=False)
class Shading:
    """`grid[j, i]` indexes `names`, over the window from its lower left.

    `styles` holds a Pattern for each name. Fates that share one are told apart when they are drawn.
    The cells are of equal size in the data or, along the sides that `logs` marks, in its logarithm.
    """

    grid: NDArray[np.int16]
    names: list[str]
    styles: list[int]
    logs: tuple[bool, bool] = (False, False)

    def sides(self, window: Window) -> tuple["Axis", "Axis"]:
        """The axes along which the cells are even."""
        return Axis("", "", window.x, log=self.logs[0]), Axis("", "", window.y, log=self.logs[1])

    def at(self, window: Window, x: ArrayLike, y: ArrayLike) -> NDArray[np.int16]:
        """The index into `names` at points of the window."""
        column, row = (
            np.clip(side.share(values) * count, 0, count - 1).astype(int)
            for side, values, count in zip(self.sides(window), (x, y), self.grid.shape[::-1], strict=True)
        )
        return self.grid[row, column]


@dataclass(frozen=True)
class Axis:
    """`key` names the range for holding and zooming. Zooming out stops at `floor`.

    `range` is in the data's units, also if the axis is `log`. `title` replaces `label` on paper.
    """

    key: str
    label: str
    range: Range
    floor: float = -np.inf
    log: bool = False
    title: str = ""

    def __post_init__(self) -> None:
        low, high = self.range
        if self.log and high <= NARROWEST:
            object.__setattr__(self, "log", False)
        elif self.log and low <= 0:
            object.__setattr__(self, "range", (high / 10**FALLBACK_DECADES, high))

    def share(self, values: ArrayLike) -> Array:
        """How far along the axis each value lies: 0 at its low end, and 1 at its high end."""
        (low, high), places = self.range, np.asarray(values, dtype=float)
        with np.errstate(all="ignore"):
            if not self.log:
                return (places - low) / (high - low)
            shares = (np.log(places) - math.log(low)) / (math.log(high) - math.log(low))
            return np.where(places <= 0, FAR_BELOW, shares)

    def at(self, shares: ArrayLike) -> Array:
        """The inverse of `share`. Shares beyond 0 and 1 pan or zoom out."""
        (low, high), along = self.range, np.asarray(shares, dtype=float)
        with np.errstate(all="ignore"):
            if self.log:
                return np.exp(math.log(low) + along * (math.log(high) - math.log(low)))
            return low + along * (high - low)


def log_range(values: ArrayLike) -> Range:
    """Whole powers of ten around the positive ones among `values`, for a logarithmic axis."""
    sizes = np.asarray(values, dtype=float)
    exponents = np.log10(sizes[(sizes > NARROWEST) & (sizes < LARGEST)])
    if not exponents.size:
        return 0.1, 10.0
    high = math.floor(exponents.max()) + 1
    low = max(math.ceil(exponents.min()) - 1, high - MOST_DECADES)
    return 10.0**low, 10.0**high


@dataclass(eq=False)
class Figure:
    """`picks` says what a point stands for, when Enter adopts it: "start", "parameters" or "offset".

    `caption` qualifies the whole picture, as "projection" or "slice at z = 2" does.
    """

    x: Axis
    y: Axis
    curves: list[Curve] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    shading: Shading | None = None
    # The rates along both axes, at points.
    arrows: Callable[[Array, Array], tuple[Array, Array] | Array] | None = None
    # Which area holds a point, and their labels.
    areas: tuple[Callable[[Array, Array], Indices], list[str]] | None = None
    # The legend's entries that matter most: key and meaning.
    notes: list[tuple[str, str]] = field(default_factory=list)
    describe: Callable[[float, float], str] | None = None
    picks: str = ""
    traces: bool = False  # the read-out follows the curves, so the crosshair's height means nothing
    caption: str = ""

    @property
    def window(self) -> Window:
        return Window(self.x.range, self.y.range)

    def directions(self, across: Array, up: Array) -> Array:
        """The `arrows` at these shares of the axes, in shares too. Shape (2, ...)."""
        assert self.arrows
        places = self.x.at(across), self.y.at(up)
        with np.errstate(all="ignore"):
            sides = zip((self.x, self.y), places, self.arrows(*places), strict=True)
            return np.array(
                [
                    rate / place / np.ptp(np.log(axis.range)) if axis.log else rate / np.ptp(axis.range)
                    for axis, place, rate in sides
                ]
            )

    def read_out(self, x: float, y: float) -> str:
        parts = [
            f"{self.x.label} = {show(x, 6)}",
            f"{self.y.label} = {show(y, 6)}" if self.y.label and not self.traces else "",
        ]
        if self.shading:
            parts.append(self.shading.names[int(self.shading.at(self.window, x, y))])
        return "   ".join(filter(None, [*parts, self.describe(x, y) if self.describe else ""]))
