import numpy as np
import pytest
from hypothesis import strategies as st
from pytest import approx

from commensal.core import equilibria, load, survey
from commensal.core.files.catalog import LIBRARY_IDS
from tests.support import (
    CUSTOM,
    SPECIES,
    built_in_flows,
    cases,
    hard_case,
    model,
    reference_model,
    typed,
    typed_case,
    typed_in,
)
from tests.sweeps import sweep


@cases(CUSTOM)
def test_every_equilibrium_in_the_window_is_found(case):
    found = equilibria(typed_case(case))
    assert len(found) == len(case["equilibria"])
    for expected in case["equilibria"]:
        (ours,) = (e for e in found if e.point == approx(expected["point"], abs=1e-8))
        values = np.sort_complex([complex(*pair) for pair in expected["eigenvalues"]])
        assert np.sort_complex(ours.eigenvalues) == approx(values, abs=1e-8)
        assert ours.type == expected["type"]


def test_a_center_is_not_called_stable():
    center = equilibria(typed("2x/3 − 4x·y/3", "x·y − y"))[-1]
    assert (center.point, center.type, center.stable) == ((1, 0.5), "center", None)


def test_a_line_of_equilibria_is_reported_once():
    found = survey(typed("x(1−x−y)", "y(1−x−y)", [(0, 2), (0, 2)]))
    assert [e.point for e in found.equilibria] == [(0, 0)]
    (line,) = found.lines
    assert line.points.sum(axis=1) == approx(1)


def test_a_cubic_pair_has_nine_equilibria():
    points = [e.point for e in equilibria(typed("x − x³", "y − y³", [(-2, 2), (-2, 2)]))]
    assert points == [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]


def test_rates_that_are_undefined_in_part_of_the_window_do_no_harm():
    points = [e.point for e in equilibria(typed("x(1−x) − y√x", "y(√x − 0.5)", [(-0.1, 1.2)] * 2))]
    assert approx((0.25, 0.375)) in points and (1, 0) in points


def test_without_a_window_the_search_says_how_far_it_went():
    found = survey(typed("x*(1 - x/1e7)", "y*(1e-5 - y)"))
    assert [e.point for e in found.equilibria] == [(0, 0), (0, 1e-5), (1e7, 0), (1e7, 1e-5)]
    assert found.searched.x[1] > 1e7


@sweep(st.lists(st.integers(-900, 900), min_size=1, max_size=4, unique=True), st.floats(-2, 2), quick=15)
def test_planted_roots_are_all_found(hundredths, slope):
    roots = sorted(value / 100 for value in hundredths)
    scenario = typed(
        "*".join(f"(x - ({root}))" for root in roots), "s*x - y", [(-10, 10), (-25, 25)], s=slope
    )
    assert np.array([e.point for e in equilibria(scenario)]) == approx(
        np.array([(x, slope * x) for x in roots]), abs=1e-9
    )


@sweep(built_in_flows(), quick=15)
def test_the_search_agrees_with_the_closed_forms(scenario):
    exact, searched = equilibria(scenario), equilibria(typed_in(scenario))
    assert len(searched) == len(exact)
    for e in exact:
        assert [s.type for s in searched if s.point == approx(e.point, rel=1e-8)] == [e.type]


@pytest.mark.parametrize("id", [id for id in LIBRARY_IDS if not load(id).field().system.uses_time])
def test_each_shipped_model_has_a_state_with_every_species(id):
    assert any(min(e.point) > 0 for e in equilibria(load(id)))


@pytest.mark.parametrize("roots", [(1, 1.0001, 1.0002), (1, 1.002, 1.004, 1.006), (1, 1, 1, 1)])
def test_close_roots_are_told_apart_and_equal_ones_are_not(roots):
    found = equilibria(typed("*".join(f"(x - {root})" for root in roots), "1 - y", [(0, 3), (0, 3)]))
    assert [e.point[0] for e in found] == approx(sorted(set(roots)), abs=1e-10)
    assert all((e.type == "non-hyperbolic") == (len(found) == 1) for e in found)


def test_underflow_is_no_line_of_equilibria():
    found = survey(typed("x*exp(-x)", "1 - y", [(0, 1000), (0, 3)]))
    assert ([e.point for e in found.equilibria], found.lines) == ([(0, 1)], ())


@pytest.mark.parametrize(
    ("f", "stable"),
    [("-x + x^3", True), ("-x - x^3", False), ("-x + x^2", True), ("-x", None), ("-x + x^2 - x^3", None)],
)
def test_a_multiplier_of_minus_one_is_decided_by_the_cubic_term(f, stable):
    (origin,) = equilibria(typed(f, "y/2", [(-0.5, 0.5)] * 2, kind="map"))
    assert origin.stable is stable


def test_a_huge_parameter_does_not_stop_the_search():
    assert [e.point for e in equilibria(typed("K - x", "1 - y", K=1e30))] == [(1e30, 1)]


@pytest.mark.long_cases("Hastings-Powell")
@cases(SPECIES)
def test_every_equilibrium_on_every_face_is_found(case):
    found = survey(reference_model(case))
    assert found.complete and len(found.equilibria) == len(case["equilibria"])
    for expected in case["equilibria"]:
        (ours,) = (e for e in found.equilibria if e.point == approx(expected["point"], rel=1e-9, abs=0))
        values = [complex(*pair) for pair in expected["eigenvalues"]]
        assert np.poly(ours.eigenvalues) == approx(np.poly(values), rel=1e-8, abs=1e-10)
        assert ours.stable is expected["stable"]


def test_a_huge_term_does_not_make_a_false_line():
    found = survey(hard_case("equilibria-false-line"))
    assert ([e.point for e in found.equilibria], found.lines) == ([approx((0.659046,) * 2)], ())


def test_a_singular_origin_has_no_false_equilibria():
    assert equilibria(hard_case("equilibria-singular-origin", E=1)) == ()


def test_a_triple_root_is_decided_by_its_cubic_term():
    assert [e.stable for e in equilibria(hard_case("equilibria-triple-root")) if e.point == (0, 1)] == [True]


def test_a_fractional_power_leaves_an_invasion_rate_defined():
    empty = equilibria(model({"x": "2*x*(1 - x^0.5)"}))[0]
    assert (empty.point, empty.eigenvalues, empty.stable) == ((0,), (2,), False)


def test_with_too_many_faces_the_search_is_not_complete_but_has_the_stable_community():
    # Eight equal competitors settle at 1/(1 + 7/2), where four others with less growth can't invade.
    names = [f"x{index}" for index in range(12)]
    total = " + ".join(names)
    growth = {name: 1 if index < 8 else 0.3 for index, name in enumerate(names)}
    found = survey(model({x: f"{x}*({r} - {x}/2 - ({total})/2)" for x, r in growth.items()}))
    assert not found.complete
    assert [e.point for e in found.equilibria if e.stable] == [approx((2 / 9,) * 8 + (0,) * 4)]
