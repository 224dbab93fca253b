"""Rational functions in factored form.

All the algebra is on rational functions with integer coefficients. Anything else, such as exp(−a·y), is a
*kernel*: it stands as one more symbol, whose definition is kept in `KERNELS`.
"""

import math
import random
from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from sympy import ZZ, Expr, Integer, Mul, Rational, S, Symbol
from sympy.polys.rings import PolyElement, PolyRing

# A product of more pairs of terms than this would take long to factor, and give no formula worth reading.
MAX_TERMS = 6000
# Functions whose values are positive wherever they are defined and not zero.
_POSITIVE = "exp", "pow", "pi", "cosh", "erfc", "abs"
_AT_ZERO = {"cos": 1, "cosh": 1, "erfc": 1} | dict.fromkeys(
    ("sin", "tan", "asin", "atan", "sinh", "tanh", "erf", "abs", "floor"), 0
)


class TooLarge(Exception):
    """An expression would pass `MAX_TERMS`."""


class Kernel(NamedTuple):
    """`function` is one of expressions/operations.py, or "pi"."""

    function: str
    arguments: tuple[Expr, ...]


class Product(NamedTuple):
    """A number times powers of symbols and of irreducible polynomials, each in one canonical form."""

    coefficient: Rational
    factors: Mapping[Expr, int]

    @property
    def expression(self) -> Expr:
        return Mul(self.coefficient, *(factor**power for factor, power in self.factors.items()))

    @property
    def numerator(self) -> Expr:
        return Mul(self.coefficient.p, *(factor**k for factor, k in self.factors.items() if k > 0))

    @property
    def terms(self) -> int:
        """How many terms its factors have in all."""
        return sum(len(polynomial(factor)) for factor in self.factors)


KERNELS: dict[Symbol, Kernel] = {}
_kernel_symbols: dict[Kernel, Symbol] = {}


@cache
def ring_of(symbols: frozenset[Symbol]) -> PolyRing:
    """The symbols are in the order of their names, so that all rings agree on a leading term."""
    return PolyRing(sorted(symbols, key=lambda symbol: symbol.name), ZZ)


@cache
def polynomial(expression: Expr) -> PolyElement:
    """An expression with integer coefficients and no division, multiplied out."""
    return ring_of(frozenset(expression.free_symbols)).from_expr(expression)


def coefficients(expression: Expr, symbol: Symbol) -> tuple[Expr, ...]:
    """Those of a polynomial in one of its symbols, highest power first."""
    whole = polynomial(expression)
    return tuple(part.as_expr() for part in split(whole, whole.ring.symbols.index(symbol)))


def split(whole: PolyElement, index: int) -> list[PolyElement]:
    """The coefficients of the powers of the generator numbered `index`, highest first."""
    parts = [whole.ring.zero.copy() for _ in range(max(powers[index] for powers in whole) + 1)]
    for powers, number in whole.items():
        parts[powers[index]][(*powers[:index], 0, *powers[index + 1 :])] = number
    return parts[::-1]


def without_monomial(whole: PolyElement) -> tuple[PolyElement, tuple[int, ...]]:
    """A polynomial divided by the largest monomial that divides it, and that monomial's exponents."""
    common = tuple(map(min, zip(*whole, strict=True)))
    if any(common):
        whole = whole.new({whole.ring.monomial_ldiv(powers, common): k for powers, k in whole.items()})
    return whole, common


def _exact_quotient(whole: PolyElement, divisor: PolyElement) -> PolyElement | None:
    """Long division, which gives up at the first term that would go to the remainder."""
    ring, quotient, rest, leading = whole.ring, whole.ring.zero.copy(), whole, max(divisor)
    if ring.monomial_div(min(whole), min(divisor)) is None:
        return None
    while rest:
        top = max(rest)
        powers = ring.monomial_div(top, leading)
        if powers is None or rest[top] % divisor[leading]:
            return None
        quotient[powers] = rest[top] // divisor[leading]
        rest = rest - divisor.mul_term((powers, quotient[powers]))
    return quotient


def _stays_irreducible(parts: list[PolyElement]) -> bool:
    """Whether the polynomial with these coefficients is irreducible once its other symbols are integers."""
    draw = random.Random(0)
    values = [draw.randrange(2, 1000) for _ in parts[0].ring.gens]
    numbers = [sum(k * math.prod(map(pow, values, powers)) for powers, k in part.items()) for part in parts]
    line = ring_of(frozenset([Symbol("#x")])).from_list(numbers)
    return bool(numbers[0]) and [power for _, power in line.factor_list()[1]] == [1]


