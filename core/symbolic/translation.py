"""A problem's graph as SymPy expressions. They are built node by node, and never from a user's text."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from sympy import Add, Expr, Poly, Rational, S, Symbol, linsolve

from ..expressions.system import Nodes
from .problem import Held, Problem
from .rational import TooLarge, call, exp, factored, leaves, log, power, simplified

# A constant such as 1/3 reaches the graph as a float. Fractions with denominators up to this are recognized.
MAX_DENOMINATOR = 10**6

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


class Piece(NamedTuple):
    """Smooth `rates`, which are the model's wherever all the `guards` are positive."""

    rates: Nodes
    guards: Nodes


def _rational(value: float) -> Expr:
    near = Fraction(value).limit_denominator(MAX_DENOMINATOR)
    return Rational(*(near if float(near) == value else Fraction(repr(value))).as_integer_ratio())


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

    def _constant(self, value: float) -> Expr:
        if value == math.e:
            return exp(S.One)
        if Symbol("pi") not in (*self.variables, *self.parameters) and value:
            multiple = Fraction(value / math.pi).limit_denominator(12)
            if float(multiple) * math.pi == value and value % 1:
                return Rational(*multiple.as_integer_ratio()) * call("pi")
        return _rational(value)

    def expressions(self, outputs: Sequence[int]) -> list[Expr]:
        for number in self.graph.needed(outputs):
            operation, operands, value = self.graph.nodes[number]
            if number in self._known:
                continue
            parts = [self._known[operand] for operand in operands]
            if operation == "constant":
                self._known[number] = self._constant(value)
            elif not operands:
                self._known[number] = (self.variables if operation == "variable" else self.parameters)[
                    int(value)
                ]
            else:
                self._known[number] = (
                    _RULES[operation](*parts) if operation in _RULES else call(operation, *parts)
                )
        return [self._known[output] for output in outputs]

    def jacobian(self, outputs: Sequence[int]) -> list[list[Expr]]:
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

    def pieces(self, rates: Nodes, guards: Nodes = ()) -> Iterator[Piece]:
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
        yield Piece(rates, guards)
