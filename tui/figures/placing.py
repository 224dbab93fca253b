"""Labels on paper, each where it covers least. Places are shares of the axes, and lengths are in points."""

import math
from collections.abc import Sequence
from itertools import permutations, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from commensal.core.numerics import Array, Indices

from .lettering import SMALL, extent as text_extent, printable
from .tex import markup

# From a place to the nearest edge of its label: on it, beside it, or also farther off with a leader.
ON, BESIDE, WITH_LEADERS = (0.0,), (4.5,), (4.5, 14.0, 26.0, 40.0, 56.0)
# Where all those places are taken by other labels, these distances are tried.
FAR_OFF = 14.0, 26.0, 40.0, 56.0, 74.0, 94.0
# The directions that are tried, in degrees, the best first.
ANGLES = 40, 140, -40, -140, 0, 90, 180, -90, 15, 165, 70, 110, -15, -165
# What covering one square point costs: of a curve, and of a mark or a label. And each point of a leader.
# So a label goes some 40 points further off sooner than it cuts one curve.
CURVE_COST, TAKEN_COST, LEADER_COST = 8.0, 100.0, 2.0
# A leader through another label costs more than covering any curves does.
CROSSING_COST = 5000.0
# What it costs to stand within this distance of another mark.
STRANGER_COST, NEIGHBOURING = 200.0, 8.0
# Labels side by side keep this far apart, or they would read as one.
WORD_GAP = 5.0
# A label's height beside that of its letters.
LEADING = 1.15
HEIGHT = LEADING * SMALL
_BACKING = {"boxstyle": "round,pad=0.08", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}


class Placer:
    """Keeps the cost of covering each square point of a panel."""

    def __init__(self, axes: Axes, size: tuple[float, float]) -> None:
        self.axes, self.size = axes, np.array(size)
        self.costs = np.zeros(np.ceil(size).astype(int))
        self._marks = np.empty((0, 2))
        self._written = np.zeros(self.costs.shape, dtype=bool)
        self._left_out: list[str] = []

    def avoid_points(self, shares: Array) -> None:
        """Shape (2, m)."""
        cells = self._cells(shares.T * self.size)
        self.costs[cells] = np.maximum(self.costs[cells], CURVE_COST)

    def avoid_mark(self, place: Array, diameter: float) -> None:
        self.costs[self._box(place * self.size, np.array([diameter, diameter]))] = TAKEN_COST
        self._marks = np.vstack([self._marks, place * self.size])

    def keep_within(self, corners: Array) -> None:
        """Confines labels to the convex hull of these shares, shape (m, 2)."""
        points, cells = corners * self.size, np.moveaxis(np.indices(self.costs.shape), 0, -1)
        # The hull lies on the inner side of each line through two corners that touches it.
        for first, second in permutations(points, 2):
            normal = (second - first)[::-1] * (1, -1)
            self._written |= cells @ normal > (points @ normal).max()

    def _cells(self, points: Array) -> tuple[Indices, ...]:
        return tuple(points.clip(0, np.subtract(self.costs.shape, 1)).astype(int).T)

    def _box(self, centre: Array, extent: Array) -> tuple[slice, slice]:
        low, high = np.maximum([centre - extent / 2, np.ceil(centre + extent / 2)], 0).astype(int)
        return slice(low[0], high[0]), slice(low[1], high[1])

    def _leader(self, anchor: Array, offset: Array, distance: float) -> tuple[Indices, ...]:
        """The cells that it crosses, clear of its own mark."""
        return self._cells(
            anchor + np.outer(np.arange(BESIDE[0], distance), offset / (np.hypot(*offset) or 1))
        )

    def _cost(self, anchor: Array, offset: Array, extent: Array, distance: float) -> float:
        centre, marks = anchor + offset, self._marks
        covered, crossed = self.costs[self._box(centre, extent)].sum(), self._leader(anchor, offset, distance)
        leader = (
            LEADER_COST * distance + self.costs[crossed].sum() + CROSSING_COST * self._written[crossed].any()
        )
        # Beside another mark, it could be read as that one's.
        near = (abs(marks - centre) < extent / 2 + NEIGHBOURING).all(axis=1) & (marks != anchor).any(axis=1)
        return float(covered + leader + STRANGER_COST * near.sum())

    def _is_free(self, centre: Array, extent: Array) -> bool:
        """Whether a label here is clear of the others, and of the ticks' values outside the frame."""
        is_inside = (abs(centre - self.size / 2) + extent / 2 <= self.size / 2 + 1).all()
        return bool(is_inside and not self._written[self._box(centre, extent)].any())

    def _best(
        self, places: Sequence[Array], distances: Sequence[float], extent: Array
    ) -> tuple[Array, Array, float] | None:
        """The place, the offset from it and the distance that cost least, of those that are free."""
        options = []
        for place, distance, angle in product(places, distances, ANGLES if distances[0] else ANGLES[:1]):
            heading = np.array([math.cos(math.radians(angle)), math.sin(math.radians(angle))])
            offset = distance * heading + np.sign(distance * heading.round(2)) * extent / 2
            if self._is_free(place * self.size + offset, extent):
                options.append(
                    (self._cost(place * self.size, offset, extent, distance), place, offset, distance)
                )
        return min(options, key=lambda option: option[0])[1:] if options else None

    def remarks(self) -> list[str]:
        return [f"No room to label: {'; '.join(self._left_out)}"] * bool(self._left_out)

    def label(
        self,
        text: str,
        places: Sequence[Array],
        distances: Sequence[float],
        colour: str = "black",
        bold: bool = False,
    ) -> Annotation | None:
        """At whichever of `places` suits it best, and never over another label. None if there is no room."""
        across, up = text_extent(printable(text), bold=bold)
        extent = np.array([across + 2, LEADING * up])
        best = self._best(places, distances, extent) or self._best(places, FAR_OFF, extent)
        if best is None:
            self._left_out += [text] * bool(len(places))
            return None
        place, offset, distance = best
        self._written[self._box(place * self.size + offset, extent + np.array([2 * WORD_GAP, 0]))] = True
        self.costs[self._box(place * self.size + offset, extent)] = TAKEN_COST
        self.costs[self._leader(place * self.size, offset, distance)] = TAKEN_COST * HEIGHT
        # It ends at the label's nearest corner or side.
        end = tuple(0.5 - np.sign(offset.round(2)) / 2)
        leader = {"arrowstyle": "-", "lw": 0.4, "color": colour, "shrinkA": 0, "shrinkB": 2.5, "relpos": end}
        return self.axes.annotate(
            markup(printable(text)),
            tuple(place),
            tuple(offset),
            textcoords="offset points",
            ha="center",
            va="center",
            color=colour,
            weight="bold" if bold else "normal",
            bbox=_BACKING,
            arrowprops=leader if distance > BESIDE[0] else None,
            annotation_clip=False,
            zorder=8,
        )
