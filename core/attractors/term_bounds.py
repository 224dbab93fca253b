"""Bounds on the terms of the rates, while each variable stays below a level that may be infinite."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..expressions.intervals import Enclosure
from ..geometry import Range
from ..integrate.forcing import forcing_period
from ..models.field import Field
from ..models.terms import MAX_TERMS, Monomial, Shape, TermExpansion, Terms, collect
from ..numerics.floats import Array

# Forcing is bounded over this many parts of its period, since interval bounds are sharper on each.
PERIOD_PARTS = 64


def enclose_always(field: Field, nodes: Sequence[int], low: Array, high: Array) -> Enclosure:
    """Bounds, shape (k, m), on nodes over the boxes from `low` to `high`, shape (n, m), at all times."""
    formula, period = field.formula(nodes), forcing_period(field)
    if period is None:
        return formula.enclose(low, high, (0.0, math.inf))
    edges = np.linspace(0, period, PERIOD_PARTS + 1)
    times = np.tile(edges[:-1], low.shape[1]), np.tile(edges[1:], low.shape[1])
    least, most, jumps = formula.enclose(
        np.repeat(low, PERIOD_PARTS, 1), np.repeat(high, PERIOD_PARTS, 1), times
    )
    shape = len(nodes), -1, PERIOD_PARTS
    return Enclosure(
        least.reshape(shape).min(2),
        most.reshape(shape).max(2),
        np.asarray(jumps.reshape(-1, PERIOD_PARTS).any(1)),
    )


def value_of(monomials: Iterable[Monomial], state: Array) -> float:
    """Return the sum of the monomials at this state."""
    return float(sum(coefficient * np.prod(state**powers) for powers, coefficient in monomials))


class Box:
    """Bounds on terms while each variable is between zero and its `upper` level, which may be infinite."""

    def __init__(self, expansion: TermExpansion, upper: Array) -> None:
        self.expansion, self.upper, self.free = expansion, upper, np.isinf(upper)
        self._ranges: dict[tuple[int, ...], Range] = {(): (1.0, 1.0)}

    def factor_range(self, shape: Shape) -> Range:
        """Return bounds, over the box and at all times, on the product of the shape's factors."""
        if shape.factors not in self._ranges:
            graph, product = self.expansion.graph, self.expansion.graph.one
            for node in shape.factors:
                product = graph("mul", product, node)
            high = self.upper[:, None]
            least, most, _ = enclose_always(self.expansion.field, [product], np.zeros(high.shape), high)
            known = not np.isnan([least, most]).any()
            self._ranges[shape.factors] = (least.item(), most.item()) if known else (-math.inf, math.inf)
        return self._ranges[shape.factors]

    def largest(self, shape: Shape, coefficient: float) -> float:
        """Return an upper bound on the coefficient times the factors, which is negative for a loss."""
        low, high = self.factor_range(shape)
        return coefficient * (low if coefficient < 0 else high)

    def degree(self, powers: Sequence[float]) -> float:
        """Return the total degree of a monomial in the unbounded variables."""
        return float(np.dot(powers, self.free))

    def majorant(self, shape: Shape, coefficient: float) -> Monomial:
        """A monomial in the unbounded variables, of the lowest degree found, that a gain never exceeds.

        A divisor is at least any one of its own terms, so x·y/(1 + x) is at most y.
        """
        options = [Monomial(shape.powers, self.largest(shape, coefficient))]
        decays = (Monomial(self.expansion.one.powers, 1.0), *self.expansion.decays(shape))
        for divisor in (*shape.divisors, decays):
            options = [
                Monomial(tuple(np.subtract(powers, part.powers).tolist()), c / part.coefficient)
                for powers, c in options[:MAX_TERMS]
                for part in divisor
            ]
        levels = np.where(self.free, 1.0, self.upper)
        found = [
            Monomial(tuple((self.free * option.powers).tolist()), value_of([option], levels))
            for option in options
            if min(option.powers) >= 0
        ]
        unbounded = Monomial(self.expansion.one.powers, math.inf)
        return min(found, key=lambda option: (sum(option.powers), option.coefficient), default=unbounded)

    def loosened(self, terms: Terms) -> Terms:
        """Terms whose sum is no smaller, with bounded divisors and factors put at their bounds."""
        found = []
        for shape, coefficient in terms.items():
            most = self.largest(shape, coefficient)
            corner = np.zeros(len(self.upper)) if most > 0 else self.upper
            simple = all(min(part.powers) >= 0 for divisor in shape.divisors for part in divisor)
            bound = most / np.prod([value_of(divisor, corner) for divisor in shape.divisors])
            found.append(
                (Shape(shape.powers), float(bound))
                if simple and 0 < abs(bound) < math.inf
                else (shape, coefficient)
            )
        return collect(found)
