"""Proves the sign of an expression from what is known at a state.

A polynomial in positive symbols is positive if all its terms are. Each known equation, and each known
inequality p > 0 written as p = s with a new positive symbol s, can eliminate a symbol in which it is linear.
A proof is a sequence of such eliminations after which all the terms have one sign. Random samples only
choose what is worth trying to prove: no sign is ever taken from them.
"""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np
from sympy import Expr, Integer, Mul, Symbol
from sympy.polys.rings import PolyElement

from ..expressions.operations import OPERATIONS
from ..numerics.floats import Array, Mask
from .printing import grouped, oriented
from .rational import (
    KERNELS,
    TooLarge,
    coefficients,
    factored,
    is_positive_factor,
    is_positive_symbol,
    kernels_in,
    leaves,
    polynomial,
    ring_of,
    split,
    without_monomial,
)

# With this many samples, a state that exists at one in a hundred still has enough to show both signs.
SAMPLES = 5000
# The samples of each parameter have this standard deviation in their logarithm: about a factor of 5.
SPREAD = 1.6
# The search for one proof stops after it has multiplied this many pairs of terms, about 0.1 s.
MAX_WORK = 60_000
# No proof is sought for a polynomial with more terms than this, since one step would use up that work.
MAX_TARGET = 1000
# A polynomial with more terms than this is not factored again after each possible elimination.
MAX_RESTATED = 12
# Each elimination counts for at least this much work, for its overhead.
LEAST_WORK = 100

# A generator's number, and the numerator and the denominator of what replaces it.
_Solved = tuple[int, PolyElement, PolyElement]


def sampled(expression: Expr, samples: Mapping[Symbol, Array]) -> Array:
    """The value at each sample."""
    if expression in KERNELS:
        function, arguments = KERNELS[expression]
        inner = [sampled(argument, samples) for argument in arguments]
        return OPERATIONS[function](*inner) if inner else np.full(SAMPLES, math.pi)
    if expression.is_Atom:
        return samples[expression] if expression.is_Symbol else np.full(SAMPLES, float(expression))
    first, *rest = (sampled(part, samples) for part in expression.args)
    if expression.is_Pow:
        return first ** int(expression.exp)
    return sum(rest, first) if expression.is_Add else math.prod(rest, start=first)


def _one_sign(whole: PolyElement) -> int | None:
    """The sign that all the terms share."""
    return 0 if not whole else 1 if min(whole.values()) > 0 else -1 if max(whole.values()) < 0 else None


def _eliminated(whole: PolyElement, index: int, above: PolyElement, below: PolyElement) -> PolyElement:
    """A positive multiple of `whole` with a generator replaced by above/below, where below is positive."""
    result, *parts = split(whole, index)
    scale = whole.ring.one
    for part in parts:
        scale *= below
        result = result * above + part * scale
    return without_monomial(result)[0] if result else result


def _moves(
    target: PolyElement, equations: Sequence[PolyElement]
) -> Iterator[tuple[int, int, PolyElement, PolyElement]]:
    """Each equation and generator that can be solved for, with the solution's numerator and denominator."""
    used = target.degrees()
    for number, equation in enumerate(equations):
        for index, degree in enumerate(equation.degrees()):
            if degree == 1 and used[index]:
                slope, rest = split(equation, index)
                if sign := _one_sign(slope):
                    yield number, index, -sign * rest, sign * slope


def _search(target: PolyElement, equations: list[PolyElement], expected: int | None) -> int | None:
    """A best-first search, which prefers few terms of the wrong sign, and plainly positive solutions."""
    order, work, seen = count(), 0, set()
    # Each entry has its priority, the last elimination if that is still to be made in the equations, and
    # whether it is the turn of the solutions that are not plainly positive.
    queue: list[tuple[float, int, int, PolyElement, list[PolyElement], _Solved | None, bool]] = [
        (0.0, next(order), 0, target, equations, None, False)
    ]
    while queue and work < MAX_WORK:
        priority, _, doubts, target, equations, last, doubtful = heapq.heappop(queue)
        if last is not None:
            work += sum(map(len, equations)) * (len(last[1]) + len(last[2]))
            equations = list(filter(None, (_eliminated(each, *last) for each in equations)))
        if not doubtful:
            heapq.heappush(queue, (priority + 0.5, next(order), doubts + 1, target, equations, None, True))
        for number, index, above, below in _moves(target, equations):
            if doubtful == (_one_sign(above) == 1):
                continue
            cost = len(target) * max(len(above), len(below)) ** target.degree(index)
            if cost > MAX_WORK - work:
                continue
            result = _eliminated(target, index, above, below)
            work += max(cost, LEAST_WORK)
            if (sign := _one_sign(result)) is not None:
                return sign
            if (key := frozenset(result.items())) not in seen:
                seen.add(key)
                gains = sum(k > 0 for k in result.values()) / len(result)
                wrong = {1: 1 - gains, -1: gains}.get(expected or 0, min(gains, 1 - gains))
                others = equations[:number] + equations[number + 1 :]
                heapq.heappush(
                    queue,
                    (doubts / 2 + wrong, next(order), doubts, result, others, (index, above, below), False),
                )
    return None


