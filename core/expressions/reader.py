"""Gives names their meaning, and turns equations with their definitions into a graph."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial, reduce
from graphlib import CycleError, TopologicalSorter

from ..errors import InputError, quote
from .graph import Graph
from .operations import STEPS
from .rules import MAX_RULES, read_rule
from .syntax import MAX_LENGTH, MAX_NESTING, NAME, ExpressionError, Item, normal_name, parse
from .system import System

# Functions that call each other can expand exponentially, so the work is capped as well as the text.
MAX_OPERATIONS = 20_000
# Every evaluation and derivative passes over the graph, so its size is capped too.
MAX_NODES = 4_000

Rule = Callable[..., int]
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}


def _plain(operation: str) -> Rule:
    return lambda g, *operands: g(operation, *operands)


def _of_any_number(operation: str) -> Rule:
    return lambda g, *operands: reduce(partial(g, operation), operands)


def _truth(g: Graph, a: int) -> int:
    return g("sub", g.one, g("eq", a, g.zero))


def _modulo(g: Graph, a: int, b: int) -> int:
    return g("sub", a, g("mul", g("abs", b), g("floor", g("div", a, g("abs", b)))))


_UNARY = "abs exp log sqrt sin cos tan asin acos atan sinh cosh tanh erf erfc floor"
_VARIADIC = "min", "max"
# Each function with the number of its arguments or, if it is variadic, the least number.
FUNCTIONS: dict[str, tuple[int, Rule]] = {
    **{name: (1, _plain(name)) for name in _UNARY.split()},
    **{f"arc{name}": (1, _plain(f"a{name}")) for name in ("sin", "cos", "tan")},
    **{name: (2, _plain(name)) for name in ("pow", "atan2")},
    **{name: (2, _of_any_number(name)) for name in _VARIADIC},
    "ln": (1, _plain("log")),
    "flr": (1, _plain("floor")),
    "log10": (1, lambda g, a: g("div", g("log", a), g.constant(math.log(10)))),
    "log2": (1, lambda g, a: g("div", g("log", a), g.constant(math.log(2)))),
    "ceil": (1, lambda g, a: g("neg", g("floor", g("neg", a)))),
    "heav": (1, lambda g, a: g("le", g.zero, a)),
    "sign": (1, lambda g, a: g("sub", g("lt", g.zero, a), g("lt", a, g.zero))),
    "not": (1, lambda g, a: g("eq", a, g.zero)),
    "mod": (2, _modulo),
    "if": (3, _plain("where")),
}
_OPERATORS: dict[str, Rule] = {
    **{
        sign: _plain(name)
        for sign, name in zip("+-*/^<", ("add", "sub", "mul", "div", "pow", "lt"), strict=True)
    },
    "<=": _plain("le"),
    "==": _plain("eq"),
    ">": lambda g, a, b: g("lt", b, a),
    ">=": lambda g, a, b: g("le", b, a),
    "!=": lambda g, a, b: g("sub", g.one, g("eq", a, b)),
    "&": lambda g, a, b: g("mul", _truth(g, a), _truth(g, b)),
    "|": lambda g, a, b: g("max", _truth(g, a), _truth(g, b)),
}
_UNSUPPORTED = {
    "del_shft": "delays within arrays are not supported.",
    **dict.fromkeys(("ran", "rand", "random", "normal", "poisson"), "noise is not supported."),
    **dict.fromkeys(("int", "sum", "shift"), "integrals and sums are not supported."),
    **{
        name: f"the function {name} is not supported."
        for name in ("besselj", "bessely", "besseli", "besselk", "lgamma", "ishift", "hom_bcs")
    },
}


def explain_unsupported(text: str) -> str | None:
    """A message if `text` calls a function with a grammar of its own, such as XPPAUT's sum. Else None."""
    called = re.findall(r"\b(\w+)\s*[(\[{]", text[:MAX_LENGTH].lower())
    return next((_UNSUPPORTED[name] for name in called if name in _UNSUPPORTED), None)


@dataclass(frozen=True)
class Definition:
    """A named quantity, or a function if it has `arguments`."""

    name: str
    arguments: tuple[str, ...]
    text: str

    @property
    def head(self) -> str:
        return f"{self.name}({', '.join(self.arguments)})" if self.arguments else self.name

    @classmethod
    def of(cls, head: str, text: str) -> "Definition":
        name, bracket, rest = head.strip().partition("(")
        arguments = tuple(check_name(word) for word in rest.removesuffix(")").split(",")) if bracket else ()
        if len(set(arguments)) < len(arguments):
            raise InputError(f"{quote(head)} has two arguments of one name.")
        return cls(check_name(name), arguments, text)


def _steps_in_time(graph: Graph, node: int) -> bool:
    timed = graph.resting_on([graph.time], graph.needed([node]))
    return any(graph.nodes[number].operation in STEPS for number in timed)


def check_name(text: str) -> str:
    name = normal_name(text.strip())
    if len(name) > 40 or not NAME.fullmatch(text.strip()) or not NAME.fullmatch(name):
        raise InputError(
            f"{quote(text)} can't be a name: use up to 40 letters, digits and _, a letter first."
        )
    return name


