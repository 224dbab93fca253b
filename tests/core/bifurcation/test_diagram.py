"""Branches of equilibria and their bifurcations, against algebra and the reference files."""

import math
import re

import numpy as np
import pytest
from hypothesis import strategies as st
from pytest import approx

from commensal.core import bifurcate, load
from commensal.core.bifurcation import tracer
from commensal.core.bifurcation.diagram import equilibrium_diagram
from tests.support import (
    CUSTOM,
    CYCLES,
    cases,
    hard_case,
    model,
    reference_model,
    sizes,
    typed_case,
    typed_in,
)
from tests.sweeps import sweep

either_way = pytest.mark.parametrize(
    "entry", [lambda scenario: scenario, typed_in], ids=["built in", "typed in"]
)
QUADRANT, SQUARE = {"window": [(0, 3), (0, 3)]}, {"window": [(-2, 2), (-2, 2)]}
MAP, SIGNED = {"kind": "map"}, {"signed": True}


def diagram(equations, span, signed=False, p=0.5, **settings):
    """Of equations for x, y and z, along p. A negative start lets the variables be negative."""
    rates = dict(zip("xyz", equations.split(";"), strict=False))
    start = (-1.0 if signed else 1.0,) * len(rates)
    return equilibrium_diagram(model(rates, start, p=p, **settings), "p", span)


def points(found):
    return sorted({(round(p.value, 10), str(p.type)) for p in found.points})


def close(expected):
    return [(approx(value, rel=1e-9, abs=1e-9), kind) for value, kind in expected]


def outline(found):
    """Each branch's verdict and ends."""
    return sorted((b.verdict, round(b.values[0], 5), round(b.values[-1], 5)) for b in found.branches)


@pytest.mark.long_cases("discrete")
@either_way
@pytest.mark.parametrize(
    ("name", "vary", "span", "expected"),
    [
        ("harvested-commensal", "H1", (0.1, 6), [(1, "fold"), (4.84, "fold")]),
        ("mortal-immigration", "e1", (1, 20), [(10.5, "transcritical")]),
        ("discrete", "a2", (0.5, 3), [(2, "flip")]),
    ],
)
def test_built_in_bifurcations_are_exact(entry, name, vary, span, expected):
    assert points(bifurcate(entry(load(name)), vary, span)) == expected


@cases([case for case in CUSTOM if "vary" in case])
def test_reference_bifurcations_are_located(case):
    found = equilibrium_diagram(typed_case(case), case["vary"]["parameter"], case["vary"]["range"])
    assert points(found) == close((b["value"], b["type"]) for b in case["bifurcations"])


@pytest.mark.long_cases("Bazykin", "Hastings-Powell")
@cases(CYCLES)
def test_the_hopf_points_and_folds_of_auto_are_found(case):
    found = equilibrium_diagram(reference_model(case), case["vary"]["parameter"], case["vary"]["range"])
    hopf = [(p.value, p.point, p.criticality) for p in found.points if p.type == "hopf"]
    assert hopf == [
        (approx(b["value"], abs=1e-8), approx(b["point"], abs=1e-7), b["criticality"])
        for b in case["bifurcations"]
        if b["type"] == "hopf"
    ]
    for value in (b["value"] for b in case["bifurcations"] if b["type"] == "fold"):
        assert (approx(value, abs=1e-9), "fold") in points(found)


