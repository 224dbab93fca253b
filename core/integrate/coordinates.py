"""The coordinates u in which a run is followed.

A variable whose rate is x·g is followed as u = ln x, so u' = g. A trough of any depth is then exact, and
the variable's units only shift u. A variable that is absent is left out. The rest are followed as they are.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..expressions import extended
from ..expressions.codegen import Formula, Function
from ..expressions.rules import Rule
from ..expressions.system import Sides
from ..geometry import Point
from ..models.field import Field
from ..numerics.floats import Array, Mask
from .layouts import GONE as GONE, Layout as Layout, Mode as Mode, transformed
from .past import LaggedFormula, Past

# Below e to this power, the cube of a population underflows, and a ratio of two needs more than floats.
UNDERFLOW_DEPTH = -230.0
# Arrays have no extended precision, so logarithms below this are shifted up together, which keeps the ratios
# of their populations.
RAISED_BELOW = -100.0
# A shifted logarithm is at most this far below the highest of them, so that its exponential can't underflow.
WIDEST_RATIO = 200.0
# Stands in for zero as a size, just above the denormal numbers.
TINY = 1e-300
# A population's own unit shrinks with its level down to this share of its scale, and so is never zero.
SMALLEST_UNIT = 1e-30
# The logarithm that stands for a level of zero: its exponential underflows.
ABSENT = -1e4


class LogCoordinates:
    """A field's equations in the coordinates u of one layout.

    `present` holds the indices of the variables that have a coordinate, and `logs` says which of those are
    logarithms. `exposed` holds the rows of u that are populations not in logarithms, which can reach zero.
    With delays, each formula reads its past levels from `past`, which belongs to one run.
    """

    def __init__(self, field: Field, layout: Layout, past: Past | None = None) -> None:
        self.field, self.layout, self.past = field, layout, past
        self._transformed = transformed(field.system, layout, past.lags if past else ())
        self._jumps: dict[Rule, Formula] = {}
        self.present, self.logs = self._transformed.present, self._transformed.logs
        self.size = len(self.present)
        self.exposed = [row for row, log in enumerate(self.logs) if field.nonnegative and not log]
        self.is_log: Mask = np.array(self.logs, dtype=bool)

    @classmethod
    def around(
        cls,
        field: Field,
        state: Sequence[float],
        extinct: Sequence[int] = (),
        t: float = 0.0,
        past: Past | None = None,
    ) -> "LogCoordinates":
        """The coordinates for a solution from `state` at time `t`.

        A nonzero variable whose rate is x·g is taken in logarithms. Variables on an invariant face, and those
        numbered in `extinct`, are left out.
        """
        system = field.system
        in_logs = field.nonnegative or not field.is_map  # a map can change a variable's sign
        modes = (
            Mode.PLAIN if g is None or not (x and in_logs) else Mode.LOG if x > 0 else Mode.NEGATIVE_LOG
            for x, g in zip(state, system.growth, strict=True)
        )
        heights = field.formula(system.surfaces).at(state, t) if system.surfaces else ()
        layout = Layout(tuple(modes), tuple(1 if height > 0 else -1 for height in heights))
        zeros = [index for index, x in enumerate(state) if not x]
        # Where the rates are undefined, as y/x is at zero, nothing says that a variable stays there.
        is_defined = not zeros or extinct or math.isfinite(sum(field.rates.at(state, t)))
        zeros = zeros if is_defined else []
        # One that is zero now may be refilled from its past, unless it is a factor of its own rate.
        absent = {*system.invariant_face(i for i in zeros if not (past and past.may_hold(i)))}
        absent |= {i for i in zeros if system.growth[i] is not None}
        return cls(field, layout.changing(absent, Mode.ABSENT).changing(extinct, Mode.EXTINCT), past)

    @classmethod
    def shared(cls, field: Field) -> "LogCoordinates":
        """The coordinates for a batch: every variable, in logarithms where its sign can't change."""
        modes = (Mode.LOG if g is not None and field.nonnegative else Mode.PLAIN for g in field.system.growth)
        return cls(field, Layout(tuple(modes)))

    def plain(self) -> "LogCoordinates":
        """The papers' coordinates: no logarithms, and any jumps left in the rates."""
        return LogCoordinates(
            self.field, replace(self.layout.changing(self.present, Mode.PLAIN), sides=()), self.past
        )

    def without(self, indices: Iterable[int], mode: Mode = Mode.ABSENT) -> "LogCoordinates":
        """These coordinates with the variables at `indices` put in `mode`, which by default drops them."""
        layout = self.layout.changing(indices, mode)
        return self if layout == self.layout else LogCoordinates(self.field, layout, self.past)

    def on(self, sides: Sides) -> "LogCoordinates":
        """These coordinates with the rates that hold on the given sides of the switching surfaces."""
        return (
            self
            if sides == self.layout.sides
            else LogCoordinates(self.field, replace(self.layout, sides=sides), self.past)
        )

    def sides_at(self, u: Sequence[float], t: float = 0.0) -> Sides:
        """The side, 1 or −1, of each switching surface that `u` is on.

        It is never 0: a solution that starts on a surface begins to slide at its first event.
        """
        return tuple(1 if height > 0 else -1 for height in self.formula(self.field.system.surfaces).at(u, t))

    @property
    def memory(self) -> float:
        """The longest delay. A run's state is its path over that long."""
        return max(self.past.delays) if self.past else 0.0

    @property
    def has_ratios(self) -> bool:
        return self._transformed.has_ratios

    def rows_of(self, other: "LogCoordinates") -> list[int]:
        """The rows of u that hold the variables of `other`, which has a subset of them."""
        return [self.present.index(index) for index in other.present]

    def _bound(self, nodes: Sequence[int]) -> Formula:
        program = self._transformed.program(nodes)
        if self.past and len(program.arguments) > self.size:
            return LaggedFormula(program, self.field.parameters, self.past)
        return program.bind(self.field.parameters)

    def jump(self, rule: Rule) -> Formula:
        """u just after a rule, followed by its Jacobian in u and in time, row by row."""
        if rule not in self._jumps:
            nodes = self._transformed.jump(rule)
            slopes = self.field.system.jacobian(
                nodes, [*self._transformed.leaves, self.field.system.graph.time]
            )
            self._jumps[rule] = self._bound([*nodes, *slopes])
        return self._jumps[rule]

    def gradient(self, node: int, u: Sequence[float], t: float) -> Array:
        """The derivatives of a node of the field's graph in u and, last, in time: shape (n + 1,)."""
        system, leaves = self.field.system, [*self._transformed.leaves, self.field.system.graph.time]
        return np.array(self._bound(system.jacobian(self._transformed.converted([node]), leaves)).at(u, t))

    def formula(self, nodes: Sequence[int]) -> Formula:
        """Any nodes of the field's graph, as functions of u."""
        return self._bound(self._transformed.converted(nodes))

    @cached_property
    def rates(self) -> Formula:
        """u' or, for a map, the next u."""
        return self._bound(self._transformed.rates)

    @cached_property
    def jacobian_entries(self) -> Formula:
        """The Jacobian of `rates`, row by row."""
        return self._bound(self.field.system.jacobian(self._transformed.rates, self._transformed.leaves))

    @cached_property
    def drift(self) -> Formula:
        """The derivative of `rates` in time."""
        return self._bound(
            self.field.system.jacobian(self._transformed.rates, [self.field.system.graph.time])
        )

    @cached_property
    def terms(self) -> Formula:
        """The size of what was added up in each rate, or in g for a variable in logarithms."""
        return self._bound(self._transformed.terms)

    @cached_property
    def levels(self) -> Formula:
        """Every variable's own value."""
        return self._bound(self._transformed.levels)

    @cached_property
    def guards(self) -> Formula:
        """The event functions.

        Each is positive until the solution passes to the matching sides in `beyond`.
        """
        return self._bound(self._transformed.guards[0])

    @property
    def beyond(self) -> tuple[Sides, ...]:
        return self._transformed.guards[1]

    def guard_gradient(self, number: int, u: Sequence[float], t: float) -> Array:
        return self.gradient(self.field.system.guards(self.layout.sides)[number][0], u, t)

    @cached_property
    def rates_at(self) -> Function:
        return self._without_underflow(self.rates)

    @cached_property
    def _jacobian_at(self) -> Function:
        return self._without_underflow(self.jacobian_entries)

    def jacobian(self, u: Sequence[float], t: float = 0.0) -> Array:
        return np.array(self._jacobian_at(u, t)).reshape(self.size, self.size)

    def jacobians(self, u: Array, t: Array | float = 0.0) -> Array:
        """The Jacobians of `rates`, shape (n, n, ...), at coordinates of shape (n, ...)."""
        return self.jacobian_entries.over(u, t).reshape(self.size, self.size, *u.shape[1:])

    def _without_underflow(self, formula: Formula) -> Function:
        """`formula.at`, switching to extended precision where a ratio of populations would underflow."""
        if not (self.has_ratios and self.size) or self.past:
            return formula.at
        quick, logs, is_singular = formula.at, self.logs, self._transformed.is_singular_without

        def at(u: Sequence[float], t: float = 0.0) -> Point:
            if min(u) < UNDERFLOW_DEPTH:
                deep = tuple([log and level < UNDERFLOW_DEPTH for log, level in zip(logs, u, strict=True)])
                if is_singular(deep):
                    return extended.evaluate(formula, u, t)
            return quick(u, t)

        return at

    def raised(self, u: Array, held: Mask | None = None) -> Array:
        """`u`, shape (n, m), with very negative logarithms shifted up together, so that no ratio underflows.

        The rates there are the same. Entries that are `held` at zero stay as they are.
        """
        deep = self.is_log[:, None] & (u < RAISED_BELOW) & (True if held is None else ~held)
        if not (self.has_ratios and deep.any()):
            return u
        highest = np.where(deep, u, -np.inf).max(axis=0)
        lifted = np.maximum(u - highest, -WIDEST_RATIO) + np.maximum(highest, 1.5 * RAISED_BELOW)
        return np.where(deep, lifted, u)

    def from_state(self, state: Sequence[float]) -> Point:
        pairs = zip(self.present, self.logs, strict=True)
        return tuple(math.log(abs(state[i]) or TINY) if log else float(state[i]) for i, log in pairs)

    def from_states(self, states: Array) -> Array:
        """The coordinates, shape (n, m), of states of shape (variables, m)."""
        u = states[list(self.present)].astype(float)
        u[self.is_log] = np.log(np.maximum(abs(u[self.is_log]), TINY))
        return u

    def units(self, scale: Sequence[float]) -> Array:
        """For each coordinate, a change that counts as large: 1 in a logarithm, or else its scale."""
        return np.where(self.is_log, 1.0, np.take(scale, np.array(self.present, dtype=np.intp)))

    def own_units(self, scale: Sequence[float], levels: Array) -> Array:
        """`units`, but a population not in logarithms is measured by its entry in `levels`, if that is less.

        Otherwise its slow growth or decay in a deep trough would pass for rest.
        """
        units, exposed = self.units(scale), self.exposed
        units[exposed] *= np.clip(levels[exposed] / units[exposed], SMALLEST_UNIT, 1.0)
        return units

    def depths(self, u: Array, scale: Sequence[float]) -> Array:
        """ln(|x| / scale) for coordinates of shape (n, m), with no underflow."""
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.where(self.is_log[:, None], u, np.log(abs(u)))
        depths: Array = logs - np.log([scale[index] for index in self.present]).reshape(-1, 1)
        return depths
