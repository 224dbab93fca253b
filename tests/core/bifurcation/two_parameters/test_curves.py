"""Curves of bifurcations in two parameters, against algebra and the reference files."""

import numpy as np
import pytest
from pytest import approx

from commensal.core import InputError, bifurcation_curves, load, regimes
from tests.support import CYCLES, cases, model, reference_model, typed_in


def curves(rates, a=(-1, 1), b=(-1, 1), start=-1.0, **settings):
    scenario = model(rates, (start,) * len(rates), a=0.5, b=0.5, **settings)
    return bifurcation_curves(scenario, ("a", a), ("b", b))


def along(found, kind):
    """Both parameters, at every sample of every curve of this kind."""
    return np.concatenate([curve.values for curve in found.curves if curve.type == kind]).T


def special(found):
    return [(point.type, *point.values) for point in found.points]


@pytest.mark.long_cases("Bazykin")
@cases([case for case in CYCLES if "second" in case])
def test_the_reference_points_are_found_and_no_others(case):
    ranges = ((case[key]["parameter"], case[key]["range"]) for key in ("vary", "second"))
    found = bifurcation_curves(reference_model(case), *ranges)
    # Newton's method stops at a step of 1e-9 in units, and the processor's rounding decides what is left.
    assert [(p.type, p.values, p.point) for p in found.points] == [
        (p["type"], approx(p["values"], abs=1e-9), approx(p["point"], rel=1e-9, abs=1e-9))
        for p in case["second"]["points"]
    ]
    assert found.notes == ()


@pytest.mark.parametrize("unit", [1, 1e-7, 1e7])
def test_the_cusps_folds_lie_on_the_semicubical_parabola(unit):
    found = curves({"x": f"a*{unit} + b*x - x^3/{unit}^2"}, start=-unit)
    a, b = along(found, "fold")
    assert 27 * a**2 == approx(4 * b**3, abs=1e-12)
    assert (a.min(), a.max()) == approx((-((4 / 27) ** 0.5), (4 / 27) ** 0.5))
    assert special(found) == [("cusp", 0, 0)]


@pytest.mark.parametrize(
    "more", [{}, {"z": "x^2*y - 3*z", "y": "a + b*x + x^2 - x*y + y^2*z"}], ids=["plane", "space"]
)
def test_hopf_points_end_at_the_bogdanov_takens_point_and_neutral_saddles_are_left_out(more):
    found = curves({"x": "y", "y": "a + b*x + x^2 - x*y"} | more)
    a, b = along(found, "fold")
    assert 4 * a == approx(b**2, abs=1e-12)
    a, b = along(found, "hopf")
    assert (abs(a).max(), b.min(), b.max()) == approx((0, -1, 0), abs=1e-9)
    assert special(found) == [("bogdanov-takens", 0, 0)]


def test_bautins_normal_form_has_its_point():
    growth = "(a - 0.1 + (b - 0.3)*(x^2 + y^2) - (x^2 + y^2)^2)"
    found = curves({"x": f"x*{growth} - y", "y": f"x + y*{growth}"})
    assert special(found) == [("bautin", approx(0.1, abs=1e-10), approx(0.3, abs=1e-9))]


def test_the_budworms_cusp_is_ludwigs():
    found = curves({"x": "a*x*(1 - x/b) - x^2/(1 + x^2)"}, (0, 1), (0, 30), start=1.0)
    assert special(found) == [("cusp", approx(3 * 3**0.5 / 8, rel=1e-10), approx(3 * 3**0.5, rel=1e-10))]


def test_a_predator_invades_and_cycles_along_the_textbook_curves():
    found = bifurcation_curves(load("rosenzweig-macarthur"), ("K", (0, 12)), ("m", (0, 1)))
    assert sorted(curve.type for curve in found.curves) == ["hopf", "transcritical"]
    for kind, capacity in (("transcritical", lambda x: x), ("hopf", lambda x: 2 * x + 2.5)):
        K, m = along(found, kind)
        assert approx(capacity(m / (0.6 - 0.4 * m)), abs=1e-7) == K
    assert (found.points, found.notes) == ((), ())


