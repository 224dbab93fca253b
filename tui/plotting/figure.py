"""What a plot shows, in the data's own coordinates and at no particular size."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from commensal.core.geometry import Point, Range, Window
from commensal.core.numeric import Array, Indices, Real, show


class Stroke(Enum):
    """Each value is the length of a dash and of its repeat, in dots."""

    SOLID = (0, 0)
    DASHED = (6, 8)
    DOTTED = (0, 3)
    LONG_DASHED = (14, 18)
    POINTS = (0, 1)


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
    point: Point
    glyph: str  # the character, then its ASCII form
    role: str
    label: str = ""


@dataclass(frozen=True)
class Rule:
    """A vertical line."""

    x: float
    label: str
    role: str = "muted"


@dataclass(frozen=True, eq=False)
class Shading:
    """`grid[j, i]` indexes `names`, over the window from its lower left. `styles` picks their looks."""

    grid: NDArray[np.int16]
    names: list[str]
    styles: list[int]

    def at(self, across: Real, up: Real) -> Real:
        rows, columns = self.grid.shape
        return self.grid[
            np.minimum(up * rows, rows - 1).astype(int), np.minimum(across * columns, columns - 1).astype(int)
        ]


@dataclass(frozen=True)
class Axis:
    """`key` names the range for holding and zooming. Zooming out stops at `floor`."""

    key: str
    label: str
    range: Range
    floor: float = -np.inf


@dataclass(eq=False)
class Figure:
    """`picks` says what a point stands for, when Enter adopts it: "start", "parameters" or "offset"."""

    x: Axis
    y: Axis
    curves: list[Curve] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    shading: Shading | None = None
    arrows: Callable[[Array, Array], tuple[Array, Array]] | None = None
    areas: tuple[Callable[[Array, Array], Indices], list[str]] | None = (
        None  # which holds a point, and their labels
    )
    notes: list[tuple[str, str]] = field(
        default_factory=list
    )  # legend entries that matter most: key and meaning
    describe: Callable[[float, float], str] | None = None
    picks: str = ""
    traces: bool = False  # the read-out follows the curves, so the crosshair's height means nothing

    @property
    def window(self) -> Window:
        return Window(self.x.range, self.y.range)

    def read_out(self, x: float, y: float) -> str:
        parts = [
            f"{self.x.label} = {show(x, 6)}",
            f"{self.y.label} = {show(y, 6)}" if self.y.label and not self.traces else "",
        ]
        if self.shading:
            (width, height), window = self.window.size, self.window
            shares = np.clip([(x - window.x[0]) / width, (y - window.y[0]) / height], 0, 1)
            parts.append(self.shading.names[self.shading.at(*shares)])
        return "   ".join(filter(None, [*parts, self.describe(x, y) if self.describe else ""]))