def _irreducibles(whole: PolyElement) -> list[PolyElement]:
    """The factors of a polynomial that are not numbers, with repeats, each primitive and leading with +.

    SymPy's general method is slow with many symbols, so it is the last resort. A factor that lacks some
    symbol divides each of that symbol's coefficients, and what is left is irreducible if it is linear.
    """
    ring, (rest, common) = whole.ring, without_monomial(whole)
    found = [symbol for symbol, power in zip(ring.gens, common, strict=True) for _ in range(power)]
    if len(rest) == 1:
        return found
    rest = rest.primitive()[1] * (1 if rest.LC > 0 else -1)
    degrees = rest.degrees()
    index = min((i for i, degree in enumerate(degrees) if degree), key=degrees.__getitem__)
    for factor in _irreducibles(min(filter(None, split(rest, index)), key=len)):
        if len(factor) > 1 and (quotient := _exact_quotient(rest, factor)) is not None:
            found.append(factor)
            rest = quotient
    if degrees[index] == 1 or _stays_irreducible(split(rest, index)):
        return [*found, rest]
    used = frozenset(symbol for symbol, degree in zip(ring.symbols, rest.degrees(), strict=True) if degree)
    for factor, power in rest.set_ring(ring_of(used)).factor_list()[1]:
        found += [factor.set_ring(ring) * (1 if factor.LC > 0 else -1)] * power
    return found


def _product(coefficient: Rational, powers: Mapping[Expr, int]) -> Product:
    return Product(coefficient, {factor: k for factor, k in powers.items() if k and coefficient})


def _sum(parts: list[Product]) -> Product:
    if len(parts) < 2:
        return parts[0] if parts else Product(S.Zero, {})
    every = dict.fromkeys(factor for part in parts for factor in part.factors)
    common = Counter({factor: min(part.factors.get(factor, 0) for part in parts) for factor in every})
    ring = ring_of(frozenset().union(*(polynomial(factor).ring.symbols for factor in every)))
    scale, total = math.lcm(*(part.coefficient.q for part in parts)), ring.zero
    for part in parts:
        term = ring(int(part.coefficient * scale))
        for factor in every:
            for _ in range(part.factors.get(factor, 0) - common[factor]):
                if len(term) * len(polynomial(factor)) > MAX_TERMS:
                    raise TooLarge
                term *= polynomial(factor).set_ring(ring)
        total += term
    if not total or not every:
        return _product(Rational(int(total.LC), scale), {})
    factors = _irreducibles(total)
    common.update(factor.as_expr() for factor in factors)
    return _product(Rational(int(total.LC), scale * int(math.prod(f.LC for f in factors))), common)


@cache
def factored(expression: Expr) -> Product:
    """It raises ZeroDivisionError if the expression divides by zero."""
    if expression.is_Rational:
        return Product(expression, {})
    if expression.is_Symbol:
        return Product(S.One, {expression: 1})
    if expression.is_Add:
        return _sum([part for part in map(factored, expression.args) if part.coefficient])
    if expression.is_Mul:
        parts, powers = list(map(factored, expression.args)), Counter[Expr]()
        for part in parts:
            powers.update(part.factors)
        return _product(Mul(*(part.coefficient for part in parts)), powers)
    if expression.is_Pow:
        base, power = factored(expression.base), int(expression.exp)
        if base.coefficient or power > 0:
            return _product(base.coefficient**power, {f: k * power for f, k in base.factors.items()})
    raise ZeroDivisionError


def simplified(expression: Expr) -> Expr:
    return factored(expression).expression


def is_positive_symbol(symbol: Symbol) -> bool:
    """Parameters are positive, and so are the levels that have not been set to zero."""
    return symbol not in KERNELS or KERNELS[symbol].function in _POSITIVE


def is_positive_factor(factor: Expr) -> bool:
    """Whether a polynomial is positive because all its terms are."""
    whole = polynomial(factor)
    return min(whole.values()) > 0 and all(map(is_positive_symbol, whole.ring.symbols))


@cache
def leaves(expression: Expr) -> frozenset[Symbol]:
    """The parameters and variables in an expression, with those inside its kernels."""
    inner = (
        frozenset().union(*map(leaves, KERNELS[symbol].arguments)) if symbol in KERNELS else {symbol}
        for symbol in expression.free_symbols
    )
    return frozenset().union(*inner)


def kernels_in(expression: Expr) -> list[Symbol]:
    return sorted(expression.free_symbols & KERNELS.keys(), key=str)


def _symbol_for(function: str, *arguments: Expr) -> Symbol:
    """Equal arguments give one symbol. It keeps them as they were first written, which may read better."""
    key = Kernel(function, tuple(map(simplified, arguments)))
    if key not in _kernel_symbols:
        _kernel_symbols[key] = Symbol(f"#k{len(KERNELS):04d}")
        KERNELS[_kernel_symbols[key]] = Kernel(function, arguments)
    return _kernel_symbols[key]


