"""A problem's graph as SymPy expressions. They are built node by node, and never from a user's text."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from sympy import Add, Expr, Poly, Rational, S, Symbol, linsolve

from .messages import Held, Nodes, Problem
from .rational import TooLarge, call, exp, factored, leaves, log, power, simplified

# A constant such as 1/3 reaches the graph as a float. Fractions with denominators up to this are recognized.
MAX_DENOMINATOR = 10**6
# A constant is taken for a fraction if it is within this share of it: a few roundings.
ROUNDING = 1e-15
# The same for the fraction under a root, a logarithm or an exponential, or beside pi.
MAX_INNER_DENOMINATOR = 100
# No constant beyond this, or below its reciprocal, is taken for one of those.
MAX_IRRATIONAL = 500.0

_RULES: dict[str, Callable[..., Expr]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "sqrt": lambda a: power(a, S.Half),
    "expm1": lambda a: exp(a) - 1,
    "log1p": lambda a: log(1 + a),
}


class GuardedRates(NamedTuple):
    """Smooth `rates`, which are the model's wherever all the `guards` are positive."""

    rates: Nodes
    guards: Nodes


def _fraction(value: float, largest: int) -> Expr | None:
    """The fraction that a float stands for, if one with a denominator up to `largest` is within rounding."""
    near = Fraction(value).limit_denominator(largest)
    return Rational(*near.as_integer_ratio()) if math.isclose(near, value, rel_tol=ROUNDING) else None


def _exact(value: float, has_pi: bool) -> Expr:
    """The reader has worked out constants such as 1/3, sqrt(2) and 2*pi. This recognizes the usual ones."""
    if (fraction := _fraction(value, MAX_DENOMINATOR)) is not None:
        return fraction
    if value < 0:
        return -_exact(-value, has_pi)
    if 1 / MAX_IRRATIONAL < value < MAX_IRRATIONAL:
        guesses: list[tuple[float, Callable[[Expr], Expr]]] = [
            (math.log(value), exp),
            (math.exp(value), log),
            (value * value, lambda square: power(square, S.Half)),
            *[(value / math.pi, lambda multiple: multiple * call("pi"))] * has_pi,
        ]
        for inner, outer in guesses:
            if inner < MAX_IRRATIONAL and (fraction := _fraction(inner, MAX_INNER_DENOMINATOR)) is not None:
                return outer(fraction)
    return Rational(*Fraction(repr(value)).as_integer_ratio())


