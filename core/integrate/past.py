"""The past of one run with delays: its history before t = 0, and then its own dense output."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from ..expressions.codegen import Formula, Function, Program
from ..geometry import Point
from ..models.field import Field
from ..models.timing import delays
from ..numerics.floats import Array, Real
from .forcing import SWITCH_WIDTH, moments_of
from .layouts import Layout, Mode

# Steps that no delay reaches any more are dropped once there are this many, so memory stays level.
PRUNING_STEPS = 2048

# One variable over one step: its sign if it is in logarithms and else 0, then the coefficients of
# u + θ·(r + (1 − θ)·(a + θ·(b + (1 − θ)·d))), which is Hermite's cubic plus the quartic term d.
_Polynomial = tuple[float, float, float, float, float, float]
_NOTHING: _Polynomial = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
_SIGNS = {Mode.LOG: 1.0, Mode.NEGATIVE_LOG: -1.0}
# The exponential of more than this overflows.
_LARGEST_LOG = 709.0


class Past:
    """Gives the level x(t − τ) for each of the nodes in `lags`.

    `history` has a node in t for each variable, or None for one that stood at its `start`. `also` are further
    nodes whose past levels will be wanted. A delay of zero needs no past, and is left out.

    A delayed time that falls on a jump reads the level after it or, while `side` is −1, the level before.
    """

    def __init__(
        self, field: Field, start: Point, history: Sequence[int | None] = (), also: Sequence[int] = ()
    ) -> None:
        nodes, wanted = field.system.graph.nodes, (*field.system.lags, *field.system.graph.lags(also))
        positive = {lag: delay for lag, delay in zip(wanted, delays(field, wanted), strict=True) if delay > 0}
        self.lags, self.delays = tuple(positive), tuple(positive.values())
        self.sources = tuple(int(nodes[nodes[lag].operands[0]].value) for lag in self.lags)
        self._variables = sorted(set(self.sources))
        self._reads = [
            (self._variables.index(i), tau) for i, tau in zip(self.sources, self.delays, strict=True)
        ]
        given = [history[i] if history else None for i in self._variables]
        self._history = [None if node is None else field.formula([node], ()).at for node in given]
        self._field, self._terms = field, [node for node in given if node is not None]
        self.side = 1
        self._start, self._floor = (
            [start[i] for i in self._variables],
            0.0 if field.nonnegative else -math.inf,
        )
        self._times: list[float] = []
        self._steps: list[tuple[float, list[_Polynomial]]] = []

    def __bool__(self) -> bool:
        return bool(self.lags)

    def copy(self) -> "Past":
        """For a second run, which goes on from the same past."""
        other = copy(self)
        other._times, other._steps = list(self._times), list(self._steps)
        return other

    def may_hold(self, variable: int) -> bool:
        """Whether a delayed level of this variable may be other than zero."""
        if variable not in self._variables:
            return False
        column = self._variables.index(variable)
        return bool(self._times or self._history[column] or self._start[column])

    def history_moments(self) -> tuple[float, ...]:
        """The times before zero at which the history jumps or peaks."""
        longest = max(self.delays)
        return moments_of(self._field, self._terms, -longest, longest) if self._terms else ()

    def echoes(self, start: float, end: float) -> list[float]:
        """The times between these two at which some delay reads the end of an earlier step."""
        times = self._times
        parts = (
            (
                time + delay
                for time in times[bisect_right(times, start - delay) : bisect_right(times, end - delay)]
            )
            for delay in set(self.delays)
        )
        return sorted(time for part in parts for time in part if start < time < end)

    def at(self, t: float) -> list[float]:
        found, slack = [], self.side * SWITCH_WIDTH * t
        for column, delay in self._reads:
            time = t - delay
            if time + slack < 0 or not self._times:
                history = self._history[column]
                level = history((), min(time, 0.0))[0] if history else self._start[column]
            else:
                index = bisect_right(self._times, time + slack) - 1
                length, polynomials = self._steps[index]
                sign, u, r, a, b, d = polynomials[column]
                share = (time - self._times[index]) / length
                level = u + share * (r + (1 - share) * (a + share * (b + (1 - share) * d)))
                if sign:
                    level = sign * math.exp(level) if level < _LARGEST_LOG else sign * math.inf
            found.append(level if not level < self._floor else self._floor)
        return found

    def record(
        self,
        layout: Layout,
        before: tuple[float, Point, Point],
        t: float,
        u: Point,
        f: Point,
        quartic: Point = (),
    ) -> None:
        """Adds the step from `before`, a time with its u and f, to `t`.

        It replaces one from the same time.
        """
        (t0, u0, f0), polynomials, row = before, [], 0
        h = t - t0
        if not h > 0:
            return
        for index, mode in enumerate(layout.modes):
            is_gone = mode is Mode.ABSENT or mode is Mode.EXTINCT
            if index in self._variables and is_gone:
                polynomials.append(_NOTHING)
            elif index in self._variables:
                rise = u[row] - u0[row]
                early = h * f0[row] - rise
                late, d = rise - h * f[row] - early, quartic[row] if quartic else 0.0
                polynomials.append((_SIGNS.get(mode, 0.0), u0[row], rise, early, late, d))
            row += not is_gone
        if self._times and self._times[-1] >= t0:
            del self._times[-1], self._steps[-1]
        self._times.append(t0)
        self._steps.append((h, polynomials))
        if len(self._times) % PRUNING_STEPS == 0:
            old = max(bisect_right(self._times, t0 - max(self.delays)) - 2, 0)
            del self._times[:old], self._steps[:old]


class LaggedFormula(Formula):
    """A program whose last arguments are past levels, as a function of u and t alone."""

    def __init__(self, program: Program, parameters: Sequence[Real], past: Past) -> None:
        super().__init__(program, parameters)
        self._whole, self._past = Formula(program, parameters), past

    @cached_property
    def at(self) -> Function:
        whole, past = self._whole.at, self._past.at
        return lambda state, t=0.0: whole((*state, *past(t)), t)

    def over(self, states: Array, t: Real = 0.0) -> Array:
        """For times that the past still covers."""
        times = np.broadcast_to(t, states.shape[1:])
        levels = np.array([self._past.at(time) for time in times.ravel().tolist()])
        return self._whole.over(np.concatenate([states, levels.T.reshape(-1, *times.shape)]), t)
