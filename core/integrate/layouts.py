"""How each variable is represented in a run's coordinates u, and a system's nodes rewritten in them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property, lru_cache

from ..expressions.codegen import Program
from ..expressions.rules import Rule, jump_factors
from ..expressions.structure import is_singular, logarithm
from ..expressions.system import Nodes, Sides, System

# A past level is one more argument of the rates. Its leaf is numbered from here, beyond any variable's.
FIRST_LAG_LEAF = 1000


class Mode(Enum):
    """How one variable is represented in the coordinates u."""

    PLAIN = auto()
    LOG = auto()
    NEGATIVE_LOG = auto()  # u = ln(−x)
    ABSENT = auto()  # at zero, where the equations keep it
    EXTINCT = auto()  # reached zero, and held there


GONE = Mode.ABSENT, Mode.EXTINCT


@dataclass(frozen=True)
class Layout:
    """Each variable's `Mode`, and the side of each switching surface that the solution is on."""

    modes: tuple[Mode, ...]
    sides: Sides = ()

    def having(self, *modes: Mode) -> tuple[int, ...]:
        """The indices of the variables that are in any of these modes."""
        return tuple(index for index, mode in enumerate(self.modes) if mode in modes)

    def changing(self, indices: Iterable[int], mode: Mode) -> "Layout":
        """A copy with the variables at `indices` in `mode`."""
        chosen = set(indices)
        return replace(self, modes=tuple(mode if i in chosen else old for i, old in enumerate(self.modes)))


class TransformedSystem:
    """The graph's nodes in one layout's coordinates. A variable's leaf stands for its u.

    The nodes in `lags` become leaves of their own, to be read from the run's past.
    """

    def __init__(self, whole: System, layout: Layout, lags: Nodes = ()) -> None:
        self._lag_leaves = {lag: whole.graph.variable(FIRST_LAG_LEAF + k) for k, lag in enumerate(lags)}
        self.lag_leaves = tuple(self._lag_leaves.values())
        self._jumps: dict[Rule, Nodes] = {}
        self._singular: dict[tuple[bool, ...], bool] = {}
        self.whole, self.layout = whole, layout
        self._converted: dict[Nodes, Nodes] = {}
        self.system, graph = whole.piece(layout.sides), whole.graph
        self.present = layout.having(Mode.PLAIN, Mode.LOG, Mode.NEGATIVE_LOG)
        self.leaves = tuple(whole.variables[index] for index in self.present)
        self.logs = tuple(layout.modes[index] is not Mode.PLAIN for index in self.present)
        self.levels = tuple(
            {
                Mode.PLAIN: leaf,
                Mode.LOG: graph("exp", leaf),
                Mode.NEGATIVE_LOG: graph("neg", graph("exp", leaf)),
            }.get(mode, graph.zero)
            for leaf, mode in zip(whole.variables, layout.modes, strict=True)
        )
        self.drives = [
            self.system.rates[index] if (g := self.system.growth[index]) is None or not log else g
            for index, log in zip(self.present, self.logs, strict=True)
        ]

    def converted(self, nodes: Sequence[int]) -> Nodes:
        if (key := tuple(nodes)) not in self._converted:
            levels = dict(zip(self.whole.variables, self.levels, strict=True)) | self._lag_leaves
            self._converted[key] = tuple(self.whole.graph.substitute(key, levels))
        return self._converted[key]

    def program(self, nodes: Sequence[int]) -> Program:
        """Its arguments are u and then, if any of these nodes needs one, every past level."""
        lagged = self._lag_leaves.values()
        needs_past = lagged and not set(lagged).isdisjoint(self.whole.graph.needed(nodes))
        return self.whole.program(nodes, (*self.leaves, *lagged) if needs_past else self.leaves)

    def jump(self, rule: Rule) -> Nodes:
        """u just after the rule. A factor is added to a logarithm, so a deep trough keeps its digits."""
        if rule not in self._jumps:
            graph, found = self.whole.graph, []
            factors = jump_factors(graph, rule)
            for index, leaf, log in zip(self.present, self.leaves, self.logs, strict=True):
                after, factor = rule.after[index], factors[index]
                if log and factor is not None:
                    found.append(graph("add", leaf, logarithm(graph, *self.converted([factor]))))
                    continue
                signed = graph("neg", after) if self.layout.modes[index] is Mode.NEGATIVE_LOG else after
                found += [graph("log", *self.converted([signed]))] if log else self.converted([after])
            self._jumps[rule] = tuple(found)
        return self._jumps[rule]

    @cached_property
    def rates(self) -> Nodes:
        graph, drives = self.whole.graph, self.converted(self.drives)
        if not self.whole.is_map:
            return drives
        rows = zip(drives, self.leaves, self.logs, strict=True)
        return tuple(
            graph("add", leaf, logarithm(graph, drive)) if log else drive for drive, leaf, log in rows
        )

    @cached_property
    def terms(self) -> Nodes:
        return self.converted(self.whole.sizes(self.drives))

    @cached_property
    def guards(self) -> tuple[Nodes, tuple[Sides, ...]]:
        found = self.whole.guards(self.layout.sides)
        return self.converted([node for node, _ in found]), tuple(sides for _, sides in found)

    @cached_property
    def has_ratios(self) -> bool:
        """Whether the rates are undefined once the variables in logarithms have underflowed."""
        return self.is_singular_without(self.logs)

    def is_singular_without(self, vanished: tuple[bool, ...]) -> bool:
        """Whether the rates are undefined with these coordinates' variables at zero."""
        if vanished not in self._singular:
            self._singular[vanished] = self._is_singular(vanished)
        return self._singular[vanished]

    def _is_singular(self, vanished: tuple[bool, ...]) -> bool:
        graph = self.whole.graph
        zeros = {leaf: graph.zero for leaf, gone in zip(self.leaves, vanished, strict=True) if gone}
        zeros |= {self.whole.variables[index]: graph.zero for index in self.layout.having(*GONE)}
        return is_singular(graph, graph.substitute(self.drives, zeros))


transformed = lru_cache(maxsize=512)(TransformedSystem)
