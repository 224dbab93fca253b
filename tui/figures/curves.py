"""A figure's curves on paper. Places are shares of the axes, and lengths are in points."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from commensal.core.numerics import Array, Mask

from ..plotting.area import ON_EDGE
from ..plotting.figure import Curve, Figure, Stroke
from ..plotting.thinning import FARTHEST, Trace
from . import ink

MARKERS_PER_CURVE = 7
# More loose points than this go into a PDF or an SVG as an image, which keeps the file small.
MOST_VECTOR_POINTS = 4000
# A map's series with no more steps than this has them joined by a thin line.
MOST_JOINED_STEPS = 200
# The sizes of loose points: the least, the most for a run, and the most for those that stand for a line.
SMALLEST_POINT, LARGEST_POINT, LARGEST_DOT = 0.6, 3.0, 1.2
# Faint dots are lifted by this much over the other curves, whose larger points would hide them.
DOTS_IN_FRONT = 0.5
# A separatrix of dots is heavier, which is all that tells it from the other manifolds.
SEPARATRIX_DOT = 2.0
# A path shorter than the first of these has no arrowhead. It stands at most the second from the start.
SHORTEST_ARROW, ARROW_PLACE = 0.08, 0.25
_ARROWHEAD = np.array([1, -1 + 0.6j, -0.5, -1 - 0.6j, 1])


def shares_of(figure: Figure, points: Array) -> Array:
    """Shape (2, m), from data of shape (m, 2)."""
    x, y = points.reshape(-1, 2).T
    shares: Array = np.array([figure.x.share(x), figure.y.share(y)]).clip(-FARTHEST, FARTHEST)
    return shares


def in_sight(shares: Array) -> Mask:
    inside: Mask = np.logical_and.reduce((shares >= -ON_EDGE) & (shares <= 1 + ON_EDGE))
    return inside


def ranks(curves: Sequence[Curve]) -> list[int]:
    """For each, how many come before it that would look the same in greyscale: the heavier, or else those
    in front. A hairline is told from the others by its weight."""
    used: Counter[tuple[Stroke, bool]] = Counter()
    found = [0] * len(curves)
    for index in sorted(range(len(curves)), key=lambda index: (-ink.weight(curves[index].role), -index)):
        curve = curves[index]
        if curve.legend and curve.role not in ink.BACKGROUND:
            look = (
                curve.stroke,
                curve.stroke is not Stroke.POINTS and ink.weight(curve.role) < ink.USUAL_WIDTH,
            )
            found[index] = used[look]
            used[look] += 1
    return found


def point_size(shares: Array, size: Array, role: str) -> float:
    """Of loose points at `shares`, shape (2, m), of axes of this `size`: the more, the smaller."""
    count = len(np.unique((shares.T * size).astype(int), axis=0))
    largest = LARGEST_DOT if role in ("muted", "guide") else LARGEST_POINT
    return (
        SEPARATRIX_DOT
        if role == "separatrix"
        else min(max(45 / math.sqrt(count + 1), SMALLEST_POINT), largest)
    )


class Pen:
    """Draws one curve, and returns its sample for the legend. Each `rank` has a shape of marker."""

    def __init__(
        self, axes: Axes, figure: Figure, size: tuple[float, float], curve: Curve, rank: int
    ) -> None:
        self.axes, self.size, self.curve, self.rank = axes, np.array(size), curve, rank
        self.colour, self.shape = ink.colour(curve.role), ink.SHAPES[rank % len(ink.SHAPES)]
        self.paths = [shares_of(figure, path) for path in curve.paths]
        self.is_diagram = figure.picks == "parameters" and not figure.shading
        self.is_series = figure.traces and not figure.picks and not curve.observed
        self.is_directed = figure.picks in ("start", "offset") and curve.role in ("run", "guide")

    def line(self, outline: Trace) -> Line2D:
        role = self.curve.role
        weight, dashes = ink.weight(role), ink.DASHES[self.curve.stroke]
        # Dashed branches that coincide would fill each other's gaps, and pass for a solid one.
        gaps = "white" if self.is_diagram and self.curve.stroke is not Stroke.SOLID else None
        for path in self.paths:
            self.axes.plot(*path, color=self.colour, lw=weight, ls=dashes, gapcolor=gaps)
        sample = Line2D([], [], color=self.colour, lw=weight, ls=dashes)
        if self.rank:
            sign = ink.marker(ink.Symbol(self.shape, 2.8, face="white"), role)
            # Staggered, so that the markers of curves that run together don't hide each other.
            along = (np.arange(MARKERS_PER_CURVE) + (0.5 + 0.37 * self.rank) % 1) / MARKERS_PER_CURVE
            self.axes.plot(*outline.along(along.tolist()) / np.floor(self.size)[:, None], ls="none", **sign)
            sample.set(**sign)
        for path in self.paths if self.is_directed else ():
            self._arrowhead(path)
        return sample

    def _arrowhead(self, path: Array) -> None:
        steps, seen = np.diff(path), in_sight(path)
        lengths = np.where(seen[1:] & seen[:-1], np.hypot(*steps), 0.0).cumsum()
        if lengths.size and lengths[-1] >= SHORTEST_ARROW:
            index = int(np.searchsorted(lengths, min(lengths[-1] / 2, ARROW_PLACE)))
            head = _ARROWHEAD * complex(*steps[:, index] * self.size)
            shape = np.column_stack([head.real, head.imag])
            self.axes.plot(
                *path[:, index] + steps[:, index] / 2, marker=shape, ms=5.5, mew=0, color=self.colour
            )

    def points(self) -> Line2D:
        role, shares = self.curve.role, np.hstack(self.paths)
        shares = shares[:, in_sight(shares)]
        size = point_size(shares, self.size, role)
        sign = ink.Symbol(self.shape, size, face="white" * (self.rank % 2))
        if self.is_series and shares.shape[1] <= MOST_JOINED_STEPS:
            for path in self.paths:
                self.axes.plot(*path, color=self.colour, lw=0.3)
        self.axes.plot(
            *shares,
            ls="none",
            clip_on=not self.curve.observed,
            zorder=Line2D.zorder + DOTS_IN_FRONT * (role == "muted"),
            rasterized=shares.shape[1] > MOST_VECTOR_POINTS,
            **ink.marker(sign, role),
        )
        return Line2D([], [], ls="none", **ink.marker(sign._replace(size=max(size, LARGEST_DOT)), role))
