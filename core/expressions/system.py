"""A model's equations as graph nodes, with the structure that is read from them once."""

from collections.abc import Iterable, Mapping, Sequence
from enum import Flag, auto
from functools import cached_property, partial, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from ..numerics.floats import Real
from .codegen import Program
from .graph import Graph
from .operations import STEPS
from .rules import Rule, Trigger, jump_factors, pulsed_step
from .structure import comparisons, logarithm, quotient

Nodes = tuple[int, ...]
# For each surface of a system: above it (1), below it (-1), or sliding along it (0).
Sides = tuple[int, ...]


class Property(Flag):
    """What a system declares of itself, and what a theorem may ask of it."""

    FLOW = auto()
    AUTONOMOUS = auto()
    CONTINUOUS = auto()  # in the state; min, max and abs are
    PIECEWISE_CONTINUOUS = auto()  # any jumps in the state lie on `surfaces`
    NO_DELAYS = auto()
    NO_EVENTS = auto()


class HeldTotal(NamedTuple):
    """A linear first integral Σw·x, to which the rates draw any state back. See models/conservation.py.

    `pivot` numbers the variable that the total determines. `shortfall` is the node of the total less Σw·x.
    `mode` is that of the eigenvalue of `change` with which a shortfall decays.
    """

    weights: tuple[float, ...]
    pivot: int
    shortfall: int
    mode: int


