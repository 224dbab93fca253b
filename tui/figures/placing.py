"""Labels on paper, each where it covers least. Places are shares of the axes, and lengths are in points."""

import math
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from commensal.core.numerics import Array, Indices

from .lettering import SMALL, printable, width

# From a place to the nearest edge of its label: on it, beside it, or also farther off with a leader.
ON, BESIDE, WITH_LEADERS = (0.0,), (4.5,), (4.5, 14.0, 26.0, 40.0)
# The directions that are tried, in degrees, the best first.
ANGLES = 40, 140, -40, -140, 0, 90, 180, -90
# What covering one square point costs: of a curve, and of a mark or a label. And each point of a leader.
CURVE_COST, TAKEN_COST, LEADER_COST = 1.0, 20.0, 2.0
# What it costs to stand within this distance of another mark.
STRANGER_COST, NEIGHBOURING = 25.0, 8.0
HEIGHT = 1.15 * SMALL
_BACKING = {"boxstyle": "round,pad=0.08", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}


class Placer:
    """Keeps the cost of covering each square point of a panel."""

    def __init__(self, axes: Axes, size: tuple[float, float]) -> None:
        self.axes, self.size = axes, np.array(size)
        self.costs = np.zeros(np.ceil(size).astype(int))
        self._marks = np.empty((0, 2))

    def avoid_points(self, shares: Array) -> None:
        """Shape (2, m)."""
        cells = self._cells(shares.T * self.size)
        self.costs[cells] = np.maximum(self.costs[cells], CURVE_COST)

    def avoid_mark(self, place: Array, diameter: float) -> None:
        self.costs[self._box(place * self.size, np.array([diameter, diameter]))] = TAKEN_COST
        self._marks = np.vstack([self._marks, place * self.size])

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
        sticking_out = np.maximum(abs(centre - self.size / 2) + extent / 2 - self.size / 2 + 1, 0)
        covered = self.costs[self._box(centre, extent)].sum() + TAKEN_COST * sticking_out @ extent[::-1]
        leader = LEADER_COST * distance + self.costs[self._leader(anchor, offset, distance)].sum()
        # Beside another mark, it could be read as that one's.
        near = (abs(marks - centre) < extent / 2 + NEIGHBOURING).all(axis=1) & (marks != anchor).any(axis=1)
        return float(covered + leader + STRANGER_COST * near.sum())

    def label(
        self,
        text: str,
        places: Iterable[Array],
        distances: Sequence[float],
        colour: str = "black",
        bold: bool = False,
    ) -> None:
        """At whichever of `places` suits it best."""
        extent, options = np.array([width(printable(text)) + 2, HEIGHT]), []
        for place, distance, angle in product(places, distances, ANGLES if distances[0] else ANGLES[:1]):
            heading = np.array([math.cos(math.radians(angle)), math.sin(math.radians(angle))])
            offset = distance * heading + np.sign(distance * heading.round(2)) * extent / 2
            options.append((self._cost(place * self.size, offset, extent, distance), place, offset, distance))
        if not options:
            return
        _, place, offset, distance = min(options, key=lambda option: option[0])
        self.costs[self._box(place * self.size + offset, extent)] = TAKEN_COST
        self.costs[self._leader(place * self.size, offset, distance)] = TAKEN_COST * HEIGHT
        # It ends at the label's nearest corner or side.
        end = tuple(0.5 - np.sign(offset.round(2)) / 2)
        leader = {"arrowstyle": "-", "lw": 0.4, "color": colour, "shrinkA": 0, "shrinkB": 2.5, "relpos": end}
        self.axes.annotate(
            printable(text),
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
