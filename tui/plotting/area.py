"""Between a plot's cells and the data's coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from commensal.core.geometry import Point, Window, round_step
from commensal.core.numerics import Array

from .figure import Axis

Cell = tuple[int, int]  # a column and a row

# A point this share of a side beyond the edge is on it, but for rounding.
ON_EDGE = 1e-9


@dataclass(frozen=True)
class Area:
    """The cells that hold data: `left` is their first column, and the first row is the top one."""

    x: Axis
    y: Axis
    left: int
    width: int
    height: int

    @cached_property
    def window(self) -> Window:
        return Window(self.x.range, self.y.range)

    @property
    def cells(self) -> tuple[slice, slice]:
        """Its rows and columns in the canvas."""
        return slice(0, self.height), slice(self.left, self.left + self.width)

    def holding(self, across: float, up: float) -> Cell:
        """The cell at these shares of the sides, or else the nearest."""
        column = int(min(max(across, 0), 1 - ON_EDGE) * self.width)
        return self.left + column, self.height - 1 - int(min(max(up, 0), 1 - ON_EDGE) * self.height)

    def cell(self, point: Point) -> Cell:
        return self.holding(float(self.x.share(point[0])), float(self.y.share(point[1])))

    def locate(self, points: Sequence[Point]) -> list[Cell | None]:
        """Each point's cell, or None if it is out of sight."""
        if not points:
            return []
        xs, ys = zip(*points, strict=True)
        shares = zip(self.x.share(xs).tolist(), self.y.share(ys).tolist(), strict=True)
        low, high = -ON_EDGE, 1 + ON_EDGE
        return [self.holding(a, b) if low <= a <= high and low <= b <= high else None for a, b in shares]

    def centres(self) -> tuple[Array, Array]:
        """The middle of every cell, as shares of the width and height. Each has shape (height, width)."""
        rows, columns = np.indices((self.height, self.width)) + 0.5
        return columns / self.width, 1 - rows / self.height

    def point(self, column: int, row: int) -> Point:
        """The roundest point in a cell."""
        x = _roundest(self.x, column - self.left, self.width)
        return x, _roundest(self.y, self.height - 1 - row, self.height)


def _roundest(axis: Axis, place: int, count: int) -> float:
    low, middle, high = axis.at((place + np.array([0, 0.5, 1])) / count).tolist()
    # A round step is at most 2.5 times what is asked, and rounding moves a value by half a step.
    step = round_step(2 * (middle - low) / 2.5 or high - low or abs(middle))
    return float(f"{round(middle / step) * step:.14g}") + 0.0