@pytest.mark.parametrize(
    ("equations", "settings", "span", "expected"),
    [
        ("x*(1 - x) - p; y*(1 - y)", QUADRANT, (0, 500), [(0.25, "fold")]),
        ("x*(1 - x) - p; y*(1 - y)", QUADRANT, (0.2499, 1), [(0.25, "fold")]),
        ("x*(1 - x) - p; y*(1 - y)", QUADRANT, (0.25, 1), [(0.25, "fold")]),
        ("x*(1 - x) - p", {}, (0.24999999, 0.25000001), [(0.25, "fold")]),
        ("x*(1 - x) - p", {}, (0, 1e9), [(0.25, "fold")]),
        ("x*(1 - x/1e9) - p; y*(1 - y)", {}, (0, 1e9), [(2.5e8, "fold")]),
        ("1e-4 - (x - 1)² - (p - 0.5)²; 1 - y", QUADRANT, (0, 1), [(0.49, "fold"), (0.51, "fold")]),
        ("4e-4 - (x - 1)² - (p - 0.25)²", {}, (0, 1), [(0.23, "fold"), (0.27, "fold")]),
        ("1e-8 - (x - 1)² - (p - 0.5)²", {}, (0, 1), [(0.4999, "fold"), (0.5001, "fold")]),
        ("x*(p - x); y*(p - y)", SQUARE, (-1, 1), [(0, "transcritical")]),
        ("p - x^2; p - y^2", SIGNED, (-1, 1), [(0, "fold")]),
        (
            "x*(1 - x) - p*x/(0.999 + x); 1 - y",
            QUADRANT,
            (0, 2),
            [(0.999, "transcritical"), (0.99900025, "fold")],
        ),
        ("x*(1 - x) - x*y/(0.5 + x); 1e-5*y*(x/(0.5 + x) - p)", QUADRANT, (0.1, 0.6), [(1 / 3, "hopf")]),
        (
            "x*(1 - x/p - y/(1 + 0.4*x)); y*(0.6*x/(1 + 0.4*x) - 0.3)",
            {},
            (0, 1e8),
            [(0.625, "transcritical"), (3.75, "hopf")],
        ),
        ("y; -x + y*(1e-6 - (p - 0.4321)^2 - x^2)", SIGNED, (-1, 1), [(0.4311, "hopf"), (0.4331, "hopf")]),
        ("x*exp(p*(1 - x)); y*exp(p*(1 - y))", MAP | {"window": [(0.5, 3)] * 2}, (0.5, 3), [(2, "flip")]),
        ("p*x*(1 - x)", MAP, (0, 4), [(1, "transcritical"), (3, "flip")]),
        ("p*x - x^3; -y", SQUARE, (-1, 1.3), [(0, "pitchfork")]),
        ("x*(p - x^4)", SIGNED, (-1, 1), [(0, "pitchfork")]),
        ("x*(p - x^3)", SIGNED, (-1, 1), [(0, "transcritical")]),
        ("x*(p - sqrt(x))", {}, (-1, 1), [(0, "transcritical")]),
        ("(x - 1)*(p - x)", {}, (0, 3), [(1, "transcritical")]),
        ("(x - 1)*(p - 1.3 - (x - 1)^2)", {}, (0, 3), [(1.3, "pitchfork")]),
        ("y; p*x - x^3", SIGNED, (-1, 1), [(0, "pitchfork")]),
        ("y; p - x^2", SIGNED, (-1, 1), [(0, "fold")]),
        ("10*(y - x); x*(p - z) - y; x*y - 8/3*z", SIGNED, (0, 30), [(1, "pitchfork"), (470 / 19, "hopf")]),
        ("0.02 - p*x*z - 0.02*x; p*x*z - 0.22*y; 0.2*y - 0.12*z", {}, (0, 1), [(0.132, "transcritical")]),
    ],
)
def test_awkward_bifurcations_are_not_missed(equations, settings, span, expected):
    assert points(diagram(equations, span, **settings)) == close(expected)


@pytest.mark.parametrize(
    ("equations", "settings", "span"),
    [
        pytest.param("p*x + y; x", SQUARE, (-1, 1.3), id="a neutral saddle"),
        pytest.param("p*x*(1 - x) - 2*x*y; 3*x*y - y", QUADRANT, (0, 2), id="a rate that starts at zero"),
        pytest.param("x*(1 - y - p*x); y*(x - 1)", {}, (0, 0.9), id="a range that ends on a center"),
        pytest.param("x*(p - 1 - x) + 1e-9", SIGNED, (0, 3), id="two branches that nearly cross"),
        pytest.param("p - x^3", SIGNED, (-1, 1), id="an upright branch that doesn't turn"),
        pytest.param("y; -x - y*((p - 0.4321)^2 + x^2)", SIGNED, (-1, 1), id="damping that touches zero"),
        pytest.param("x*(1 - x) - p", {}, (0, 0.2499999), id="a fold just out of range"),
        pytest.param("x*(1/(p - 1) - 1e3 - x)", {}, (1.01, 2), id="an invasion rate near its pole"),
        pytest.param(
            "x*(1 - x - p*y - p*z); y*(1 - y - p*z - p*x); z*(1 - z - p*x - p*y)",
            {},
            (0, 2),
            id="a plane of equilibria",
        ),
    ],
)
def test_no_point_is_reported_that_is_not_there(equations, settings, span):
    assert diagram(equations, span, **settings).points == ()


