"""An orbit as samples, from which means over time and the effects of events are taken."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..expressions.rules import Rule, Trigger
from ..geometry import Point
from ..integrate.forcing import forcing_period, period_quadrature
from ..integrate.layouts import Layout, Mode, transformed
from ..integrate.path import Path
from ..integrate.timetable import SAME_TIME, Timetable
from ..models.field import Field
from ..models.timing import delays
from ..numerics.floats import Array

# A sample is on a rule's threshold if it is within this share of it. A run locates one to rounding.
ON_THRESHOLD = 1e-8
# A period of the forcing through which the residents rest is cut into this many steps for a stage's equation.
# The error falls as their square, and is then below 1e-7 for a sine.
STEPS_IN_PERIOD = 4096


class Firing(NamedTuple):
    """A rule that fires at the sample numbered `sample`, from the state `before`."""

    sample: int
    time: float
    rule: Rule
    before: Point


class SampledOrbit(NamedTuple):
    """`states`, shape (n, m), at rising `times`, with `weights` that give a mean over time.

    If it is `closed`, the last sample is one period after the first. One sample alone is an equilibrium.
    """

    states: Array
    times: Array
    weights: Array
    closed: bool = True

    @classmethod
    def of_path(cls, path: Path) -> "SampledOrbit":
        t, u, weights = path.fine_samples
        return cls(path.coordinates.levels.over(u), t, weights)

    @classmethod
    def at_rest(cls, field: Field, point: Sequence[float]) -> "SampledOrbit":
        """An equilibrium as an orbit: one sample or, with forcing, samples through one period."""
        period, times, weights = forcing_period(field), np.zeros(1), np.ones(1)
        if period:
            nodes, shares = period_quadrature(field, period)
            even = np.array([period]) if field.is_map else np.linspace(0, period, STEPS_IN_PERIOD + 1)
            jumps = Timetable(field, eventual=True).between(0.0, period) if field.system.jumps else ()
            even = np.union1d(even, [time for time, _ in jumps])
            times = np.concatenate([nodes, even])
            order = np.argsort(times, kind="stable")
            times, weights = times[order], np.concatenate([shares, 0 * even])[order]
        return cls(np.repeat(np.array(point, dtype=float)[:, None], len(times), axis=1), times, weights)

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    def mean(self, field: Field, nodes: Sequence[int]) -> Array:
        """The time average of each of these nodes of the field's graph, shape (len(nodes),)."""
        return self.values(field, nodes) @ self.weights[self.weights > 0]

    def at(self, times: Array) -> Array:
        """The states at any times, by linear interpolation. A closed orbit repeats."""
        if self.closed and self.duration:
            times = self.times[0] + (times - self.times[0]) % self.duration
        return np.array([np.interp(times, self.times, row) for row in self.states])

    def values(self, field: Field, nodes: Sequence[int]) -> Array:
        """Of these nodes at the samples that have a weight, with any delayed level read from the orbit."""
        states, times = self.states[:, self.weights > 0], self.times[self.weights > 0]
        graph = field.system.graph
        if not (lags := graph.lags(nodes)):
            return field.formula(nodes).over(states, times)
        own = transformed(field.system, Layout((Mode.PLAIN,) * field.size), lags)
        sources = (int(graph.nodes[graph.nodes[lag].operands[0]].value) for lag in lags)
        earlier = [self.at(times - tau)[i] for i, tau in zip(sources, delays(field, lags), strict=True)]
        formula = field.formula(own.converted(nodes), (*own.leaves, *own.lag_leaves))
        return formula.over(np.vstack([states, earlier]), times)

    def firings(self, field: Field) -> Iterator[Firing]:
        """The jumps of a flow along the orbit, in order. Each shows as two samples at one time."""
        if not field.system.jumps:
            return
        timetable, tests = Timetable(field, eventual=True), field.system.triggered(Trigger.WHEN)
        timed = {
            int(np.searchsorted(self.times, time * (1 - 10 * SAME_TIME))): rules
            for time, rules in timetable.between(float(self.times[0]), float(self.times[-1]))
        }
        repeated = np.diff(self.times) == 0
        sudden = np.flatnonzero(repeated & ~np.append(False, repeated[:-1])).tolist() if tests else []
        margins = [rule.margin for rule in tests]
        margin, size = field.formula(margins).at, field.formula(field.system.sizes(margins)).at
        for sample in sorted({*timed, *sudden}):
            time, state = float(self.times[sample]), tuple(self.states[:, sample].tolist())
            rows = zip(tests, margin(state, time), size(state, time), strict=True)
            waiting = [
                *(rule for rule, s, scale in rows if abs(s) <= ON_THRESHOLD * scale),
                *timed.get(sample, ()),
            ]
            for rule in waiting:  # grows as jumps turn other tests true
                yield Firing(sample, time, rule, state)
                after = tuple(
                    max(x, 0.0) if field.nonnegative else x for x in field.formula(rule.after).at(state, time)
                )
                turned = zip(tests, margin(state, time), margin(after, time), strict=True)
                waiting += [test for test, old, new in turned if old < 0 < new and test not in waiting]
                state = after

    def mean_jump(self, field: Field, amounts: Callable[[Rule], Sequence[int]]) -> Array | float:
        """The sum of these nodes over every firing, per unit of time."""
        each = [field.formula(amounts(f.rule)).at(f.before, f.time) for f in self.firings(field)]
        return np.sum(each, axis=0) / self.duration if each else 0.0


def with_both_sides(
    field: Field, orbit: Callable[[], SampledOrbit | None], low: Array, high: Array
) -> tuple[Array, Array]:
    """An orbit's extremes, with the states just before a map's events, which its orbit lacks."""
    nodes = [node for rule in field.system.rules for node in rule.before]
    if nodes and (sampled := orbit()):
        with np.errstate(all="ignore"):
            levels = np.hstack(np.split(sampled.values(field, nodes), len(nodes) // field.size))
        low, high = np.fmin(low, levels.min(axis=1)), np.fmax(high, levels.max(axis=1))
    # A catch can't take a population below zero, though a cubic can dip below one that touches zero.
    return (np.maximum(low, 0.0), high) if field.nonnegative else (low, high)
