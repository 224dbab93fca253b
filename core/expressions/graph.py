"""Expressions as one graph of shared nodes, with exact derivatives.

A node's operands always come before it, so every pass is a loop and no depth of input can
exhaust the stack.
"""

import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.floats import Real
from .operations import OPERATIONS, STEPS


class Node(NamedTuple):
    """An operation on earlier nodes, or a leaf: "time", or a "constant", "variable" or "parameter".

    `value` is a constant's value, and the number of a variable or a parameter.
    """

    operation: str
    operands: tuple[int, ...] = ()
    value: float = 0.0


class Graph:
    """Nodes are known by their numbers. The graph only grows, and any thread may add to it."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._numbers: dict[Node, int] = {}
        self._lock = threading.Lock()
        self.zero, self.one = self.constant(0), self.constant(1)
        self.time = self._intern(Node("time"))

    def __reduce__(self) -> tuple[object, ...]:
        """A lock can't be pickled, and scenarios are sent to other processes."""
        return Graph, (), {name: value for name, value in vars(self).items() if name != "_lock"}

    def _intern(self, node: Node) -> int:
        with self._lock:
            if node not in self._numbers:
                self._numbers[node] = len(self.nodes)
                self.nodes.append(node)
            return self._numbers[node]

    def constant(self, value: float) -> int:
        return self._intern(Node("constant", (), float(value)))

    def variable(self, index: int) -> int:
        return self._intern(Node("variable", (), index))

    def parameter(self, index: int) -> int:
        return self._intern(Node("parameter", (), index))

    def value(self, node: int) -> float | None:
        return self.nodes[node].value if self.nodes[node].operation == "constant" else None

    def __call__(self, operation: str, *operands: int) -> int:
        values = [self.value(operand) for operand in operands]
        if None not in values:
            with np.errstate(all="ignore"):
                return self.constant(float(OPERATIONS[operation](*values)))
        match operation, *values:
            case ("add", 0, _) | ("mul", 1, _):
                return operands[1]
            case ("add" | "sub", _, 0) | ("mul" | "div" | "pow", _, 1):
                return operands[0]
            case ("lag", level, delay) if level is not None or delay == 0:
                return operands[0]
            case ("mul", 0, _) | ("mul", _, 0) | ("div", 0, _):
                return self.zero
            case ("where", test, _, _) if test is not None or operands[1] == operands[2]:
                return operands[1] if test else operands[2]
            case ("sub", 0, _):
                return self("neg", operands[1])
            case ("pow", _, 0):
                return self.one
            # 1 − exp(−a·y) would round to zero for a small y, and pass for an extinction.
            case ("sub", 1, _) | ("add", -1, _) if self.nodes[operands[1]].operation == "exp":
                exact = self("expm1", *self.nodes[operands[1]].operands)
                return self("neg", exact) if operation == "sub" else exact
            case ("sub", _, 1) if self.nodes[operands[0]].operation == "exp":
                return self("expm1", *self.nodes[operands[0]].operands)
        return self._intern(Node(operation, operands))

    def needed(self, outputs: Iterable[int]) -> list[int]:
        """The nodes that `outputs` rest on, in an order in which they can be computed."""
        wanted = set(outputs)
        for number in range(max(wanted, default=-1), -1, -1):
            if number in wanted:
                wanted.update(self.nodes[number].operands)
        return sorted(wanted)

    def resting_on(self, leaves: Iterable[int], order: Sequence[int]) -> set[int]:
        """The nodes in `order`, as `needed` gives it, that are or depend on any of these leaves."""
        found = set(leaves)
        for number in order:
            if not found.isdisjoint(self.nodes[number].operands):
                found.add(number)
        return found.intersection(order)

    def substitute(self, outputs: Sequence[int], replacements: Mapping[int, int]) -> list[int]:
        """`outputs` with some nodes replaced by others, and simplified."""
        new = dict(replacements)
        for number in self.needed(outputs):
            operation, operands, _ = self.nodes[number]
            if number not in new and any(operand in new for operand in operands):
                parts = [new.get(operand, operand) for operand in operands]
                is_power_of_zero = (
                    operation == "pow" and parts[0] == self.zero and self.value(parts[1]) is None
                )
                # An exponent that is a parameter is taken to be positive.
                new[number] = self.zero if is_power_of_zero else self(operation, *parts)
        return [new.get(output, output) for output in outputs]

    def earlier(self, output: int, delay: int) -> int:
        """`output` as it was at the time t − `delay`."""
        replacements = {self.time: self("sub", self.time, delay)}
        for number in self.needed([output]):
            operation, operands, _ = self.nodes[number]
            if operation == "variable":
                replacements[number] = self("lag", number, delay)
            elif operation == "lag":
                replacements[number] = self("lag", operands[0], self("add", operands[1], delay))
        return self.substitute([output], replacements)[0]

    def lags(self, outputs: Iterable[int]) -> tuple[int, ...]:
        """The nodes x(t − τ) that `outputs` rest on."""
        return tuple(number for number in self.needed(outputs) if self.nodes[number].operation == "lag")

    def uses(self, output: int, *operations: str) -> bool:
        """Whether `output` rests on a node of any of these kinds."""
        return any(self.nodes[number].operation in operations for number in self.needed([output]))

    def evaluate(self, order: Sequence[int], parameters: Sequence[Real]) -> dict[int, Real]:
        """The values of nodes that rest on parameters alone."""
        known: dict[int, Real] = {}
        with np.errstate(all="ignore"):
            for number in order:
                operation, operands, value = self.nodes[number]
                if operands:
                    known[number] = OPERATIONS[operation](*(known[operand] for operand in operands))
                else:
                    known[number] = value if operation == "constant" else parameters[int(value)]
        return known

    def derivatives(self, outputs: Sequence[int], leaf: int) -> list[int]:
        """The node of each output's derivative in `leaf`, by forward symbolic differentiation."""
        derivative: dict[int, int] = {}
        for number in self.needed(outputs):
            node = self.nodes[number]
            derivatives = [derivative[operand] for operand in node.operands]
            if node.operation in STEPS or all(s == self.zero for s in derivatives):
                derivative[number] = self.one if number == leaf else self.zero
            else:
                derivative[number] = self._chain(number, derivatives)
        return [derivative[output] for output in outputs]

    def _chain(self, result: int, derivatives: list[int]) -> int:
        """The derivative of the node `result` by the chain rule, from its operands' `derivatives`."""
        g, (operation, operands, _) = self, self.nodes[result]
        a, b, da, db = operands[0], operands[-1], derivatives[0], derivatives[-1]
        match operation:
            case "add" | "sub" | "neg":
                return g(operation, *derivatives)
            case "lag":
                return da
            case "mul":
                return g("add", g("mul", da, b), g("mul", a, db))
            case "div":
                return g("div", g("sub", da, g("mul", result, db)), b)
            case "pow":
                by_base = g("mul", g("mul", b, g("pow", a, g("sub", b, g.one))), da)
                # a^b·ln a tends to zero with a.
                by_power = g("where", g("eq", result, g.zero), g.zero, g("mul", result, g("log", a)))
                return g("add", by_base, g("mul", by_power, db))
            case "min" | "max":
                return g("where", g._picks_first(result), da, db)
            case "where":
                return g("where", a, derivatives[1], db)
            case "phi":
                return g("mul", g("phi", a, g("add", b, g.one)), da)
            case "atan2":
                top = g("sub", g("mul", b, da), g("mul", a, db))
                return g("div", top, g("add", g("mul", a, a), g("mul", b, b)))
        return g("mul", self._outer_derivative(result), da)

    def _picks_first(self, result: int) -> int:
        """Whether a min or max is its first operand. Interval bounds decide this away from a tie."""
        operation, (a, b), _ = self.nodes[result]
        return self("le", a, b) if operation == "min" else self("le", b, a)

    def _outer_derivative(self, result: int) -> int:
        """The derivative of a function of one argument, in that argument."""
        g, (operation, (a,), _) = self, self.nodes[result]
        two = g.constant(2)
        rules: dict[str, Callable[[], int]] = {
            "abs": lambda: g("where", g("lt", a, g.zero), g.constant(-1), g.one),
            "exp": lambda: result,
            "expm1": lambda: g("exp", a),
            "log": lambda: g("div", g.one, a),
            "log1p": lambda: g("div", g.one, g("add", g.one, a)),
            "sqrt": lambda: g("div", g.constant(0.5), result),
            "sin": lambda: g("cos", a),
            "cos": lambda: g("neg", g("sin", a)),
            "tan": lambda: g("add", g.one, g("pow", result, two)),
            "asin": lambda: g("div", g.one, g("sqrt", g("sub", g.one, g("pow", a, two)))),
            "acos": lambda: g("div", g.constant(-1), g("sqrt", g("sub", g.one, g("pow", a, two)))),
            "atan": lambda: g("div", g.one, g("add", g.one, g("pow", a, two))),
            "sinh": lambda: g("cosh", a),
            "cosh": lambda: g("sinh", a),
            "tanh": lambda: g("pow", g("cosh", a), g.constant(-2)),
            "erf": lambda: g("mul", g.constant(2 / math.sqrt(math.pi)), g("exp", g("neg", g("pow", a, two)))),
            "erfc": lambda: g("neg", rules["erf"]()),
        }
        return rules[operation]()

    def sizes(self, outputs: Sequence[int]) -> list[int]:
        """Each output as it would be if nothing cancelled: the scale of its rounding error."""
        g = self
        size: dict[int, int] = {}
        cancels: set[int] = set()  # the nodes that may be far smaller than their size
        for number in self.needed(outputs):
            operation, operands, _ = self.nodes[number]
            sizes = [size[operand] for operand in operands]
            power = g.value(operands[1]) if operation == "pow" else None
            if operation in ("add", "sub") or cancels.intersection(operands):
                cancels.add(number)
            if operation in ("add", "sub"):
                size[number] = g("add", *sizes)
            elif operation == "mul" and cancels.issuperset(operands):
                # Each factor's error is multiplied by the other's value, so close roots of (x − a)(x − b)
                # are known well. The last term leaves room around a multiple root.
                a, b = (
                    g("mul", g("abs", factor), other)
                    for factor, other in zip(operands, sizes[::-1], strict=True)
                )
                size[number] = g("add", g("max", a, b), g("mul", g.constant(1e-4), g("mul", *sizes)))
            elif operation in ("mul", "sqrt"):
                size[number] = g(operation, *sizes)
            elif operation in ("neg", "abs", "lag"):
                size[number] = sizes[0]
            elif operation == "div":
                size[number] = g("div", sizes[0], g("abs", operands[1]))
            elif operation in ("min", "max"):
                size[number] = g("where", g._picks_first(number), *sizes)
            elif operation == "where":
                size[number] = g("where", operands[0], *sizes[1:])
            elif power is not None and 0 < power <= 4:
                size[number] = g("pow", sizes[0], operands[1])
            elif operation in ("expm1", "log", "log1p", "sin", "cos", "tan", "sinh", "tanh", "atan", "erf"):
                # These have zeros, near which the argument's error is all that counts.
                size[number] = g(
                    "add", g("abs", number), g("mul", g("abs", self._outer_derivative(number)), sizes[0])
                )
            else:
                size[number] = g("abs", number)
        return [size[output] for output in outputs]