@pytest.mark.parametrize(
    ("equations", "settings", "expected"),
    [
        ("p*x - y - x*(x^2 + y^2); x + p*y - y*(x^2 + y^2)", {}, "supercritical"),
        ("p*x - y + x*(x^2 + y^2); x + p*y + y*(x^2 + y^2)", {}, "subcritical"),
        ("p*x - y - x*(x^2 + y^2)^2; x + p*y - y*(x^2 + y^2)^2", {}, None),
        ("(1 + p - x^2 - y^2)*(0.6*x - 0.8*y); (1 + p - x^2 - y^2)*(0.8*x + 0.6*y)", MAP, "supercritical"),
        ("(1 + p + x^2 + y^2)*(0.6*x - 0.8*y); (1 + p + x^2 + y^2)*(0.8*x + 0.6*y)", MAP, "subcritical"),
    ],
)
def test_a_normal_form_has_its_criticality(equations, settings, expected):
    (point,) = diagram(equations, (-0.3, 0.4), **SQUARE, **settings).points
    assert (point.value, point.starts_oscillation, point.criticality) == (0, True, expected)


def test_centers_are_neither_stable_nor_unstable():
    found = bifurcate(load("lotka-volterra"), "a", (0.5, 2))
    assert [(b.stable, b.verdict, *b.points[-1]) for b in found.branches] == [
        (False, "unstable", 0, 0),
        (None, "neutral", approx(20), approx(20)),
    ]
    assert found.points == found.cycles == ()


def test_branches_that_run_into_an_undefined_origin_end_there_and_say_so():
    found = equilibrium_diagram(hard_case("bifurcate-singular-origin"), "F1", (0, 1.2))
    assert (found.points, outline(found)) == ((), [("stable", 0, 1), ("unstable", 0, 1)])
    assert found.notes == ("At F1 = 1, a branch reaches (0, 0), where the rates are undefined.",)


def test_a_map_in_small_units_has_its_three_exchanges():
    found = bifurcate(hard_case("bifurcate-small-units"), "R1", (0.5, 5))
    assert points(found) == close((value, "transcritical") for value in (1, 1.5, 3))


def test_a_short_branch_between_two_bifurcations_is_kept():
    found = diagram("x*(1 - x) - p*x/(0.999 + x)", (0, 2))
    (short,) = (b for b in found.branches if b.values[-1] - b.values[0] < 1e-6)
    assert (short.stable, *short.points[[0, -1], 0]) == (False, 0, approx(5e-4))


def test_a_narrow_range_cuts_the_branches_where_they_leave_it():
    found = diagram("x*(1 - x) - p", (0.2499, 1))
    assert sorted(b.points[0, 0] for b in found.branches) == approx([0.49, 0.51])


def test_branches_are_followed_while_the_host_sits_on_its_fold():
    found = bifurcate(typed_in(load("harvested-both", "e7-e8")), "H1", (0, 5))
    assert [(p.type, p.value, *p.point) for p in found.points] == [
        ("fold", approx(2.56), approx(1.6), approx(2))
    ]
    assert [branch.stable for branch in found.branches] == [False, False]


def test_a_stock_rests_on_its_threshold_once_the_harvest_would_take_it_below():
    found = diagram("x*(1 - x) - p*heav(x - 0.3)", (0, 1))
    assert outline(found) == [
        ("stable", 0, 0.25),
        ("stable", 0.21, 1),
        ("unstable", 0, 1),
        ("unstable", 0.21, 0.25),
    ]
    assert points(found) == [(0.25, "fold")]
    assert found.notes == ("At p = 0.21, an equilibrium meets a threshold, at (0.3).",)


@pytest.mark.parametrize(
    ("equations", "words", "expected"),
    [
        ("1 - (p - 1)*x", "At p = 1, x grows without bound", [("stable", 1, 3)]),
        ("sqrt(p - 1) - x", "At p = 1, .* undefined beyond", [("stable", 1, 3)]),
        ("abs(x - 2) - p + 1", "At p = 1, .* corner", [("stable", 1, 3), ("unstable", 1, 3)]),
        ("(p - 1)*(1 - x)", "At p = 1, a whole line", [("stable", 1, 3), ("unstable", 0, 1)]),
        ("-p*x*y; p*x*y - y", "whole lines", []),
    ],
)
def test_a_branch_that_ends_says_where_and_why_and_the_rest_is_kept(equations, words, expected):
    found = diagram(equations, (0, 3))
    assert len(found.notes) == 1 and re.search(words, found.notes[0])
    assert (found.points, outline(found)) == ((), expected)


@pytest.mark.long
def test_seasons_give_periodic_states_unless_they_are_switched_off():
    scenario = model({"x": "x*(p + s*sin(t) - x)"}, p=1.0, s=0.0)
    assert points(bifurcate(scenario, "p", (-1, 1))) == [(0, "transcritical")]
    forced = bifurcate(scenario.set(s=0.5), "p", (-1, 1))
    assert not forced.branches
    assert [(p.value, p.type) for p in forced.cycle_points] == [(approx(0, abs=1e-7), "transcritical")]