class System:
    """`rates` holds a node for each variable: its derivative or, for a map, its next value."""

    def __init__(
        self,
        graph: Graph,
        rates: Sequence[int],
        is_map: bool,
        steep: Nodes = (),
        totals: tuple[HeldTotal, ...] = (),
        rules: tuple[Rule, ...] = (),
    ) -> None:
        """`steep` holds the exponents that are known to be at least 1.

        A flow's `rules` make it jump. A map's are already part of its rates, and only say that it has events.
        """
        self.totals, self.rules = totals, rules
        self.graph, self.rates, self.is_map, self._steep = graph, tuple(rates), is_map, steep
        self.variables = tuple(graph.variable(index) for index in range(len(rates)))
        self._programs: dict[tuple[Nodes, Nodes], Program] = {}
        self._jacobians: dict[tuple[Nodes, Nodes], Nodes] = {}
        self._sizes: dict[Nodes, Nodes] = {}
        self._special: dict[tuple[Nodes, Nodes], System] = {}
        self._pieces: dict[Sides, System] = {}
        self._faces: dict[frozenset[int], frozenset[int]] = {}

    def __reduce__(self) -> tuple[object, ...]:
        """Generated code can't be pickled, and is made again."""
        return System, (self.graph, self.rates, self.is_map, self._steep, self.totals, self.rules)

    def with_rates(self, rates: Sequence[int], steep: Nodes = ()) -> "System":
        """A system of the same kind, with the same totals and rules."""
        return System(self.graph, rates, self.is_map, steep, self.totals, self.rules)

    def with_rules(self, rules: Iterable[Rule]) -> "System":
        return System(self.graph, self.rates, self.is_map, self._steep, self.totals, tuple(rules))

    def with_rules_applied(self, eventual: bool) -> "System":
        """A map whose every step ends with its events."""
        step = pulsed_step(self.graph, self.rates, self.rules, eventual)
        rules = (rule._replace(before=state) for rule, state in zip(self.rules, step.before, strict=True))
        return self.with_rates(step.next).with_rules(rules)

    def replacing(self, replacements: Mapping[int, int], steep: Nodes = ()) -> "System":
        """The system with some nodes replaced by others, in its rates and in its rules."""
        change, everyone = partial(self.graph.substitute, replacements=replacements), range(len(self.rates))
        rules = tuple(rule.mapped(change, everyone) for rule in self.rules)
        return System(self.graph, change(self.rates), self.is_map, tuple(change(steep)), self.totals, rules)

    @cached_property
    def undelayed(self) -> "System":
        """With every delay set to zero, which leaves the equilibria as they are."""
        return self.replacing({lag: self.graph.nodes[lag].operands[0] for lag in self.lags}, self._steep)

    @cached_property
    def lags(self) -> Nodes:
        """The nodes x(t − τ), in the rates or in the rules."""
        return self.graph.lags([*self.rates, *(node for rule in self.rules for node in rule.nodes)])

    @cached_property
    def jumps(self) -> tuple[Rule, ...]:
        """The rules that make a flow jump again and again, and so are part of its long run."""
        lasting = (rule for rule in self.rules if rule.trigger is not Trigger.AT)
        return () if self.is_map else tuple(rule for rule in lasting if rule.after != self.variables)

    @cached_property
    def tests(self) -> tuple[Rule, ...]:
        """Those of the `jumps` that wait for a test to turn true."""
        return tuple(rule for rule in self.jumps if rule.trigger is Trigger.WHEN)

    def triggered(self, trigger: Trigger) -> tuple[Rule, ...]:
        return tuple(rule for rule in self.rules if rule.trigger is trigger)

    @property
    def is_ordinary(self) -> bool:
        """Whether `rates` alone say where the state goes next: there is no delay and no lasting jump."""
        return not (self.lags or self.jumps)

    def among(self, kept: Sequence[int], totals: tuple[HeldTotal, ...] = ()) -> "System":
        """The equations of these variables alone, numbered anew, with any other at zero."""
        levels = dict.fromkeys(self.variables, self.graph.zero)
        levels |= {self.variables[old]: self.variables[new] for new, old in enumerate(kept)}
        rates = self.graph.substitute([self.rates[index] for index in kept], levels)
        shortfalls = self.graph.substitute([total.shortfall for total in totals], levels)
        held = tuple(
            HeldTotal(tuple(total.weights[i] for i in kept), kept.index(total.pivot), shortfall, total.mode)
            for total, shortfall in zip(totals, shortfalls, strict=True)
        )
        rules = (
            rule.mapped(partial(self.graph.substitute, replacements=levels), kept) for rule in self.rules
        )
        return System(self.graph, rates, self.is_map, self._steep, held, tuple(rules))

    @cached_property
    def backward(self) -> "System":
        """A flow with time reversed."""
        graph = self.graph
        reverse = self.with_rates([graph("neg", rate) for rate in self.rates])
        reverse.growth = tuple(None if g is None else graph("neg", g) for g in self.growth)
        return reverse

    @cached_property
    def properties(self) -> Property:
        graph = self.graph
        moving = graph.resting_on(self.variables, self._nodes)
        jumps = {number for number in moving if graph.nodes[number].operation in (*STEPS, "atan2")}
        located = {test for tests in self._comparisons.values() for test in tests}
        held = {
            Property.FLOW: not self.is_map,
            Property.AUTONOMOUS: not self.uses_time,
            Property.CONTINUOUS: not jumps,
            Property.PIECEWISE_CONTINUOUS: jumps <= located,
            Property.NO_DELAYS: not self.lags,
            Property.NO_EVENTS: all(rule.after == self.variables for rule in self.rules),
        }
        return reduce(or_, (each for each in held if held[each]), Property(0))

    def program(self, outputs: Sequence[int], arguments: Sequence[int] | None = None) -> Program:
        """The cached program for `outputs`, which takes the leaves `arguments`, by default the variables."""
        key = tuple(outputs), self.variables if arguments is None else tuple(arguments)
        if key not in self._programs:
            self._programs[key] = Program(self.graph, *key)
        return self._programs[key]

    def jacobian(self, outputs: Sequence[int], leaves: Sequence[int] | None = None) -> Nodes:
        """Each output's derivative in each leaf, by default each variable, row by row."""
        key = tuple(outputs), self.variables if leaves is None else tuple(leaves)
        if key not in self._jacobians:
            columns = [self.graph.derivatives(outputs, leaf) for leaf in key[1]]
            self._jacobians[key] = tuple(entry for row in zip(*columns, strict=True) for entry in row)
        return self._jacobians[key]

    def sizes(self, outputs: Sequence[int]) -> Nodes:
        """Each output as it would be if nothing cancelled: the scale of its rounding error."""
        key = tuple(outputs)
        if key not in self._sizes:
            self._sizes[key] = tuple(self.graph.sizes(key))
        return self._sizes[key]

    @cached_property
    def change(self) -> Nodes:
        """What is zero at an equilibrium: a flow's rates, or a map's change in one step."""
        if not self.is_map:
            return self.rates
        return tuple(self.graph("sub", *pair) for pair in zip(self.rates, self.variables, strict=True))

    @cached_property
    def growth(self) -> tuple[int | None, ...]:
        """For each variable whose rate is x·g, the node g. The face x = 0 is then invariant.

        So any jump must multiply the variable too.
        """
        factors = [jump_factors(self.graph, rule) for rule in self.jumps]
        return tuple(
            None if any(row[i] is None for row in factors) else quotient(self.graph, rate, x, self._steep)
            for i, (rate, x) in enumerate(zip(self.rates, self.variables, strict=True))
        )

    @cached_property
    def balance(self) -> Nodes:
        """`change`, divided by the variable where that is a factor: zero at an equilibrium that has it.

        A total's pivot rests whenever the others do, so its equation is that of the total instead.
        """
        shortfalls = {total.pivot: total.shortfall for total in self.totals}
        return tuple(
            shortfalls.get(index, change)
            if g is None
            else self.graph("sub", g, self.graph.one)
            if self.is_map
            else g
            for index, (change, g) in enumerate(zip(self.change, self.growth, strict=True))
        )

    @cached_property
    def log_growth(self) -> tuple[int | None, ...]:
        """The rate of ln x for each variable that has `growth`: g or, for a map, ln g."""
        if not self.is_map:
            return self.growth
        return tuple(None if g is None else logarithm(self.graph, g) for g in self.growth)

    @cached_property
    def _nodes(self) -> list[int]:
        return self.graph.needed(self.rates)

    @cached_property
    def uses_time(self) -> bool:
        """Whether the rates use t, or a flow jumps at set times."""
        in_rules = self.graph.needed(node for rule in self.jumps for node in rule.nodes)
        is_pulsed = any(rule.trigger is Trigger.EVERY for rule in self.jumps)
        return is_pulsed or self.graph.time in (*self._nodes, *in_rules)

    @property
    def is_autonomous_flow(self) -> bool:
        """Whether this is a flow without t, so that each periodic orbit has a trivial multiplier of 1."""
        return not (self.is_map or self.uses_time)

    def feels(self, index: int, other: int) -> bool:
        """Whether the rate of one variable depends on another."""
        return self.variables[other] in self.graph.needed([self.rates[index]])

    def invariant_face(self, zeros: Iterable[int]) -> frozenset[int]:
        """Those of these variables that stay at zero once all of them are there, as E and I do together."""
        key = face = frozenset(zeros)
        while key not in self._faces:
            at_zero = {self.variables[i]: self.graph.zero for i in face}
            sources = (self.rates, *(rule.after for rule in self.jumps))
            is_fed = np.not_equal(
                [self.graph.substitute(nodes, at_zero) for nodes in sources], self.graph.zero
            )
            staying = frozenset(i for i in face if self.growth[i] is not None or not is_fed[:, i].any())
            if staying == face:
                self._faces[key] = face
            face = staying
        return self._faces[key]

    @cached_property
    def _exponents(self) -> Nodes:
        """The exponents that rest on parameters alone."""
        graph, nodes = self.graph, self.graph.nodes
        moving = graph.resting_on([*self.variables, graph.time], self._nodes)
        powers = {nodes[number].operands[1] for number in moving if nodes[number].operation == "pow"}
        return tuple(sorted(power for power in powers - moving if graph.value(power) is None))

    def specialised(self, parameters: Sequence[Real], free: Sequence[int] = ()) -> "System":
        """The system simplified for these values: a harvest of zero leaves its variable a factor.

        The parameters numbered in `free` stay in the equations whatever their value.
        """
        graph = self.graph
        zeros = tuple(i for i, value in enumerate(parameters) if isinstance(value, float) and not value)
        zeros = tuple(i for i in zeros if i not in free)
        known = graph.evaluate(graph.needed(self._exponents), parameters) if self._exponents else {}
        steep = tuple(power for power in self._exponents if np.all(known[power] >= 1))
        if not (zeros or steep):
            return self
        if (zeros, steep) not in self._special:
            special = self.replacing({graph.parameter(i): graph.zero for i in zeros}, steep)
            self._special[zeros, steep] = special
        return self._special[zeros, steep]

    @cached_property
    def _comparisons(self) -> dict[int, dict[int, bool]]:
        found = {} if self.is_map else comparisons(self.graph, self.rates, self.variables)
        # A run can't slide along a threshold on a past level, so its steps simply shorten across one.
        return {surface: tests for surface, tests in found.items() if not self.graph.uses(surface, "lag")}

    @property
    def surfaces(self) -> Nodes:
        """The functions s of the state at whose zeros a flow's rates may jump, as under a threshold."""
        return tuple(self._comparisons)

    def piece(self, sides: Sides) -> "System":
        """The smooth system on these sides of the surfaces, continued beyond them.

        Along a surface it is the convex combination of both sides that stays on it (Filippov, "Differential
        Equations with Discontinuous Righthand Sides", 1988). A term that vanishes there draws nearby states
        back, so that rounding can't drift off it, and an equilibrium is an isolated root.
        """
        if not sides:
            return self
        if sides not in self._pieces:
            graph = self.graph
            if 0 in sides:
                index = sides.index(0)
                above, below = (self.piece(with_side(sides, index, side)) for side in (1, -1))
                share = self._share_above(sides, index)

                def fit(upper: int, lower: int) -> int:
                    return graph("add", lower, graph("mul", share, graph("sub", upper, lower)))

                rates = list(map(fit, above.rates, below.rates))
                pairs = zip(above.growth, below.growth, strict=True)
                growth = tuple(None if a is None or b is None else fit(a, b) for a, b in pairs)
            else:
                rates = [self._frozen(rate, sides) for rate in self.rates]
                growth = tuple(None if g is None else self._frozen(g, sides) for g in self.growth)
            piece = self.with_rates(rates)
            piece.growth, piece._comparisons = growth, {}
            self._pieces[sides] = piece
        return self._pieces[sides]

    def _frozen(self, output: int, sides: Sides) -> int:
        values = {
            test: self.graph.constant(above == (side > 0))
            for tests, side in zip(self._comparisons.values(), sides, strict=True)
            for test, above in tests.items()
        }
        return self.graph.substitute([output], values)[0]

    def approach(self, sides: Sides, index: int, side: int) -> int:
        """ds/dt for the surface `index`, under the rates on one side of it."""
        graph, surface = self.graph, self._frozen(self.surfaces[index], sides)
        (total,) = graph.derivatives([surface], graph.time)
        rates = self.piece(with_side(sides, index, side)).rates
        for derivative, rate in zip(self.jacobian([surface]), rates, strict=True):
            total = graph("add", total, graph("mul", derivative, rate))
        return total

    def _share_above(self, sides: Sides, index: int) -> int:
        """The weight of the upper side's rates in Filippov's combination on the surface `index`."""
        graph, surface = self.graph, self._frozen(self.surfaces[index], sides)
        above, below = (self.approach(sides, index, side) for side in (1, -1))
        filippov = graph("div", below, graph("sub", below, above))
        (size,) = self.sizes([surface])
        # A surface such as x = 0 has no size of its own to measure the drift by.
        if graph.value(graph.substitute([size], dict.fromkeys(self.variables, graph.zero))[0]) == 0:
            size = graph("add", size, graph.one)
        return graph("add", filippov, graph("div", surface, size))

    def guards(self, sides: Sides) -> list[tuple[int, Sides]]:
        """Nodes that are positive while `piece(sides)` holds, each with the sides beyond its zero."""
        graph, found = self.graph, []
        for index, side in enumerate(sides):
            if side:
                surface = self._frozen(self.surfaces[index], sides)
                found.append((surface if side > 0 else graph("neg", surface), with_side(sides, index, -side)))
            else:
                found.append((graph("neg", self.approach(sides, index, 1)), with_side(sides, index, 1)))
                found.append((self.approach(sides, index, -1), with_side(sides, index, -1)))
        return found


def with_side(sides: Sides, index: int, side: int) -> Sides:
    return (*sides[:index], side, *sides[index + 1 :])