def test_the_henon_maps_folds_and_flips():
    found = curves({"x": "1 - a*x^2 + y", "y": "b*x"}, (-1, 2), (-0.5, 0.5), kind="map")
    for kind, factor in (("fold", -1 / 4), ("flip", 3 / 4)):
        a, b = along(found, kind)
        assert a == approx(factor * (1 - b) ** 2, abs=1e-11)
        assert (b.min(), b.max()) == (-0.5, 0.5)


def test_neimark_sacker_points_end_where_the_multipliers_turn_real():
    found = curves({"x": "y", "y": "a*y - b*x"}, (-3, 3), (0, 2), kind="map", window=[(-1, 1)] * 2)
    a, b = along(found, "neimark-sacker")
    assert (a.min(), a.max(), b.min(), b.max()) == approx((-2, 2, 1, 1))


def test_two_branches_that_cross_away_from_zero_give_a_curve_too():
    a, b = along(curves({"x": "(x - 1)*(a + b^2 - x)"}, (-1, 2)), "transcritical")
    assert a + b**2 == approx(1, abs=1e-9)
    assert (b.min(), b.max()) == (-1, 1)


@pytest.mark.parametrize("entry", [lambda scenario: scenario, typed_in], ids=["built in", "typed in"])
def test_the_harvested_models_folds_are_its_closed_forms(entry):
    found = bifurcation_curves(entry(load("harvested-both")), ("H1", (0, 6)), ("H2", (0, 5)))
    H1, H2 = along(found, "fold")
    hosts = 2 + np.outer([-1, 1], np.sqrt(np.maximum(4 - H2, 0)))
    is_commensals = abs((2 + 0.6 * hosts) ** 2 / 4 - H1).min(axis=0) < 1e-6
    assert (is_commensals | (abs(H2 - 4) < 1e-12)).all()
    assert (H1[is_commensals].min(), H1.max(), H1[~is_commensals].max()) == approx((1, 4.84, 2.56), abs=0.02)
    assert found.points == ()


def test_a_raw_rate_may_be_an_axis():
    scenario = load("harvested-commensal", a11=0.5)
    found = bifurcation_curves(scenario, ("h1", (0, 3)), ("K1", (0.5, 2)))
    (alone,) = (curve for curve in found.curves if not curve.points[:, 1].any())
    assert alone.values[:, 0] == approx(0.5 * alone.values[:, 1] ** 2 / 4)


def test_bad_requests_are_refused_and_results_are_read_only():
    with pytest.raises(InputError, match="one parameter"):
        bifurcation_curves(load("harvested-both"), ("H1", (0, 1)), ("h1", (0, 1)))
    with pytest.raises(InputError, match="depend on t"):
        curves({"x": "a + b*sin(t) - x"})
    with pytest.raises(ValueError, match="read-only"):
        curves({"x": "a + b - x^2"}).curves[0].values[0] = 0


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("rosenzweig-macarthur", ("K", (1, 12)), ("m", (0.1, 1))),
        ("competition", ("a12", (0.2, 3)), ("a21", (0.2, 2))),
        ("harvested-both", ("H1", (0.1, 6)), ("H2", (0.1, 3.9))),
    ],
)
def test_a_curve_runs_between_any_two_neighbouring_cells_of_different_regimes(name, first, second):
    found = regimes(load(name), first, second, (30, 30))
    origin, cell = np.array([[axis[0], axis[1] - axis[0]] for axis in (found.x, found.y)]).T
    paths = [(curve.values - origin) / cell for curve in bifurcation_curves(load(name), first, second).curves]
    edges = 0
    for axis, grid in enumerate((found.grid, found.grid.T)):
        for row, column in np.argwhere(np.diff(grid)):
            crossings = [
                place for path in paths for place in crossings_of(path[:, axis], path[:, 1 - axis], row)
            ]
            assert any(column - 0.01 <= place <= column + 1.01 for place in crossings), (axis, row, column)
            edges += 1
    assert edges >= 30


def crossings_of(across, up, level):
    """Where a polygonal line is at this height."""
    heights = np.where(abs(up - level) < 1e-9, 0.0, up - level)
    at = np.flatnonzero((heights[:-1] * heights[1:] <= 0) & (heights[:-1] != heights[1:]))
    return across[at] + np.diff(across)[at] * heights[at] / (heights[at] - heights[at + 1])
