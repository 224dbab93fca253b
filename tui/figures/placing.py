"""Labels on paper, each where it covers least. Places are shares of the axes, and lengths are in points."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from commensal.core.numeric import Array

from .lettering import SMALL, printable, width

# From a mark to the nearest edge of its label. Beyond the first, a leader joins the two.
DISTANCES = 4.5, 14.0, 26.0, 40.0
# The directions that are tried, in degrees, the best first.
ANGLES = 40, 140, -40, -140, 0, 90, 180, -90
# What covering one square point costs: of a curve, and of a mark or a label. And each point of a leader.
CURVE_COST, TAKEN_COST, LEADER_COST = 1.0, 20.0, 1.5
HEIGHT = 1.15 * SMALL


class Placer:
    """Keeps the cost of covering each square point of a panel."""

    def __init__(self, axes: Axes, size: tuple[float, float]) -> None:
        self.axes, self.size = axes, np.array(size)
        self.costs = np.zeros(np.ceil(size).astype(int))

    def avoid_points(self, shares: Array) -> None:
        """Shape (2, m), all in sight."""
        x, y = (shares * (np.array(self.costs.shape)[:, None] - 1)).astype(int)
        self.costs[x, y] = np.maximum(self.costs[x, y], CURVE_COST)

    def avoid_mark(self, place: Array, diameter: float) -> None:
        self.costs[self._box(place * self.size, np.array([diameter, diameter]))] = TAKEN_COST

    def _box(self, centre: Array, extent: Array) -> tuple[slice, slice]:
        low, high = np.maximum(centre - extent / 2, 0).astype(int), np.ceil(centre + extent / 2).astype(int)
        return slice(low[0], high[0]), slice(low[1], high[1])

    def _cost(self, centre: Array, extent: Array) -> float:
        sticking_out = np.maximum(abs(centre - self.size / 2) + extent / 2 - self.size / 2 + 1, 0)
        return float(self.costs[self._box(centre, extent)].sum() + TAKEN_COST * sticking_out @ extent[::-1])

    def label(
        self, text: str, places: Iterable[Array], colour: str, distances: Iterable[float] = DISTANCES
    ) -> None:
        """Beside whichever of `places` suits it best."""
        extent, options = np.array([width(printable(text)) + 2, HEIGHT]), []
        for place in places:
            for distance in distances:
                for angle in map(math.radians, ANGLES):
                    heading = np.array([math.cos(angle), math.sin(angle)])
                    offset = distance * heading + np.sign(heading.round(2)) * extent / 2 * bool(distance)
                    cost = self._cost(place * self.size + offset, extent) + LEADER_COST * distance
                    options.append((cost, place, offset, distance))
        if not options:
            return
        _, place, offset, distance = min(options, key=lambda option: option[0])
        self.costs[self._box(place * self.size + offset, extent)] = TAKEN_COST
        leader = {"arrowstyle": "-", "linewidth": 0.4, "color": colour, "shrinkA": 0, "shrinkB": 2.5}
        self.axes.annotate(
            printable(text),
            tuple(place),
            tuple(offset),
            textcoords="offset points",
            ha="center",
            va="center",
            color=colour,
            bbox={"boxstyle": "round,pad=0.08", "facecolor": "white", "edgecolor": "none", "alpha": 0.85},
            arrowprops=leader if distance > DISTANCES[0] else None,
            annotation_clip=False,
            zorder=8,
        )
