from functools import partial

import numpy as np
import pytest
from pytest import approx

from commensal.core import InputError, load, regions, reproduce
from commensal.core.geometry import Window
from commensal.core.plane.manifold import manifolds, streamline
from commensal.core.plane.nullcline import nullclines
from tests.support import BUILTIN, model, typed, typed_in

COUNTS = [
    ("mortal-immigration", {"e1": 10.5}, 3),
    ("mortal-immigration", {"e1": 5}, 4),
    ("mortal-harvested", {"H1": 4}, 6),
    ("mortal-harvested", {"H1": 0.75}, 8),
    ("mortal-harvested", {"H1": 1}, 7),
    ("harvested-both", {"H1": 0.75, "H2": 3}, 9),
]


@pytest.mark.parametrize(("name", "values", "count"), [*COUNTS, ("mortal-harvested", {"H1": 1 - 1e-9}, 8)])
def test_regions_are_counted_exactly(name, values, count):
    assert len(regions(load(name, **values))) == count


def test_typed_equations_get_regions_too():
    found = regions(typed("x*(3 - x - 2*y)", "y*(2 - x - y)", [(0, 4), (0, 3)]))
    assert sorted(region.signs for region in found) == [(-1, -1), (-1, 1), (1, -1), (1, 1)]


@pytest.mark.parametrize("entry", [lambda scenario: scenario, typed_in], ids=["built in", "typed in"])
def test_a_double_nullcline_and_those_along_an_axis_are_drawn(entry):
    window = Window((0, 5), (0, 5))
    (double,) = nullclines(entry(load("harvested-both", H2=4)), window)[1]
    assert double[:, 1] == approx(2, abs=1e-6) and np.ptp(double[:, 0]) > 4.9
    for index, curves in enumerate(nullclines(entry(load("basic")), window)):
        assert sorted(bool(curve[:, index].any()) for curve in curves) == [False, True]


def test_nullclines_are_drawn_where_the_rates_are_defined():
    scenario = typed("x(1−x) − y√x", "y(√x − 0.5)", [(-0.1, 1.2)] * 2)
    x, y = max(nullclines(scenario, scenario.window)[0], key=len).T
    assert y == approx(np.sqrt(x) * (1 - x), abs=5e-3) and np.ptp(x) > 0.9


def test_reproduce_computes_the_seventeen_runs():
    runs = {claim.claim: claim for claim in reproduce() if claim.claim.startswith("t*")}
    published = [case for case in BUILTIN["runs"] if "published_reversal" in case]
    assert len(runs) == len(published) == 17
    for case in published:
        claim = runs[case["name"].replace("published", "t* in").replace(",", "")]
        assert claim.published == case["published_reversal"]
        assert claim.computed == (approx(case["reversals"][0]) if case["reversals"] else None)
    agreeing = {name.removeprefix("t* in figure ") for name, claim in runs.items() if claim.agrees}
    assert agreeing == {"3", "4", "7", "8", "9", "10", "11", "12"}


def test_reproduce_finds_the_known_differences_and_no_others():
    claims = [claim for claim in reproduce() if not claim.claim.startswith("t*")]
    for claim in claims:
        assert claim.agrees == claim.claim.startswith(("stability of", "threshold regions")), claim
    assert sum(claim.claim.startswith("stability of") for claim in claims) == 4 + 4 + 6 + 9 + 9 + 2
    assert sum(not claim.agrees for claim in claims) == 9


@pytest.mark.parametrize(
    ("equations", "cause"),
    [
        ({"x": "x*(1 - x)"}, "has 1"),
        ({"x": "-x", "y": "-y", "z": "-z"}, "has 3"),
        ({"x": "x*(1 + sin(t) - x)", "y": "-y"}, "depend on t"),
    ],
)
def test_what_is_planar_says_why_it_cannot_be_drawn(equations, cause):
    scenario, window = model(equations), Window((0, 1), (0, 1))
    for analysis in (regions, partial(nullclines, window=window), partial(manifolds, window=window)):
        with pytest.raises(InputError, match=cause):
            analysis(scenario)


@pytest.mark.parametrize("unit", [1, 1e7, 1e-7])
def test_the_separatrix_of_equal_competitors_is_the_diagonal(unit):
    scenario = model({"x": f"x*(1 - x - 2*y/{unit})", "y": f"y*(1 - y/{unit} - 2*x)"}, (1, unit))
    branches = manifolds(scenario, Window((0, 1.2), (0, 1.2 * unit)), only_stable=True)
    x, y = np.vstack([branch.points for branch in branches]).T
    assert y / unit == approx(x, abs=1e-6) and x.min() < 0.01 and x.max() > 1.2


def test_a_maps_manifolds_are_the_curves_that_algebra_gives():
    # In w = y − x², this map is x → x/2, w → 2w.
    scenario = model({"x": "x/2", "y": "2*y - 1.75*x^2"}, window=[(-1, 1)] * 2, kind="map")
    for branch in manifolds(scenario, scenario.window):
        x, y = branch.points.T
        assert (y - x * x if branch.stable else x) == approx(0, abs=1e-6) and abs(branch.points).max() > 1


def test_a_streamline_keeps_to_the_solution_in_three_variables():
    scenario = model({"x": "-y", "y": "x", "z": "-0.1*z"}, window=[(-2, 2)] * 3)
    x, y, z = streamline(scenario.field(), (1.0, 0.0, 1.0), scenario.window, steps=40).T
    assert len(x) > 100 and np.column_stack([x, y]) == approx(
        np.column_stack([np.cos(10 * np.log(z)), -np.sin(10 * np.log(z))]), abs=2e-3
    )


@pytest.mark.parametrize("radius", [0.37, 0.95])
def test_a_curved_double_nullcline_is_found(radius):
    scenario = model({"x": f"exp(x)*(x² + y² - {radius}²)²", "y": "-y"}, window=[(-1, 1)] * 2)
    points = np.vstack(nullclines(scenario, scenario.window)[0])
    assert np.hypot(*points.T) == approx(radius, abs=1e-4) and np.ptp(points[:, 0]) > 1.9 * radius