def competitors(count):
    """Each harms each other by 0.2, and the first grows at the rate p."""
    total = " + ".join(f"x{i}" for i in range(count))
    return model(
        {f"x{i}": f"x{i}*({1 if i else 'p'} - 0.8*x{i} - 0.2*({total}))" for i in range(count)}, p=1.0
    )


def test_among_five_competitors_the_first_invades_each_set_of_the_others():
    found = equilibrium_diagram(competitors(5), "p", (0.01, 0.9))
    # With k others present, each is at 1/(0.8 + 0.2k).
    assert [p.value for p in found.points] == approx(
        [k / (4 + k) for k in range(1, 5) for _ in range(math.comb(4, k))]
    )


@pytest.mark.long
def test_of_too_many_branches_the_stable_ones_are_kept(monkeypatch):
    monkeypatch.setitem(tracer.MAX_SAMPLES, True, 1000)
    found = equilibrium_diagram(competitors(6), "p", (0.01, 0.9))
    assert [ends for verdict, *ends in outline(found) if verdict == "stable"] == [
        [0.01, 0.55556],
        [0.55556, 0.9],
    ]
    assert "too many" in found.notes[0]


def test_a_ring_of_sixteen_has_the_hopf_point_of_the_secant_condition():
    rates = {f"x{i}": f"x{i - 1} - x{i}" if i else "-p*x15 - x0" for i in range(16)}
    found = equilibrium_diagram(model(rates, (-1.0,) * 16, p=1.0), "p", (0.5, 2))
    assert points(found) == close([(math.cos(math.pi / 16) ** -16, "hopf")])


@sweep(sizes(0.2, 0.8), sizes(0.1, 0.5), *[st.sampled_from([1e-7, 1e-3, 1, 1e4, 1e7])] * 3, quick=3, long=15)
def test_a_predator_invades_and_cycles_at_the_same_place_in_any_units(h, m, prey, predator, time):
    eaten = f"x/({prey} + {h}*x)"
    rates = {"x": f"{time}*(x*(1 - x/K) - {prey / predator}*{eaten}*y)", "y": f"{time}*y*({eaten} - {m})"}
    level = m / (1 - m * h)
    found = equilibrium_diagram(model(rates, (prey, predator), K=prey), "K", (0, 12 * prey))
    assert [(p.type, p.value / prey, p.criticality) for p in found.points] == [
        ("transcritical", approx(level, rel=1e-10), None),
        ("hopf", approx(2 * level + 1 / h, rel=1e-10), "supercritical"),
    ]


@sweep(sizes(0.2, 0.7), sizes(3, 30), sizes(0.05, 0.95), quick=3, long=15)
def test_the_budworms_branches_pass_through_the_roots_of_its_cubic(r, K, share):
    found = equilibrium_diagram(model({"x": f"{r}*x*(1 - x/{K}) - p*x^2/(1 + x^2)"}, p=1.0), "p", (0, 2))
    value = 2 * share
    roots = np.roots([-r / K, r, -r / K - value, r])
    through = [b for b in found.branches if b.values[0] < value <= b.values[-1] and b.points.any()]
    levels = sorted((np.interp(value, b.values, b.points[:, 0]), b.stable) for b in through)
    expected = sorted(roots[roots.imag == 0].real)
    assert levels == [(approx(root, rel=0.02), index != 1) for index, root in enumerate(expected)]


@either_way
def test_a_caller_cannot_change_a_cached_diagram(entry):
    scenario = entry(load("harvested-both"))
    mine = bifurcate(scenario, "H1", (0, 6)).branches[0]
    mine.values[0] = mine.points[0] = 99
    again = bifurcate(scenario, "H1", (0, 6)).branches[0]
    assert 99 not in again.values and 99 not in again.points


def test_a_range_too_wide_to_resolve_says_so():
    assert "too wide" in diagram("x*(1 - x) - p", (0, 1e40)).notes[0]


def test_a_hopf_point_is_seen_beside_a_variable_a_hundred_million_times_faster():
    found = diagram("x*(1 - x/p - z/(1 + 0.4*x)); y*(0.6*x/(1 + 0.4*x) - 0.3); 1e8*(y - z)", (1, 12))
    assert [(p.type, p.value, p.criticality) for p in found.points] == [
        ("hopf", approx(3.75), "supercritical")
    ]