class Reader:
    """Builds the graph of the equations and definitions on construction.

    With `adopt`, an unknown name becomes a parameter instead of a mistake.
    """

    def __init__(
        self,
        equations: Mapping[str, str],
        parameters: Sequence[str],
        definitions: Sequence[Definition] = (),
        adopt: bool = False,
        events: Sequence[str] = (),
    ) -> None:
        self.graph, self.adopt = Graph(), adopt
        self.inputs = [*equations, *parameters]
        self.used: set[str] = set()
        self._functions = {d.name: d for d in definitions if d.arguments}
        self._variables = list(equations)
        self._values = {name: self.graph.variable(index) for index, name in enumerate(equations)}
        self._values |= {name: self.graph.parameter(index) for index, name in enumerate(parameters)}
        self._quantities = {d.name for d in definitions if not d.arguments}
        self._known = {*self.inputs, *self._quantities}
        self.has_later_syntax = False  # a delay, or a min or max of more than two, which format 2 lacks
        self._work = 0
        self._systems: dict[tuple[bool, bool], System] = {}
        seen: set[str] = set()
        for name in [*self.inputs, *(d.name for d in definitions)]:
            if name in seen:
                raise InputError(
                    f"{name} is defined twice: give each variable, parameter and definition its own name."
                )
            seen.add(name)
        self._items = {d.name: self._parse(d) for d in definitions}
        for definition in self._in_order(definitions):
            # A function is tried on the first variable, so that its mistakes show even if nothing calls it.
            local = dict.fromkeys(definition.arguments, self.graph.variable(0))
            node = self._run(definition.name, local, 0)
            if not definition.arguments:
                self._values[definition.name] = node
        self._items |= {name: self._parse(Definition(name, (), text)) for name, text in equations.items()}
        self.outputs = [self._run(name, {}, 0) for name in equations]
        self._read: dict[str, int] = {}
        self.mentions_time = "t" in self.used and "t" not in self._values
        if len(events) > MAX_RULES:
            raise InputError(f"A model has at most {MAX_RULES} rules for events, and this has {len(events)}.")
        self.rules = tuple(read_rule(text, self.graph, self._variables, self.read) for text in events)
        self.quantities = {d.name: self._values[d.name] for d in definitions if not d.arguments}

    def read(self, text: str, owner: str = "the value") -> int:
        """The node of one more expression in the same names, such as a rule's or a start's."""
        if text not in self._read:
            key = f"{owner} "  # no name has a space, so this hides none
            self._items[key] = self._parse(Definition(key, (), text))
            self._read[text] = self._run(key, {}, 0)
        return self._read[text]

    def system(self, is_map: bool, eventual: bool = True) -> System:
        """Made once, since it keeps all that is compiled from it.

        A map's events become part of its rates, as they are in the long run if it is `eventual`.
        """
        key = is_map, eventual or not (is_map and self.rules)
        if key not in self._systems:
            system = System(self.graph, self.outputs, is_map, rules=self.rules)
            self._systems[key] = system.with_rules_applied(eventual) if is_map and self.rules else system
        return self._systems[key]

    def _parse(self, definition: Definition) -> list[Item]:
        def is_value(name: str) -> bool:
            if name.lower() in FUNCTIONS or name in self._functions:
                return False
            return name in self._known or name in definition.arguments or (self.adopt and len(name) <= 2)

        def changes(name: str) -> bool:
            return name in self._variables or name in self._quantities or name in definition.arguments

        has_time = "t" not in self._known and "t" not in definition.arguments
        self._spend(len(definition.text) // 4, definition.name)
        try:
            return parse(definition.text, is_value, changes if has_time else None)
        except ExpressionError as error:
            raise ExpressionError(error.reason, error.position, definition.name) from None

    def _in_order(self, definitions: Sequence[Definition]) -> list[Definition]:
        by_name = {d.name: d for d in definitions}
        needs = {
            d.name: [i.text for i in self._items[d.name] if i.text in by_name and i.text not in d.arguments]
            for d in definitions
        }
        try:
            return [by_name[name] for name in TopologicalSorter(needs).static_order()]
        except CycleError as error:
            circle = error.args[1]
            raise ExpressionError(f"it depends on itself: {' → '.join(circle[:8])}.", 0, circle[0]) from None

    def _spend(self, work: int, owner: str) -> None:
        self._work += work
        if self._work > MAX_OPERATIONS or len(self.graph.nodes) > MAX_NODES + len(self.inputs):
            raise ExpressionError("the equations expand to too many operations: simplify them.", 0, owner)

    def _run(self, owner: str, local: Mapping[str, int], depth: int) -> int:
        items = self._items[owner]
        self._spend(len(items), owner)
        if depth > MAX_NESTING:
            raise ExpressionError(f"functions nest deeper than {MAX_NESTING} levels.", 0, owner)
        stack: list[int] = []
        for item in items:
            operands = [stack.pop() for _ in range(item.operands)][::-1]
            if item.kind == "number":
                node = self.graph.constant(float(item.text))
            elif item.kind == "name":
                node = local[item.text] if item.text in local else self._name(item, owner)
            elif item.kind == "earlier":
                node = self._earlier(item, *operands, owner=owner)
            elif item.kind == "call":
                node = self._call(item, operands, owner, depth)
            else:
                node = (
                    _OPERATORS[item.text](self.graph, *operands)
                    if operands[1:]
                    else self.graph("neg", *operands)
                )
            # Inside a function, an if() may guard what a constant argument makes undefined.
            if depth == 0 and not math.isfinite(self.graph.value(node) or 0):
                raise ExpressionError("this is undefined or overflows (1e308).", item.position, owner)
            stack.append(node)
        return stack[0]

    def _call(self, item: Item, operands: list[int], owner: str, depth: int) -> int:
        name, own = item.text, self._functions.get(item.text)
        if own is None and name.lower() == "delay":  # XPPAUT's spelling
            if len(operands) != 2:
                raise ExpressionError("write delay(x, tau), or x(t - tau).", item.position, owner)
            time = self.graph("sub", self.graph.time, operands[1])
            return self._earlier(item, operands[0], time, owner=owner)
        if own is None and name.lower() not in FUNCTIONS:
            close = get_close_matches(name.lower()[:40], [*FUNCTIONS, *self._functions], n=1)
            hint = f"Did you mean {close[0]}?" if close else "For a product, put * before the bracket."
            reason = _UNSUPPORTED.get(name.lower(), f"{quote(name)} is not a known function. {hint}")
            raise ExpressionError(reason, item.position, owner)
        count = len(own.arguments) if own else FUNCTIONS[name.lower()][0]
        is_variadic = own is None and name.lower() in _VARIADIC
        if len(operands) < count or (len(operands) > count and not is_variadic):
            wanted = f"{count}{' or more' * is_variadic} argument{'s' * (count > 1)}"
            reason = f"{name} takes {wanted}, not {len(operands)}."
            raise ExpressionError(reason, item.position, owner)
        self.has_later_syntax |= len(operands) > count
        if own:
            return self._run(name, dict(zip(own.arguments, operands, strict=True)), depth + 1)
        return FUNCTIONS[name.lower()][1](self.graph, *operands)

    def _earlier(self, item: Item, *operands: int, owner: str) -> int:
        """The first operand at the time that the second gives, which must be t less a constant."""
        graph, (node, time) = self.graph, operands
        delay = graph("neg", graph.substitute([time], {graph.time: graph.zero})[0])
        inner = graph.nodes[delay].operands[0] if graph.nodes[delay].operation == "neg" else graph.zero
        delay = graph.nodes[inner].operands[0] if graph.nodes[inner].operation == "neg" else delay
        reason = ""
        if graph.uses(time, "variable"):
            reason = (
                "a delay that depends on the state is not supported. For a product, put * before the bracket."
            )
        elif graph.derivatives([time], graph.time) != [graph.one] or _steps_in_time(graph, time):
            reason = (
                "a delay that changes with time is not supported. For a product, put * before the bracket."
            )
        elif (graph.value(delay) or 0) < 0:
            reason = "this is a time in the future. A delay can't be negative."
        if reason:
            raise ExpressionError(reason, item.position, owner)
        self.has_later_syntax = True
        return graph.earlier(node, delay)

    def _name(self, item: Item, owner: str) -> int:
        name = item.text
        self.used.add(name)
        if name in self._values:
            return self._values[name]
        if name in CONSTANTS and not (self.adopt and name == "e" and not self._is_base(item, owner)):
            return self.graph.constant(CONSTANTS[name])
        if name == "t":
            return self.graph.time
        if name.lower() in FUNCTIONS or name in self._functions:
            reason = f"{name} is a function: give its argument in brackets."
        elif len(factors := self._factors(name)) > 1:
            reason = f"{quote(name)} is not a known name. For a product, write {'*'.join(factors)}."
        elif self.adopt and len(name) <= 40 and NAME.fullmatch(name):
            self._values[name] = self.graph.parameter(len(self.inputs) - len(self._variables))
            self.inputs.append(name)
            return self._values[name]
        else:
            by_lower = {known.lower(): known for known in sorted(self._known)}
            close = get_close_matches(name.lower()[:40], by_lower, n=1)
            hint = f"Did you mean {by_lower[close[0]]}?" if close else "Give it a value as a parameter."
            reason = f"{quote(name)} is not a known name. {hint}"
        raise ExpressionError(reason, item.position, owner)

    def _is_base(self, name: Item, owner: str) -> bool:
        """Whether a power sign follows this name."""
        return any(i.text == "^" and i.position == name.position + 1 for i in self._items[owner])

    def _factors(self, name: str) -> list[str]:
        """`name` as known names run together, with a variable among them: xy, or βxy with β new."""
        if name in ("πt", "ωt"):
            return list(name)
        factors: list[str] = []
        rest = name[:40]
        while match := max((known for known in self._known if rest.endswith(known)), key=len, default=""):
            factors.insert(0, match)
            rest = rest.removesuffix(match)
        if len(rest) > 1 or not set(factors) & set(self._variables):
            return []
        return [rest, *factors] if rest else factors