def _equivalent(factor: Expr) -> Expr | None:
    """A simpler expression with the same sign: u − 1 for log u and for u^p − 1, and u for exp u − 1."""
    for symbol in kernels_in(factor):
        function, arguments = KERNELS[symbol]
        if function == "log" and factor == symbol:
            return arguments[0] - 1
        if function == "exp" and factor == symbol - 1:
            return arguments[0]
        if function == "pow" and factor == symbol - 1:
            return (arguments[0] - 1) * arguments[1]
    return None


@dataclass(frozen=True, eq=False)
class Facts:
    """The polynomials that are known to be `zeros` and `positives`, and the factors with known `signs`.

    `samples` has values for each parameter and each level found so far. `holds` marks those that meet the
    inequalities.
    """

    samples: Mapping[Symbol, Array]
    holds: Mask
    zeros: tuple[Expr, ...] = ()
    positives: tuple[Expr, ...] = ()
    signs: Mapping[Expr, int] = field(default_factory=dict)
    _proved: dict[Expr, int | None] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, parameters: Sequence[Symbol]) -> "Facts":
        """Only that these are positive."""
        draws = np.random.default_rng(0).lognormal(0, SPREAD, (len(parameters), SAMPLES))
        return cls(dict(zip(parameters, draws, strict=True)), np.ones(SAMPLES, dtype=bool))

    def with_level(self, variable: Symbol, values: Array, equation: Expr) -> "Facts":
        """With a positive variable that makes `equation` zero."""
        known = replace(self, samples={**self.samples, variable: values}, holds=self.holds & (values > 0))
        return known.with_zero(equation)

    def with_zero(self, expression: Expr) -> "Facts":
        factors = (f for f, k in factored(expression).factors.items() if k > 0 and not is_positive_factor(f))
        zero = Mul(*factors)
        return self if zero == 1 or zero in self.zeros else replace(self, zeros=(*self.zeros, zero))

    def with_positive(self, expression: Expr, for_search: bool = True) -> "Facts":
        """Unless it is `for_search`, the fact is only recognized when it recurs as a factor."""
        known = self.with_samples_where(expression)
        for rewrite in (False, True):
            sign, factors = self._open_factors(expression, rewrite)
            if len(factors) == 1:
                known = replace(known, signs={**known.signs, factors[0]: sign})
            if factors and for_search and (fact := Mul(sign, *factors)) not in known.positives:
                known = replace(known, positives=(*known.positives, fact))
        return known

    def with_samples_where(self, expression: Expr) -> "Facts":
        """With only the samples at which it is positive. No proof can use it."""
        return replace(self, holds=self.holds & (sampled(expression, self.samples) > 0))

    def may_have_one_sign(self, expression: Expr) -> bool:
        """False if the samples show both signs."""
        values = sampled(expression, self.samples)[self.holds]
        return not ((values > 0).any() and (values < 0).any())

    def usual_sign(self, expression: Expr) -> int:
        """The sign at every sample, or else 0. It is no proof, and only serves to choose how to write."""
        values = sampled(expression, self.samples)[self.holds]
        return int((values > 0).any()) - int((values < 0).any())

    def written(self, expression: Expr) -> Expr:
        """For printing, with its differences positive where they can be."""
        return oriented(expression, self.usual_sign)

    def sign(self, expression: Expr) -> int | None:
        """1, 0 or −1 if that is proved, and otherwise None."""
        rest = self.essential(expression)
        return int(rest) if rest.is_Number else None

    def essential(self, expression: Expr) -> Expr:
        """An expression with the same sign: ± the product of the factors whose signs are not known."""
        sign, factors = self._open_factors(expression)
        if len(factors) > 1 and (proved := self._prove(Mul(*factors))) is not None:
            return Integer(sign * proved)
        return Mul(sign, *factors)

    def _open_factors(self, expression: Expr, rewrite: bool = True) -> tuple[int, list[Expr]]:
        product = factored(expression)
        sign, factors = (1 if product.coefficient > 0 else -1 if product.coefficient else 0), list[Expr]()
        for factor, power in product.factors.items():
            if power % 2 == 0:
                continue
            if rewrite and (simpler := _equivalent(factor)) is not None:
                own, inner = self._open_factors(simpler)
                sign, factors = sign * own, factors + inner
            elif (proved := self._prove(factor)) is None:
                factors.append(factor)
            else:
                sign *= proved
        return sign, [factor for factor in dict.fromkeys(factors) if sign and factors.count(factor) % 2]

    def _prove(self, target: Expr) -> int | None:
        if target in self.signs:
            return self.signs[target]
        if is_positive_factor(target):
            return 1
        if target not in self._proved:
            self._proved[target] = None
            if self.may_have_one_sign(target) and factored(target).terms <= MAX_TARGET:
                with suppress(TooLarge):
                    self._proved[target] = self._searched(target)
        return self._proved[target]

    def _searched(self, target: Expr) -> int | None:
        if sign := self._by_parts(grouped(target)):
            return sign
        if not leaves(target):
            return int(np.sign(sampled(target, self.samples)[0])) or None  # a number, such as log(2)
        for zero in self.zeros if factored(target).terms <= MAX_RESTATED else ():
            for form in restated(target, zero):
                if sign := self._known_sign(form):
                    return sign
        zeros, positives, flips = list(self.zeros), list(self.positives), {}
        for symbol in kernels_in(target):
            function, arguments = KERNELS[symbol]
            if function == "log" and (side := self.sign(arguments[0] - 1)):
                # 1 − 1/u < log u < u − 1. The symbol stands for |log u| from here on.
                flips[symbol] = side * symbol
                bounds = arguments[0] - 1 - symbol, symbol - 1 + 1 / arguments[0]
                positives += [Mul(s, *f) for s, f in map(self._without_search, bounds)]
            elif function == "pow" and arguments[1].is_Rational:
                zeros.append(factored(symbol ** arguments[1].q - arguments[0]).numerator)
            elif function in ("exp", "pow") and (side := self.sign(symbol - 1)):
                positives.append(side * (symbol - 1))
        facts = [*zeros, *(fact - Symbol(f"#s{number}") for number, fact in enumerate(positives))]

        def is_usable(whole: Expr) -> bool:
            return all(is_positive_symbol(symbol) or symbol in flips for symbol in whole.free_symbols)

        if not is_usable(target):
            return None
        wholes = [whole.xreplace(flips) for whole in (target, *filter(is_usable, facts))]
        ring = ring_of(frozenset().union(*(whole.free_symbols for whole in wholes)))
        goal, *equations = (polynomial(whole).set_ring(ring) for whole in wholes)
        if (sign := _one_sign(goal)) is not None:
            return sign
        seen = np.nansum(np.sign(sampled(target, self.samples)[self.holds]))
        return _search(goal, list(filter(None, equations)), int(np.sign(seen)) or None)

    def _by_parts(self, expression: Expr) -> int | None:
        """The sign of a sum whose groups of terms all have it, as a + (b − c)² does."""
        if expression.is_Number:
            return 1 if expression > 0 else -1
        if expression.is_Pow:
            return 1 if expression.exp % 2 == 0 else self._by_parts(expression.base)
        if expression.is_Symbol:
            return 1 if is_positive_symbol(expression) else self.signs.get(expression)
        signs = [self._by_parts(part) or 0 for part in expression.args]
        if expression.is_Mul:
            return math.prod(signs) or None
        if len(set(signs)) == 1 and signs[0]:
            return signs[0]
        return self._known_sign(expression)

    def _known_sign(self, expression: Expr) -> int | None:
        """The sign, if that of each factor is among `signs`."""
        number, factors = self._without_search(expression)
        return number * math.prod(self.signs.get(factor, 0) for factor in factors) or None

    def _without_search(self, expression: Expr) -> tuple[int, list[Expr]]:
        """The sign of the coefficient, and the factors of odd power that are not plainly positive."""
        product = factored(expression)
        odd = [f for f, k in product.factors.items() if k % 2 and not is_positive_factor(f)]
        return (1 if product.coefficient > 0 else -1 if product.coefficient else 0), odd


def restated(expression: Expr, equation: Expr) -> Iterator[Expr]:
    """The expression with each symbol in turn eliminated by an equation that is linear in it."""
    for symbol in sorted(expression.free_symbols & equation.free_symbols, key=str):
        parts = coefficients(equation, symbol)
        if len(parts) == 2 and all(map(is_positive_factor, factored(parts[0]).factors)):
            yield expression.xreplace({symbol: -parts[1] / parts[0]})
