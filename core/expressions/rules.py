"""Events: rules that make the state jump, at set times or when a test turns true.

A rule is written `every T: …`, `every T from T0: …`, `at T: …` or `when x > limit: …`, followed by
assignments. Their right sides all use the values just before the jump.
"""

import re
from collections.abc import Callable, Sequence
from enum import StrEnum
from functools import partial, reduce
from typing import NamedTuple

from ..errors import InputError, quote
from .graph import Graph
from .structure import quotient
from .syntax import ExpressionError, normal_name

# A limit on input, far above what a management plan has. Every rule is tested at each event.
MAX_RULES = 100

_RULE = re.compile(r"\s*(every|at|when)\b([^:]*):(.*)", re.IGNORECASE | re.DOTALL)
# A comma ends an assignment only if another follows, since it may be a decimal comma or part of a call.
_SEPARATOR = re.compile(r"[;,](?=\s*[^\W\d]\w*\s*=(?!=))")


class Trigger(StrEnum):
    EVERY = "every"
    AT = "at"
    WHEN = "when"


class Rule(NamedTuple):
    """`after` has a node for each variable's value just after the jump.

    `timing` has the nodes of the period and the first time, for `every`, and of the times, for `at`. For
    `when` it has the test, and then its margin: a continuous function that is positive where the test holds.

    Once a map's rules are part of its rates, `before` has the nodes of the state just before this one's jump.
    """

    text: str
    trigger: Trigger
    timing: tuple[int, ...]
    after: tuple[int, ...]
    before: tuple[int, ...] = ()

    @property
    def margin(self) -> int:
        return self.timing[-1]

    @property
    def nodes(self) -> tuple[int, ...]:
        return *self.timing, *self.after

    def mapped(self, change: Callable[[Sequence[int]], Sequence[int]], kept: Sequence[int]) -> "Rule":
        """The rule with its nodes changed, for a system of the variables numbered in `kept`."""
        after = change([self.after[index] for index in kept])
        before = change([self.before[index] for index in kept]) if self.before else ()
        return self._replace(timing=tuple(change(self.timing)), after=tuple(after), before=tuple(before))


def is_rule(line: str) -> bool:
    """Whether a line of the editor is meant as a rule. `at = 2` is a parameter."""
    return bool(re.match(r"\s*(every|at|when)(\s+[^\s=]|\(.*:)", line, re.IGNORECASE))


def read_rule(text: str, graph: Graph, variables: Sequence[str], read: Callable[[str], int]) -> Rule:
    """`read` turns an expression into a node. A mistake raises an `ExpressionError` that names the rule."""
    text = " ".join(text.split())
    try:
        if not (parts := _RULE.fullmatch(text)):
            raise InputError("write every T: x = …, at T: x = …, or when x > limit: x = …")
        trigger = Trigger(parts[1].lower())
        timing = _timing(trigger, parts[2], graph, read)
        return Rule(text, trigger, timing, _assignments(parts[3], graph, variables, read))
    except InputError as error:
        reason = error.reason if isinstance(error, ExpressionError) else str(error)
        raise RuleError(reason, text) from None


class RuleError(ExpressionError):
    """A mistake in the rule whose text is `owner`."""

    def __init__(self, reason: str, text: str) -> None:
        super().__init__(f"In the rule {quote(text, 80)}: {reason}")
        self.owner = text


def _timing(trigger: Trigger, text: str, graph: Graph, read: Callable[[str], int]) -> tuple[int, ...]:
    if trigger is Trigger.WHEN:
        test = read(text)
        return test, _margin(graph, test)
    parts = re.split(
        r"\bfrom\b" if trigger is Trigger.EVERY else r",\s(?![^(]*\))", text, flags=re.IGNORECASE
    )
    nodes = [read(part) for part in parts]
    if any(graph.uses(node, "variable", "time") for node in nodes):
        raise InputError("its times may depend only on the parameters. For a test of the state, use when.")
    if trigger is Trigger.AT:
        return tuple(nodes)
    if len(nodes) > 2:
        raise InputError("it has from twice.")
    return nodes[0], nodes[-1]


