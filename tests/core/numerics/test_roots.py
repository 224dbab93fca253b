"""Bracketed root finding, on roots that are known exactly."""

import math

import numpy as np
import pytest
from pytest import approx

from commensal.core.numerics.roots import NoBracket, bisect, find_root, find_roots


@pytest.mark.parametrize("order", [1, -1], ids=["rising", "falling"])
@pytest.mark.parametrize(
    ("function", "bracket", "root"),
    [
        pytest.param(lambda x: x * x - 2, (0, 2), 2**0.5, id="square"),
        pytest.param(math.cos, (0, 3), math.pi / 2, id="cosine"),
        pytest.param(lambda x: math.log(x) + 200, (1e-100, 1e-80), math.exp(-200), id="tiny root"),
        pytest.param(lambda x: (x - 1) ** 9, (0, 3), 1, id="flat"),
        pytest.param(lambda x: -1 if x < 0.3 else 1e-9, (0, 1), 0.3, id="jump"),
        pytest.param(lambda x: math.exp(x) - 5, (1, 100), math.log(5), id="huge at one end"),
        pytest.param(lambda x: math.exp(x) - 5, (1, 700), math.log(5), id="near overflow at one end"),
        pytest.param(lambda x: x - 2 if x < 3 else math.inf, (1, 4), 2, id="infinite at one end"),
        pytest.param(lambda x: x - 1, (1, 2), 1, id="on an end"),
    ],
)
def test_a_bracketed_root_is_found_to_rounding(function, bracket, root, order):
    assert find_root(function, *bracket[::order]) == approx(root, rel=5e-14, abs=0)


def test_a_simple_root_takes_far_fewer_evaluations_than_bisection():
    points = []
    root = find_root(lambda x: points.append(x) or x**3 - 2, 0, 2)
    assert root == approx(2 ** (1 / 3), rel=4e-16, abs=0)
    assert len(points) <= 16


@pytest.mark.parametrize("ends", [(1, 2), (-1, -2), (1e-200, 1e-200), (math.nan, 1), (-1, math.nan)])
def test_ends_without_a_change_of_sign_are_refused(ends):
    with pytest.raises(NoBracket):
        find_root(lambda x: ends[x], 0, 1)


def test_many_brackets_are_solved_at_once():
    squares = np.array([0.1, 0.25, 0.9])
    roots, values = find_roots(lambda x: x**2 - squares, -squares, 1 - squares, 14)
    assert roots == approx(np.sqrt(squares), rel=1e-12)
    assert values == approx(0, abs=1e-12)


@pytest.mark.parametrize("edge", [1e-250, 0.3, 1e250])
def test_bisection_reaches_neighbouring_floats_across_any_range_in_70_tests(edge):
    points = []
    assert bisect(lambda x: points.append(x) or x <= edge, 1e-300, 1e300) == (
        edge,
        math.nextafter(edge, math.inf),
    )
    assert len(points) <= 70


def test_bisection_stops_at_its_tolerance():
    inside, outside = bisect(lambda x: x > 0.3, 1.0, -1.0, tolerance=1e-3)
    assert outside <= 0.3 < inside
    assert 1e-4 < inside - outside <= 1e-3 * inside
