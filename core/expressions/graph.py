"""Expressions as one graph of shared nodes, with exact derivatives.

A node's operands always come before it, so every pass is a loop and no depth of input can
exhaust the stack.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..numeric import Real

_erf = np.vectorize(math.erf, otypes=[float])

# Every operation there is, as numpy does it.
OPERATIONS: dict[str, Callable[..., Real]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "lt": lambda a, b: np.less(a, b) * 1.0,
    "le": lambda a, b: np.less_equal(a, b) * 1.0,
    "eq": lambda a, b: np.equal(a, b) * 1.0,
    "where": lambda test, a, b: np.where(test != 0, a, b),
    "erf": _erf,
    **{
        name: getattr(np, name)
        for name in "abs floor exp expm1 log sqrt sin cos tan asin acos atan atan2 sinh cosh tanh".split()  # noqa: SIM905
    },
}
STEPS = ("lt", "le", "eq", "floor")  # constant wherever they are continuous


class Node(NamedTuple):
    """An operation on earlier nodes, a "constant" with its value, or an "input" with its number."""

    operation: str
    operands: tuple[int, ...] = ()
    value: float = 0.0


class Graph:
    """Inputs 0 and 1 are the variables; the rest are the parameters."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.varies: list[bool] = []  # whether a node depends on the variables
        self._numbers: dict[Node, int] = {}
        self.zero, self.one = self.constant(0), self.constant(1)

    def _intern(self, node: Node) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
            is_variable = node.operation == "input" and node.value < 2
            self.varies.append(is_variable or any(self.varies[operand] for operand in node.operands))
        return self._numbers[node]

    def constant(self, value: float) -> int:
        return self._intern(Node("constant", (), float(value)))

    def input(self, number: int) -> int:
        return self._intern(Node("input", (), number))

    def value(self, node: int) -> float | None:
        return self.nodes[node].value if self.nodes[node].operation == "constant" else None

    def __call__(self, operation: str, *operands: int) -> int:
        values = [self.value(operand) for operand in operands]
        if None not in values:
            with np.errstate(all="ignore"):
                return self.constant(OPERATIONS[operation](*values))
        match operation, *values:
            case ("add", 0, _) | ("mul", 1, _):
                return operands[1]
            case ("add" | "sub", _, 0) | ("mul" | "div" | "pow", _, 1):
                return operands[0]
            case ("mul", 0, _) | ("mul", _, 0) | ("where", _, 0, 0):
                return self.zero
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
        for number in range(max(wanted), -1, -1):
            if number in wanted:
                wanted.update(self.nodes[number].operands)
        return sorted(wanted)

    def derivatives(self, outputs: Sequence[int], input: int) -> list[int]:
        slope: dict[int, int] = {}
        for number in self.needed(outputs):
            node = self.nodes[number]
            slopes = [slope[operand] for operand in node.operands]
            if node.operation in STEPS or all(s == self.zero for s in slopes):
                slope[number] = self.one if node == Node("input", (), input) else self.zero
            else:
                slope[number] = self._chain(number, slopes)
        return [slope[output] for output in outputs]

    def _chain(self, result: int, slopes: list[int]) -> int:
        g, (operation, operands, _) = self, self.nodes[result]
        a, b, da, db = operands[0], operands[-1], slopes[0], slopes[-1]
        match operation:
            case "add" | "sub" | "neg":
                return g(operation, *slopes)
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
                return g("where", g("eq", result, a), da, db)
            case "where":
                return g("where", a, slopes[1], db)
            case "atan2":
                top = g("sub", g("mul", b, da), g("mul", a, db))
                return g("div", top, g("add", g("mul", a, a), g("mul", b, b)))
        return g("mul", self._slope(result), da)

    def _slope(self, result: int) -> int:
        """The derivative of a function of one argument, in that argument."""
        g, (operation, (a,), _) = self, self.nodes[result]
        two = g.constant(2)
        rules: dict[str, Callable[[], int]] = {
            "abs": lambda: g("where", g("lt", a, g.zero), g.constant(-1), g.one),
            "exp": lambda: result,
            "expm1": lambda: g("exp", a),
            "log": lambda: g("div", g.one, a),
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
            elif operation in ("neg", "abs"):
                size[number] = sizes[0]
            elif operation == "div":
                size[number] = g("div", sizes[0], g("abs", operands[1]))
            elif operation in ("min", "max"):
                size[number] = g("where", g("eq", number, operands[0]), *sizes)
            elif operation == "where":
                size[number] = g("where", operands[0], *sizes[1:])
            elif power is not None and 0 < power <= 4:
                size[number] = g("pow", sizes[0], operands[1])
            elif operation in ("expm1", "log", "sin", "cos", "tan", "sinh", "tanh", "atan", "erf"):
                # These have zeros, near which the argument's error is all that counts.
                size[number] = g("add", g("abs", number), g("mul", g("abs", self._slope(number)), sizes[0]))
            else:
                size[number] = g("abs", number)
        return [size[output] for output in outputs]
