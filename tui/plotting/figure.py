"""What a plot shows, in the data's own coordinates and at no particular size."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum, IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from commensal.core.formatting import show
from commensal.core.geometry import NARROWEST, Range, Window
from commensal.core.numerics import Array, Indices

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
    observed: bool = False  # whether its points are data, which are never joined


@dataclass(frozen=True)
class Mark:
    """`label` names this one mark. `legend` says what its glyph means, where no table does: on paper."""

    point: tuple[float, ...]
    glyph: str  # the character, then its ASCII form
    role: str
    label: str = ""
    legend: str = ""
    present: bool = False  # whether it only shows where a varied parameter stands now


@dataclass(frozen=True)
class Rule:
    """A vertical line."""

    x: float
    label: str
    role: str = "muted"
    present: bool = False  # as for a Mark


@dataclass(frozen=True, eq=False)
class Shading:
    """`grid[j, i]` indexes `names`, over the window from its lower left.

    `styles` holds a Pattern for each name. Fates that share one are told apart when they are drawn.
    The cells are of equal size in the data, also on a logarithmic axis.
    """

    grid: NDArray[np.int16]
    names: list[str]
    styles: list[int]

    def repeats(self) -> list[int]:
        """For each fate, how many before it have its pattern."""
        return [self.styles[:index].count(style) for index, style in enumerate(self.styles)]

    def by_area(self) -> list[int]:
        """The indices of the fates, the commonest first."""
        counts = np.bincount(self.grid.ravel(), minlength=len(self.names))
        order: list[int] = np.argsort(-counts, kind="stable").tolist()
        return order

    def at(self, window: Window, x: ArrayLike, y: ArrayLike) -> NDArray[np.int16]:
        """The index into `names` at points of the window."""
        column, row = (
            np.clip(np.subtract(values, low) / (high - low) * count, 0, count - 1).astype(int)
            for (low, high), values, count in zip(window.ranges, (x, y), self.grid.shape[::-1], strict=True)
        )
        fates: NDArray[np.int16] = self.grid[row, column]
        return fates


@dataclass(frozen=True)
class Axis:
    """`key` names the range for holding and zooming. Zooming out stops at `floor`.

    `range` is in the data's units, also if the axis is `log`. `title` replaces `label` on paper. An axis
    of categories has `names`: the places of its ticks, with their texts.
    """

    key: str
    label: str
    range: Range
    floor: float = -np.inf
    log: bool = False
    title: str = ""
    names: tuple[tuple[float, str], ...] = ()

    def __post_init__(self) -> None:
        low, high = self.range
        if self.log and high <= NARROWEST:
            object.__setattr__(self, "log", False)
        elif self.log and low <= 0:
            object.__setattr__(self, "range", (high / 10**FALLBACK_DECADES, high))

    @property
    def length(self) -> float:
        """In the data's units, or in those of its logarithm."""
        low, high = self.range
        return math.log(high) - math.log(low) if self.log else high - low

    def share(self, values: ArrayLike) -> Array:
        """How far along the axis each value lies: 0 at its low end, and 1 at its high end."""
        low, places = self.range[0], np.asarray(values, dtype=float)
        with np.errstate(all="ignore"):
            shares: Array = (np.log(places) - math.log(low) if self.log else places - low) / self.length
        return np.where(places <= 0, FAR_BELOW, shares) if self.log else shares

    def at(self, shares: ArrayLike) -> Array:
        """The inverse of `share`. Shares beyond 0 and 1 pan or zoom out."""
        low, along = self.range[0], np.asarray(shares, dtype=float)
        with np.errstate(all="ignore"):
            offsets = along * self.length
            values: Array = np.exp(math.log(low) + offsets) if self.log else low + offsets
        return values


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
    z: Axis | None = None  # on paper, a third axis; paths and marks then have three coordinates

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (self.x, self.y, self.z) if self.z else (self.x, self.y)

    @property
    def window(self) -> Window:
        return Window(self.x.range, self.y.range)

    def texts(self) -> Iterator[str]:
        """All that is written in it on paper, but for the numbers at the ticks."""
        yield from (text for axis in self.axes for _, text in axis.names)
        yield from (self.caption, *(axis.title or axis.label for axis in self.axes))
        yield from (text for curve in self.curves for text in (curve.legend, curve.tag))
        yield from (text for mark in self.marks for text in (mark.label, mark.legend))
        yield from (rule.label for rule in self.rules)
        yield from (meaning for _, meaning in self.notes)
        yield from self.shading.names if self.shading else ()

    def directions(self, across: Array, up: Array) -> Array:
        """The `arrows` at these shares of the axes, in shares too. Shape (2, ...)."""
        assert self.arrows
        places = self.x.at(across), self.y.at(up)
        with np.errstate(all="ignore"):
            sides = zip((self.x, self.y), places, self.arrows(*places), strict=True)
            return np.array(
                [(rate / place if axis.log else rate) / axis.length for axis, place, rate in sides]
            )

    def read_out(self, x: float, y: float) -> str:
        parts = [
            f"{self.x.label} = {show(x, 6)}",
            f"{self.y.label} = {show(y, 6)}" if self.y.label and not self.traces else "",
        ]
        if self.shading:
            parts.append(self.shading.names[int(self.shading.at(self.window, x, y))])
        return "   ".join(filter(None, [*parts, self.describe(x, y) if self.describe else ""]))
