"""One orbit of a map."""

import math

import numpy as np

from ..geometry import Point
from .chart import Chart, Mode
from .extinction import lost_in_step
from .flow import CEILING, Outcome


class Iteration:
    """The orbit at step `t`, with coordinates `u`. `extinctions` holds (variable index, step) pairs."""

    def __init__(self, chart: Chart, u: Point, t: int = 0) -> None:
        self.chart, self.u, self.t = chart, u, t
        self.extinctions: list[tuple[int, float]] = []
        self.outcome: Outcome | None = None
        self._ceiling = max(CEILING, sum(map(abs, self.state)))

    @property
    def state(self) -> Point:
        return self.chart.levels.at(self.u)

    def run(self, count: int) -> list[Point]:
        """Up to `count` further points, all in `chart` as it then is. It stops short of an extinction."""
        step, u, found = self.chart.rates_at, self.u, []
        for t in range(self.t, self.t + count):
            u = step(u, t)
            found.append(u)
        block = np.array(found).reshape(count, self.chart.size).T
        ordinary = np.isfinite(block).all(axis=0) & (block[self.chart.exposed] >= 0).all(axis=0)
        ordinary &= (abs(self.chart.levels.over(block)) <= self._ceiling).all(axis=0)
        if not block[self.chart.exposed].all():
            before = np.column_stack([self.u, block[:, :-1]])
            times = np.arange(self.t, self.t + count, dtype=float)
            ordinary &= ~lost_in_step(self.chart, before, block, times).any(axis=0)
        if not ordinary[0]:
            self.advance()
            return [] if self.outcome else [self.u]
        del found[count if ordinary.all() else int(ordinary.argmin()) :]
        self.u, self.t = found[-1], self.t + len(found)
        return found

    def advance(self) -> None:
        """One step of any kind. A population that steps to zero or below is extinct."""
        chart = self.chart
        new = chart.rates_at(self.u, self.t)
        if not math.isfinite(sum(new)) or any(new[row] <= 0 for row in chart.exposed):
            lost = lost_in_step(chart, np.array(self.u)[:, None], np.array(new)[:, None], self.t)[:, 0]
            indices = [index for index, gone in zip(chart.present, lost, strict=True) if gone]
            levels = [max(value, 0.0) if row in chart.exposed else value for row, value in enumerate(new)]
            new = tuple(value for value, gone in zip(levels, lost, strict=True) if not gone)
            chart = chart.without(indices, Mode.EXTINCT) if indices else chart
            self.extinctions += [(index, self.t + 1) for index in indices]
        size = sum(map(abs, chart.levels.at(new)))
        if size <= self._ceiling:
            self.chart, self.u, self.t = chart, new, self.t + 1
        else:
            self.outcome = Outcome.UNDEFINED if math.isnan(size) else Outcome.DIVERGED