def _margin(graph: Graph, test: int) -> int:
    """b − a for a < b, the least margin for "and", the greatest for "or", and the opposite for "not"."""
    operation, operands, _ = graph.nodes[test]
    if operation in ("lt", "le"):
        return graph("sub", operands[1], operands[0])
    if operation in ("mul", "max"):
        return graph("min" if operation == "mul" else "max", *(_margin(graph, part) for part in operands))
    if operation == "eq" and operands[1] == graph.zero:
        return graph("neg", _margin(graph, operands[0]))
    if operation == "sub" and operands[0] == graph.one:
        return graph("neg", _margin(graph, operands[1]))
    raise InputError("when needs a comparison of the state by < or >, such as x > limit.")


def _assignments(
    text: str, graph: Graph, variables: Sequence[str], read: Callable[[str], int]
) -> tuple[int, ...]:
    given: dict[str, int] = {}
    for part in _SEPARATOR.split(text.strip(" ;,")):
        left, equals, right = part.partition("=")
        name = normal_name(left.strip())
        if not equals:
            raise InputError("after the colon, write assignments such as x = 0.5*x.")
        if name not in variables:
            raise InputError(f"{quote(name)} is not a variable. A rule can set {', '.join(variables)}.")
        if name in given:
            raise InputError(f"it sets {name} twice.")
        given[name] = read(right)
    return tuple(given.get(name, graph.variable(index)) for index, name in enumerate(variables))


class PulsedStep(NamedTuple):
    """A map's step and then its rules. For each rule: whether it `fires`, and the state `before` it."""

    next: tuple[int, ...]
    fires: tuple[int, ...]
    before: tuple[tuple[int, ...], ...]


def pulsed_step(graph: Graph, rates: Sequence[int], rules: Sequence[Rule], eventual: bool) -> PulsedStep:
    """One step of a map with the rules applied on arrival, which makes it a map without events.

    The `eventual` step is that of the long run: every `at` is over, and every `every` has begun.
    """
    g, variables = graph, [graph.variable(index) for index in range(len(rates))]
    state, arrival, fires, before = tuple(rates), g("add", g.time, g.one), [], []
    for rule in rules:
        on_arrival = {g.time: arrival, **dict(zip(variables, state, strict=True))}
        on_arrival |= {
            lag: g("lag", g.nodes[lag].operands[0], _one_less(g, lag)) for lag in g.lags(rule.nodes)
        }
        if rule.trigger is Trigger.WHEN:
            test = rule.timing[0]
            due = g("mul", g.substitute([test], on_arrival)[0], g("sub", g.one, test))
        elif rule.trigger is Trigger.AT:
            hits = (g("eq", arrival, time) for time in rule.timing)
            due = g.zero if eventual else reduce(partial(g, "max"), hits)
        else:
            period, first = rule.timing
            turns = g("div", g("sub", arrival, first), period)
            due = g("eq", g("sub", turns, g("floor", turns)), g.zero)
            due = due if eventual else g("mul", due, g("le", first, arrival))
        fires.append(due)
        before.append(state)
        pairs = zip(g.substitute(rule.after, on_arrival), state, strict=True)
        state = tuple(g("where", due, after, old) for after, old in pairs)
    return PulsedStep(state, tuple(fires), tuple(before))


def _one_less(graph: Graph, lag: int) -> int:
    return graph("sub", graph.nodes[lag].operands[1], graph.one)


def jump_factors(graph: Graph, rule: Rule) -> tuple[int | None, ...]:
    """For each variable that the rule takes from x to x·q, the node q."""
    return tuple(quotient(graph, node, graph.variable(index)) for index, node in enumerate(rule.after))