class Translation:
    """The model's symbols and expressions. Each total is among the `parameters`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.graph = problem, problem.graph
        self.variables = [Symbol(name) for name in problem.variables]
        self.parameters = list(
            map(Symbol, dict.fromkeys([*problem.parameters, *(t.name for t in problem.totals)]))
        )
        self.leaves = [self.graph.variable(index) for index in range(len(self.variables))]
        self._known: dict[int, Expr] = {}

    def expressions(self, outputs: Sequence[int]) -> list[Expr]:
        for number in self.graph.needed(outputs):
            operation, operands, value = self.graph.nodes[number]
            if number in self._known:
                continue
            parts = [self._known[operand] for operand in operands]
            if operation == "constant":
                self._known[number] = _exact(value, Symbol("pi") not in (*self.variables, *self.parameters))
            elif operation == "where" and self._is_test_of_a_power(operands[0]):
                self._known[number] = parts[2]
            elif not operands:
                self._known[number] = (self.variables if operation == "variable" else self.parameters)[
                    int(value)
                ]
            else:
                self._known[number] = (
                    _RULES[operation](*parts) if operation in _RULES else call(operation, *parts)
                )
        return [self._known[output] for output in outputs]

    def _is_test_of_a_power(self, test: int) -> bool:
        """Whether this asks if a power is zero, as its derivative in the exponent does. None is, here."""
        operation, operands, _ = self.graph.nodes[test]
        is_equality = operation == "eq" and operands[1] == self.graph.zero
        return is_equality and self.graph.nodes[operands[0]].operation == "pow"

    def jacobian(self, outputs: Sequence[int]) -> list[list[Expr]]:
        """A constant that is not whole passes for a parameter, so that the graph doesn't round with it."""
        constants = [n for n in self.graph.needed(outputs) if (self.graph.value(n) or 0) % 1]
        stand_ins = {n: self.graph.parameter(len(self.parameters) + n) for n in constants}
        self._known.update(zip(stand_ins.values(), self.expressions(constants), strict=True))
        outputs = self.graph.substitute(outputs, stand_ins)
        columns = [self.expressions(self.graph.derivatives(outputs, leaf)) for leaf in self.leaves]
        return [list(row) for row in zip(*columns, strict=True)]

    def changes(self, rates: Sequence[int]) -> list[Expr]:
        """What is zero at an equilibrium."""
        pairs = zip(self.expressions(rates), self.variables, strict=True)
        return [rate - x if self.problem.is_map else rate for rate, x in pairs]

    @cached_property
    def order(self) -> list[Symbol]:
        """The parameters as the equations first use them, and then the variables."""
        nodes = self.graph.nodes
        operands = (
            nodes[n] for number in self.graph.needed(self.problem.rates) for n in nodes[number].operands
        )
        used = [self.parameters[int(node.value)] for node in operands if node.operation == "parameter"]
        return list(dict.fromkeys([*used, *self.parameters, *self.variables]))

    @cached_property
    def totals(self) -> dict[Symbol, list[Expr]]:
        """Each total's weights."""
        return {Symbol(total.name): self._weights(total) for total in self.problem.totals}

    def _weights(self, total: Held) -> list[Expr]:
        """Weights that vary are those that cancel every term in the variables."""
        if not total.vary:
            return [
                Rational(*Fraction(w).limit_denominator(MAX_DENOMINATOR).as_integer_ratio())
                for w in total.weights
            ]
        weights = [Symbol(f"#w{index}") if w else S.Zero for index, w in enumerate(total.weights)]
        unknowns = [weight for weight in weights if weight != 0]
        change = factored(Add(*map(operator.mul, weights, self.changes(self.problem.rates)))).numerator
        moving = [symbol for symbol in change.free_symbols if not leaves(symbol).isdisjoint(self.variables)]
        (solution,) = linsolve([*Poly(change, *moving).coeffs(), unknowns[0] - 1], unknowns)
        return [simplified(weight.xreplace(dict(zip(unknowns, solution, strict=True)))) for weight in weights]

    def total(self, name: Symbol) -> Expr:
        """A total in terms of the variables."""
        return Add(*map(operator.mul, self.totals[name], self.variables))

    def with_totals_held(self, outputs: Sequence[int]) -> Nodes:
        """With each sum that is a total, as in β·S·I/(S + I + R), replaced by that total's parameter."""
        sums = [n for n in self.graph.needed(outputs) if self.graph.nodes[n].operation == "add"]
        held = {}
        for name in self.totals:
            for number, expression in zip(sums, self.expressions(sums), strict=True):
                with suppress(TooLarge):
                    if (
                        expression.free_symbols == self.total(name).free_symbols
                        and simplified(expression - self.total(name)) == 0
                    ):
                        held[number] = self.graph.parameter(self.parameters.index(name))
        return tuple(self.graph.substitute(outputs, held))

    def pieces(self, rates: Nodes, guards: Nodes = ()) -> Iterator[GuardedRates]:
        """The rates on each side of every min, max, abs and comparison that the state can switch."""
        graph, order = self.graph, self.graph.needed(rates)
        for number in sorted(graph.resting_on(self.leaves, order)):
            operation, operands, _ = graph.nodes[number]
            if operation not in ("min", "max", "abs", "lt", "le"):
                continue
            a, b = operands if operation != "abs" else (graph("neg", operands[0]), operands[0])
            where_b_is_larger = {"min": (a, b), "max": (b, a), "abs": (b, a)}.get(
                operation, (graph.one, graph.zero)
            )
            for value, guard in zip(where_b_is_larger, (graph("sub", b, a), graph("sub", a, b)), strict=True):
                yield from self.pieces(tuple(graph.substitute(rates, {number: value})), (*guards, guard))
            return
        yield GuardedRates(rates, guards)