def _lone_kernel(product: Product, function: str) -> tuple[tuple[Expr, ...], int] | None:
    """The arguments and the exponent, if the product is just a power of one such kernel."""
    if product.coefficient == 1 and len(product.factors) == 1:
        ((factor, exponent),) = product.factors.items()
        if factor in KERNELS and KERNELS[factor].function == function:
            return KERNELS[factor].arguments, exponent
    return None


def exp(argument: Expr) -> Expr:
    product = factored(argument)
    if not product.coefficient:
        return S.One
    whole = product.expression
    for symbol in kernels_in(whole):
        if KERNELS[symbol].function == "log" and not (slope := simplified(whole.diff(symbol))).has(symbol):
            return exp(simplified(whole - slope * symbol)) * power(KERNELS[symbol].arguments[0], slope)
    return _symbol_for("exp", argument) if product.coefficient > 0 else 1 / _symbol_for("exp", -argument)


def log(argument: Expr) -> Expr:
    product = factored(argument)
    if not product.coefficient:
        raise ZeroDivisionError
    if product.expression == 1:
        return S.Zero
    if lone := _lone_kernel(product, "exp"):
        return lone[0][0] * lone[1]
    return -_symbol_for("log", 1 / argument) if product.numerator == 1 else _symbol_for("log", argument)


def power(base: Expr, exponent: Expr) -> Expr:
    """An exponent with a parameter in it is taken to have the sign of its coefficient."""
    whole, fraction = exponent.as_coeff_Add()
    if exponent.is_Integer:
        return base**exponent
    if factored(exponent).expression.is_Integer:
        return base ** simplified(exponent)
    if factored(exponent).coefficient < 0 and not (whole and fraction):
        return 1 / power(base, -exponent)
    product = factored(base)
    if whole // 1:
        return base ** (whole // 1) * power(base, exponent - whole // 1)
    if product.expression in (0, 1):
        return product.expression
    if lone := _lone_kernel(product, "pow"):
        return power(lone[0][0], simplified(lone[0][1] * lone[1] * exponent))
    if lone := _lone_kernel(product, "exp"):
        return exp(lone[0][0] * lone[1] * exponent)
    if exponent.is_Rational:
        exact = all(k % exponent.q == 0 and is_positive_factor(f) for f, k in product.factors.items())
        if exact and (number := product.coefficient**exponent).is_Rational:
            return Mul(number, *(f ** (k * exponent) for f, k in product.factors.items()))
        return _symbol_for("pow", base, Rational(1, exponent.q)) ** exponent.p
    return _symbol_for("pow", base, exponent)


def call(function: str, *arguments: Expr) -> Expr:
    """Any operation that is not rational."""
    match function:
        case "exp":
            return exp(*arguments)
        case "log":
            return log(*arguments)
        case "pow":
            return power(*arguments)
    if function in _AT_ZERO and not factored(arguments[0]).coefficient:
        return Integer(_AT_ZERO[function])
    return _symbol_for(function, *arguments)


def substituted(expression: Expr, values: Mapping[Symbol, Expr]) -> Expr:
    """With these symbols replaced, also inside kernels. It raises ZeroDivisionError as `factored` does."""
    inner = {
        symbol: call(KERNELS[symbol].function, *(substituted(a, values) for a in KERNELS[symbol].arguments))
        for symbol in kernels_in(expression)
        if symbol not in values and not leaves(symbol).isdisjoint(values)
    }
    result = expression.xreplace({**values, **inner})
    if result.has(S.ComplexInfinity, S.NaN):
        raise ZeroDivisionError
    return result


def remainder(expression: Expr, divisor: Expr, symbol: Symbol) -> Expr:
    """A rational function with the same value wherever `divisor` is zero, and lower powers of `symbol`."""
    leading, *rest = coefficients(divisor, symbol)

    def reduced(whole: Expr) -> Expr:
        parts = list(coefficients(whole, symbol)) if whole.has(symbol) else [whole]
        while len(parts) > len(rest):
            share = simplified(parts.pop(0) / leading)
            parts[: len(rest)] = [part - share * other for part, other in zip(parts, rest, strict=False)]
        return sum((part * symbol**k for k, part in enumerate(reversed(parts))), S.Zero)

    product = factored(expression)
    own = [(factor, k) for factor, k in product.factors.items() if factor.has(symbol)]
    above, below = (Mul(*(factor ** abs(k) for factor, k in own if k * side > 0)) for side in (1, -1))
    others = Mul(product.coefficient, *(f**k for f, k in product.factors.items() if not f.has(symbol)))
    return simplified(others * reduced(above) / reduced(below))
