"""Interval bounds, against exact fractions and decimals of 120 digits."""

import decimal
import math
import operator
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, strategies as st
from pytest import approx

from commensal.core.expressions.codegen import Program
from commensal.core.expressions.graph import Graph

INF = math.inf


def enclosure(operation, *operands):
    """Each operand is an interval (low, high) or a constant."""
    graph = Graph()
    nodes = [graph.variable(i) if type(x) is tuple else graph.constant(x) for i, x in enumerate(operands)]
    sides = {node: x for node, x in zip(nodes, operands, strict=True) if type(x) is tuple}
    low, high = np.array(list(sides.values()), dtype=float).T[..., None]
    return Program(graph, [graph(operation, *nodes)], list(sides)).bind(()).enclose(low, high)


def bounds(operation, *operands):
    found = enclosure(operation, *operands)
    return found.low.item(), found.high.item()


def intervals(low=-1e6, high=1e6):
    """An interval and a point in it, which is often an end. Nothing is near enough to zero to underflow."""
    numbers = st.floats(low, high).map(lambda x: x if abs(x) > 1e-30 else 0.0)
    triples = st.lists(numbers, min_size=3, max_size=3).map(sorted)
    return st.builds(lambda x, k: ((x[0], x[2]), x[k]), triples, st.integers(0, 2))


def series(coefficient):
    return lambda x: coefficient(0) + sum(coefficient(k) * x**k for k in range(1, 150))


def factorial(k):
    return Decimal(math.factorial(k))


sin = series(lambda k: (0, 1, 0, -1)[k % 4] / factorial(k))
cos = series(lambda k: (1, 0, -1, 0)[k % 4] / factorial(k))
RATIONAL = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "lt", "le", "eq")},
    "div": operator.truediv,
    "min": min,
    "max": max,
}
FUNCTIONS = {
    "abs": (abs, -1e6, 1e6),
    "floor": (math.floor, -1e6, 1e6),
    "sqrt": (Decimal.sqrt, 0, 1e6),
    "exp": (Decimal.exp, -600, 600),
    "expm1": (lambda x: x.exp() - 1, -50, 50),
    "log": (Decimal.ln, 1e-20, 1e6),
    "log1p": (lambda x: (1 + x).ln(), -0.999, 1e6),
    "sinh": (lambda x: (x.exp() - (-x).exp()) / 2, -50, 50),
    "cosh": (lambda x: (x.exp() + (-x).exp()) / 2, -50, 50),
    "tanh": (lambda x: 1 - 2 / ((2 * x).exp() + 1), -50, 50),
    "sin": (sin, -8, 8),
    "cos": (cos, -8, 8),
    "tan": (lambda x: sin(x) / cos(x), -2, 2),
}


@pytest.mark.parametrize("operation", RATIONAL)
@given(intervals(), intervals())
def test_arithmetic_encloses_the_exact_fraction(operation, first, second):
    assume(operation != "div" or second[1])
    low, high = bounds(operation, first[0], second[0])
    assert low <= RATIONAL[operation](Fraction(first[1]), Fraction(second[1])) <= high


@pytest.mark.parametrize("power", [-3, -2, -1, 2, 3, 4])
@given(intervals())
def test_a_whole_power_encloses_the_exact_fraction(power, base):
    assume(power > 0 or base[1])
    low, high = bounds("pow", base[0], power)
    assert low <= Fraction(base[1]) ** power <= high


@given(intervals(1e-6, 1e6), intervals(-20, 20))
def test_a_variable_power_encloses_the_exact_value(base, power):
    low, high = bounds("pow", base[0], power[0])
    with decimal.localcontext(prec=120):
        assert low <= Decimal(base[1]) ** Decimal(power[1]) <= high


@pytest.mark.parametrize("operation", FUNCTIONS)
@given(st.data())
def test_a_function_encloses_its_exact_value(operation, data):
    function, *domain = FUNCTIONS[operation]
    interval, x = data.draw(intervals(*domain))
    low, high = bounds(operation, interval)
    with decimal.localcontext(prec=120):
        assert low <= function(Decimal(x)) <= high


@pytest.mark.parametrize("order", [0, 1, 2, 3])
@given(intervals(-8, 8))
def test_the_derivatives_of_phi_enclose_their_series(order, argument):
    low, high = bounds("phi", argument[0], order)
    with decimal.localcontext(prec=120):
        assert low <= series(lambda k: 1 / (factorial(k) * (k + order + 1)))(Decimal(argument[1])) <= high


@pytest.mark.parametrize("operation", ["add", "sub", "mul", "div"])
def test_an_inexact_result_is_rounded_outward_by_a_few_units_in_the_last_place(operation):
    low, high = bounds(operation, (0.1, 0.1), (0.7, 0.7))
    assert low < RATIONAL[operation](Fraction(0.1), Fraction(0.7)) < high
    assert high - low <= 8 * math.ulp(high)


@pytest.mark.parametrize(
    ("operation", "operands", "expected"),
    [
        ("mul", [(-1, 2), (-3, 4)], (-6, 8)),
        ("mul", [(0, 0), (-INF, INF)], (0, 0)),
        ("div", [(1, 2), (0, 4)], (0.25, INF)),
        ("div", [(1, 2), (-1, 4)], (-INF, INF)),
        ("pow", [(-2, 3), 2], (0, 9)),
        ("pow", [(-2, 4), 0.5], (0, 2)),
        ("log", [(-1, math.e)], (-INF, 1)),
        ("log", [(-2, -1)], (math.nan, math.nan)),
        ("sin", [(0, 2)], (0, 1)),
        ("cos", [(2, 4)], (-1, math.cos(2))),
        ("tan", [(1, 2)], (-INF, INF)),
        ("asin", [(0.5, 3)], (math.pi / 6, math.pi / 2)),
        ("acos", [(-0.5, 0.5)], (math.pi / 3, 2 * math.pi / 3)),
        ("atan", [(-1, INF)], (-math.pi / 4, math.pi / 2)),
        ("atan2", [(0, 1), (1, 2)], (0, math.pi / 4)),
        ("erfc", [(0, INF)], (0, 1)),
        ("where", [(0, 1), (1, 2), (5, 6)], (1, 6)),
        ("where", [(0, 0), (1, 2), (5, 6)], (5, 6)),
    ],
)
def test_one_operation_gives_its_exact_range(operation, operands, expected):
    assert bounds(operation, *operands) == approx(expected, rel=1e-14, abs=0, nan_ok=True)


@pytest.mark.parametrize(
    ("operation", "operands", "jumps"),
    [
        ("floor", [(0.5, 1.5)], True),
        ("floor", [(1.1, 1.9)], False),
        ("lt", [(0, 2), 1], True),
        ("lt", [(0, 2), 3], False),
        ("atan2", [(-1, 1), (-2, -1)], True),
        ("atan2", [(-1, 1), (1, 2)], False),
    ],
)
def test_a_box_that_holds_a_discontinuity_is_marked(operation, operands, jumps):
    assert enclosure(operation, *operands).jumps.tolist() == [jumps]
