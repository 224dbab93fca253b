"""The rates multiplied out, so that what one species gains can be set against what another loses.

A term is a coefficient times a `Shape`: a monomial, over polynomials with positive coefficients, times any
other factors, which are known only by interval bounds. Variables are taken to be non-negative.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..geometry import Point
from ..numerics.floats import is_zero
from .field import Field

# Multiplying out can give exponentially many terms, so a node with more than this is left as one factor.
MAX_TERMS = 200
# Like terms may still merge, so a product is tried if it has up to this many terms before they are collected.
MAX_UNCOLLECTED = 4 * MAX_TERMS
# The terms of a power multiply too, so a sum is multiplied out only up to this whole power.
MAX_POWER = 4
# Divisors that agree to this many digits are the same: 1 + a·h·x is written in many ways.
DIGITS = 13


class Monomial(NamedTuple):
    """coefficient·Πx^powers."""

    powers: Point
    coefficient: float


class Shape(NamedTuple):
    """Πx^powers, divided by each sum in `divisors`, times each graph node in `factors`."""

    powers: Point
    divisors: tuple[tuple[Monomial, ...], ...] = ()
    factors: tuple[int, ...] = ()

    @property
    def is_plain(self) -> bool:
        return not (self.divisors or self.factors)

    def times(self, other: "Shape") -> "Shape":
        return Shape(
            tuple(a + b for a, b in zip(self.powers, other.powers, strict=True)),
            tuple(sorted(self.divisors + other.divisors)),
            tuple(sorted(self.factors + other.factors)),
        )


Terms = dict[Shape, float]


def collect(terms: Iterable[tuple[Shape, float]]) -> Terms:
    """Adds like terms, and leaves out those that cancel."""
    parts: dict[Shape, list[float]] = {}
    for shape, coefficient in terms:
        parts.setdefault(shape, []).append(coefficient)
    sums = ((shape, sum(like), sum(map(abs, like))) for shape, like in parts.items())
    return {shape: total for shape, total, size in sums if not (size < math.inf and is_zero(total, size))}


def _product(a: Terms, b: Terms) -> Terms:
    return collect((p.times(q), c * d) for p, c in a.items() for q, d in b.items())


class TermExpansion:
    """The `outputs` multiplied out. `of[node]` holds the terms of each node that they depend on."""

    def __init__(self, field: Field, outputs: Sequence[int]) -> None:
        self.field, self.graph = field, field.system.graph
        self.one = Shape((0.0,) * field.size)
        formula = field.formula(outputs)
        self._constants = {node: float(value) for node, value in formula.constants.items()}
        self.of: dict[int, Terms] = {node: collect([(self.one, c)]) for node, c in self._constants.items()}
        for leaf, powers in zip(field.system.variables, np.eye(field.size).tolist(), strict=True):
            self.of[leaf] = {Shape(tuple(powers)): 1.0}
        self.moving = self.graph.resting_on(field.system.variables, formula.program.varying)
        for node in formula.program.varying:
            if node not in self.of:
                terms = self._expand(node) if node in self.moving else None
                self.of[node] = self._whole(node) if terms is None or len(terms) > MAX_TERMS else terms

    def _whole(self, node: int) -> Terms:
        """Return the node unexpanded, as a single factor."""
        return {self.one._replace(factors=(node,)): 1.0}

    def _expand(self, node: int) -> Terms | None:
        operation, operands, _ = self.graph.nodes[node]
        a, b = self.of[operands[0]], self.of[operands[-1]]
        match operation:
            case "add":
                return collect([*a.items(), *b.items()])
            case "sub":
                return collect([*a.items(), *((shape, -c) for shape, c in b.items())])
            case "neg":
                return {shape: -c for shape, c in a.items()}
            case "mul" if len(a) * len(b) <= MAX_UNCOLLECTED:
                return _product(a, b)
            case "div":
                return _product(
                    a, self._reciprocal(b) or self._whole(self.graph("div", self.graph.one, operands[1]))
                )
            case "sqrt":
                return self._power(a, 0.5)
            case "pow" if operands[1] in self._constants:
                return self._power(a, self._constants[operands[1]])
        return None

    def _reciprocal(self, terms: Terms) -> Terms | None:
        if len(terms) < 2:
            return self._power(terms, -1.0)
        if not all(shape.is_plain and 0 < c < math.inf for shape, c in terms.items()):
            return None
        first = terms[min(terms)]
        divisor = (Monomial(s.powers, float(f"{c / first:.{DIGITS}g}")) for s, c in sorted(terms.items()))
        return {self.one._replace(divisors=(tuple(divisor),)): 1 / first}

    def _power(self, terms: Terms, power: float) -> Terms | None:
        if len(terms) == 1:
            ((shape, c),) = terms.items()
            if shape.is_plain and c > 0:
                return {Shape(tuple(power * k for k in shape.powers)): float(np.power(c, power))}
        if power not in range(1, MAX_POWER + 1) or len(terms) ** power > MAX_UNCOLLECTED:
            return None
        result = terms
        for _ in range(int(power) - 1):
            result = _product(result, terms)
        return result

    def decays(self, shape: Shape) -> Iterator[Monomial]:
        """Each z for which a factor of `shape` is at most its upper bound over z, as e^−z ≤ 1/(e·z)."""
        for node in shape.factors:
            operation, operands, _ = self.graph.nodes[node]
            exponent = self.of[operands[0]] if operation == "exp" and node in self.moving else {}
            rising = [s for s, c in exponent.items() if c > 0 or not s.is_plain or min(s.powers) < 0]
            if all(not s.divisors and self.moving.isdisjoint(s.factors) for s in rising):
                for s, c in exponent.items():
                    if s not in rising and not any(np.dot(s.powers, np.abs(r.powers)) for r in rising):
                        yield Monomial(s.powers, -c * math.e)
