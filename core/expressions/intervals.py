"""Bounds on an expression over many boxes at once.

An interval is a pair (low, high). NaN means that the expression is undefined in the whole box. Every bound is
rounded outward, so it holds for exact arithmetic on the same coefficients. The one exception is underflow: a
bound of zero stays zero, so it may be off by less than 1e-307.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.floats import Array, Mask, Real
from .graph import Graph
from .operations import OPERATIONS, STEPS

Interval = tuple[Real, Real]

# These never decrease, so their bounds are their values at the interval's ends.
_RISING = ("exp", "expm1", "log", "log1p", "sqrt", "asin", "atan", "sinh", "tanh", "erf", "floor")
# These take two operands, and are bounded in the same way. The second of `phi` is a constant.
_RISING_IN_BOTH = ("min", "max", "phi")
# These give one of their operands or a whole number, and so never round.
_EXACT = frozenset((*STEPS, "neg", "abs", "min", "max", "where", "lag"))
# One unit in the last place, which covers any operation that IEEE 754 rounds correctly.
_ARITHMETIC_ERROR = 2.0**-52
# Each operation's relative error. A division here rounds twice: in the reciprocal, and in the product.
_ERRORS = {**dict.fromkeys(("add", "sub", "mul", "sqrt"), _ARITHMETIC_ERROR), "div": 2 * _ARITHMETIC_ERROR}
# numpy's other functions are right to four units in the last place. This allows twice that.
_FUNCTION_ERROR = 8 * _ARITHMETIC_ERROR
# The recurrence for the derivatives of `phi` cancels, and loses up to three digits.
_ERRORS["phi"] = 1e3 * _ARITHMETIC_ERROR
# No rounding takes these functions' bounds beyond the largest value that they have.
_LARGEST = {"sin": 1.0, "cos": 1.0, "tanh": 1.0, "erf": 1.0, "erfc": 2.0}
# An operand is cut to its function's domain, since only the values that are defined need bounds.
_DOMAINS = {
    "log": (0.0, math.inf),
    "log1p": (-1.0, math.inf),
    "sqrt": (0.0, math.inf),
    "asin": (-1.0, 1.0),
    "acos": (-1.0, 1.0),
}


class Enclosure(NamedTuple):
    """Bounds of shape (k, m), and the boxes that may hold a jump, where derivatives say nothing."""

    low: Array
    high: Array
    jumps: Mask


def enclose(
    graph: Graph, order: Sequence[int], outputs: Sequence[int], known: dict[int, Interval], count: int
) -> Enclosure:
    """Bounds on `outputs` over `count` boxes, by the natural interval extension of the nodes in `order`.

    `known` holds the bounds on the leaves, and gains those on every node.
    """
    jumps = np.zeros(count, dtype=bool)
    with np.errstate(all="ignore"):
        for number in order:
            operation, operands, _ = graph.nodes[number]
            if number in known:
                continue
            low, high = _apply(operation, [known[operand] for operand in operands])
            known[number] = (low, high) if operation in _EXACT else _outward(low, high, operation)
            if operation in STEPS:
                jumps |= low != high
            elif operation == "atan2":
                jumps |= high - low > math.pi
    bounds = np.empty((2, len(outputs), count))
    for row, output in enumerate(outputs):
        bounds[0, row], bounds[1, row] = known[output]
    return Enclosure(bounds[0], bounds[1], jumps)


def _outward(low: Real, high: Real, operation: str) -> Interval:
    """The bounds, widened by the most that rounding in `operation` can move them.

    Signs and infinities stay.
    """
    error = _ERRORS.get(operation, _FUNCTION_ERROR)
    low, high = low * (1 - np.copysign(error, low)), high * (1 + np.copysign(error, high))
    if most := _LARGEST.get(operation):
        return np.maximum(low, -most), np.minimum(high, most)
    return (np.maximum(low, -1.0), high) if operation == "expm1" else (low, high)


def _apply(operation: str, operands: list[Interval]) -> Interval:
    (a, b), (c, d) = operands[0], operands[-1]
    if operation in _DOMAINS:
        a, b = _within(a, b, *_DOMAINS[operation])
    function = OPERATIONS[operation]
    match operation:
        case "add":
            return _unbounded(a + c, b + d, a, c)
        case "sub":
            return _unbounded(a - d, b - c, a, c)
        case "lag":
            return a, b
        case "neg":
            return -b, -a
        case "mul":
            return _product(a, b, c, d)
        case "div":
            return _product(a, b, *_reciprocal(c, d))
        case "pow":
            return _power(a, b, c, d)
        case "abs":
            return _magnitude(a, b)
        case "cosh":
            low, high = _magnitude(a, b)
            return function(low), function(high)
        case "acos" | "erfc":
            return function(b), function(a)
        case "sin" | "cos":
            crest = math.pi / 2 if operation == "sin" else 0.0
            low, high = np.minimum(function(a), function(b)), np.maximum(function(a), function(b))
            trough = _meets(a, b, crest + math.pi, math.tau)
            return np.where(trough, -1.0, low), np.where(_meets(a, b, crest, math.tau), 1.0, high)
        case "tan":
            pole = _meets(a, b, math.pi / 2, math.pi)
            return np.where(pole, -np.inf, function(a)), np.where(pole, np.inf, function(b))
        case "atan2":
            corners = np.array(np.broadcast_arrays(*(function(p, q) for p in (a, b) for q in (c, d))))
            cut = (a <= 0) & (b >= 0) & (c <= 0)
            return np.where(cut, -math.pi, corners.min(0)), np.where(cut, math.pi, corners.max(0))
        case "lt" | "le":
            return function(b, c), function(a, d)
        case "eq":
            return function(a, d) * function(b, c), np.where((a <= d) & (c <= b), 1.0, 0.0)
        case "where":
            (p, q), always, never = operands[1], (a > 0) | (b < 0), (a == 0) & (b == 0)
            return (
                np.where(always, p, np.where(never, c, np.fmin(p, c))),
                np.where(always, q, np.where(never, d, np.fmax(q, d))),
            )
    assert operation in _RISING + _RISING_IN_BOTH
    return (function(a, c), function(b, d)) if operands[1:] else (function(a), function(b))


def _unbounded(low: Real, high: Real, a: Real, c: Real) -> Interval:
    """The bounds of a sum, with the NaN of ∞ − ∞ made infinite unless an operand (`a`, `c`) is undefined."""
    if not np.isnan(low + high).any():
        return low, high
    defined = (a == a) & (c == c)
    return np.where(defined & (low != low), -np.inf, low), np.where(defined & (high != high), np.inf, high)


def _within(a: Real, b: Real, low: float, high: float) -> Interval:
    outside = np.where((b < low) | (a > high), np.nan, 0.0)
    return np.maximum(a, low) + outside, np.minimum(b, high) + outside


def _magnitude(a: Real, b: Real) -> Interval:
    return np.maximum(np.maximum(a, -b), 0.0), np.maximum(-a, b)


def _meets(a: Real, b: Real, phase: float, period: float) -> Mask:
    """Whether [a, b] may hold phase + k·period for a whole k."""
    first, last = _outward((a - phase) / period, (b - phase) / period, "phase")
    meets: Mask = np.floor(last) >= np.ceil(first)
    return meets


def _product(a: Real, b: Real, c: Real, d: Real) -> Interval:
    # fmin and fmax pass over 0·∞, whose true value another corner covers.
    p, q = a * c, b * d
    low, high = np.fmin(p, q), np.fmax(p, q)
    if a is not b and c is not d:
        p, q = a * d, b * c
        low, high = np.fmin(low, np.fmin(p, q)), np.fmax(high, np.fmax(p, q))
    if np.isnan(low).any():
        zero = (low != low) & (a == a) & (c == c)
        return np.where(zero, 0.0, low), np.where(zero, 0.0, high)
    return low, high


def _reciprocal(c: Real, d: Real) -> Interval:
    across = (c < 0) & (d > 0)
    return np.where(across | (d == 0), -np.inf, np.divide(1, d)), np.where(
        across | (c == 0), np.inf, np.divide(1, c)
    )


def _power(a: Real, b: Real, c: Real, d: Real) -> Interval:
    if c is not d:
        a, b = _within(a, b, 0.0, math.inf)
        low, high = _outward(*_product(*_outward(np.log(a), np.log(b), "log"), c, d), "mul")
        return np.exp(low), np.exp(high)
    if c % 1:
        a, b = _within(a, b, 0.0, math.inf)
    elif c % 2 == 0:
        a, b = _magnitude(a, b)
    size = -c if c < 0 else c
    low, high = a**size, b**size
    return _reciprocal(low, high) if c < 0 else (low, high)
