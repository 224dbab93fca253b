"""One orbit of a map."""

import math

import numpy as np

from ..geometry import Point
from .coordinates import LogCoordinates, Mode
from .extinction import lost_in_step
from .flow import CEILING, Outcome


class Iteration:
    """The orbit at step `t`, with coordinates `u`. `extinctions` holds (variable index, step) pairs."""

    def __init__(self, coordinates: LogCoordinates, u: Point, t: int = 0) -> None:
        self.coordinates, self.u, self.t = coordinates, u, t
        self.extinctions: list[tuple[int, float]] = []
        self.outcome: Outcome | None = None
        self._ceiling = max(CEILING, sum(map(abs, self.state)))

    @property
    def state(self) -> Point:
        return self.coordinates.levels.at(self.u)

    def run(self, count: int) -> list[Point]:
        """Advances by up to `count` steps, and returns the new points, all in the final `coordinates`.

        It stops before a step with an extinction or an overflow. If that is the first step, it takes it
        alone.
        """
        step, u, found = self.coordinates.rates_at, self.u, []
        for t in range(self.t, self.t + count):
            u = step(u, t)
            found.append(u)
        block = np.array(found).reshape(count, self.coordinates.size).T
        ordinary = np.isfinite(block).all(axis=0) & (block[self.coordinates.exposed] >= 0).all(axis=0)
        ordinary &= (abs(self.coordinates.levels.over(block)) <= self._ceiling).all(axis=0)
        if not block[self.coordinates.exposed].all():
            before = np.column_stack([self.u, block[:, :-1]])
            times = np.arange(self.t, self.t + count, dtype=float)
            ordinary &= ~lost_in_step(self.coordinates, before, block, times).any(axis=0)
        if not ordinary[0]:
            self.advance()
            return [] if self.outcome else [self.u]
        del found[count if ordinary.all() else int(ordinary.argmin()) :]
        self.u, self.t = found[-1], self.t + len(found)
        return found

    def advance(self) -> None:
        """Takes one step, checking for extinction (at or below zero), divergence and undefined rates."""
        coordinates = self.coordinates
        new = coordinates.rates_at(self.u, self.t)
        if not math.isfinite(sum(new)) or any(new[row] <= 0 for row in coordinates.exposed):
            lost = lost_in_step(coordinates, np.array(self.u)[:, None], np.array(new)[:, None], self.t)[:, 0]
            indices = [index for index, gone in zip(coordinates.present, lost, strict=True) if gone]
            levels = [
                max(value, 0.0) if row in coordinates.exposed else value for row, value in enumerate(new)
            ]
            new = tuple(value for value, gone in zip(levels, lost, strict=True) if not gone)
            coordinates = coordinates.without(indices, Mode.EXTINCT) if indices else coordinates
            self.extinctions += [(index, self.t + 1) for index in indices]
        size = sum(map(abs, coordinates.levels.at(new)))
        if size <= self._ceiling:
            self.coordinates, self.u, self.t = coordinates, new, self.t + 1
        else:
            self.outcome = Outcome.UNDEFINED if math.isnan(size) else Outcome.DIVERGED
