import math

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

from commensal.core import InputError, bifurcate, equilibria, harvest_limits, load, orbits, regimes
from commensal.core.analysis.bifurcations import next_bifurcation
from tests.support import CUSTOM, built_in_flows, cases, typed, typed_case, typed_in

either_way = pytest.mark.parametrize(
    "entry", [lambda scenario: scenario, typed_in], ids=["built in", "typed in"]
)
SQUARE = [(-2, 2), (-2, 2)]


def points(scenario, name, span):
    return sorted({(round(p.value, 9), str(p.type)) for p in bifurcate(scenario, name, span).points})


@either_way
def test_harvesting_the_host_kills_the_commensal_first(entry):
    first, second = harvest_limits(entry(load("harvested-both", "commensal-first")))
    assert (first.limit, second.limit) == approx((4.49276878, 3.88888889), abs=1e-8)
    assert (first.first_lost, second.first_lost, second.headroom) == ("N1", "N1", approx(2.88888889))


@given(built_in_flows())
def test_both_species_can_persist_just_below_a_limit_and_not_above(scenario):
    def coexist(name, value):
        return any(
            (e.stable or e.semi_stable) and min(e.point) > 0
            for e in equilibria(scenario.set(**{name: value}))
        )

    for limit in harvest_limits(scenario):
        if limit.limit is None:
            assert not coexist(limit.name, 1e-9)
        elif limit.limit > 1e-6:
            assert coexist(limit.name, limit.limit * 0.9999) and not coexist(limit.name, limit.limit * 1.0001)


@either_way
@pytest.mark.parametrize(
    ("model", "name", "span", "expected"),
    [
        ("harvested-commensal", "H1", (0.1, 6), [(1, "fold"), (4.84, "fold")]),
        ("mortal-immigration", "e1", (1, 20), [(10.5, "transcritical")]),
        ("discrete", "a2", (0.5, 3), [(2, "flip")]),
    ],
)
def test_built_in_bifurcations_are_exact(entry, model, name, span, expected):
    assert points(entry(load(model)), name, span) == expected


@cases([case for case in CUSTOM if "vary" in case])
def test_reference_bifurcations_are_located(case):
    found = points(typed_case(case), case["vary"]["parameter"], case["vary"]["range"])
    assert found == [(approx(b["value"], abs=1e-8), b["type"]) for b in case["bifurcations"]]


def test_a_pitchfork_is_named():
    assert points(typed("r*x - x^3", "-y", SQUARE, r=1), "r", (-1, 1.3)) == [(0, "pitchfork")]


def test_a_neutral_saddle_is_no_hopf_point():
    assert points(typed("r*x + y", "x", SQUARE, r=1), "r", (-1, 1.3)) == []


def test_a_jump_lands_on_the_papers_borderline_state():
    scenario = load("harvested-commensal", H1=2)
    value = next_bifurcation(scenario, "H1", 1, (0, 3)).value
    assert [e.label for e in equilibria(scenario.set(H1=value))] == ["E6"]


@either_way
def test_regimes_follow_the_limits(entry):
    found = regimes(entry(load("harvested-both")), ("H1", (0.13, 6)), ("H2", (0.1, 5)), (12, 9))
    for j, H2 in enumerate(found.y):
        for i, H1 in enumerate(found.x):
            host = 2 + math.sqrt(4 - H2) if H2 < 4 else 0
            state = (2 + 0.6 * host) ** 2 / 4 > H1, host > 0
            name = found.fates[found.grid[j, i]].name
            assert name == {
                (1, 1): "both persist",
                (0, 1): "host only",
                (1, 0): "commensal only",
                (0, 0): "neither persists",
            }[state] or (entry is typed_in and name == {(0, 1): "N2 only", (1, 0): "N1 only"}[state])


def test_the_map_cycles_past_its_flip():
    found = regimes(load("discrete"), ("a2", (1.9, 2.1)), ("a1", (0.4, 0.5)), (2, 2))
    before, after = (found.fates[index].name for index in found.grid[0])
    assert before == "both persist" and "cycle" in after


def test_periods_and_exponents_of_the_logistic_host():
    assert orbits(load("discrete"), "a2", (math.sqrt(6) - 0.01, math.sqrt(6) + 0.01), 2).periods == (2, 4)
    ends = orbits(load("discrete"), "a2", (1.8, 3), 2)
    assert ends.periods == (1, None)
    assert ends.exponents == (approx(math.log(0.8)), approx(math.log(2), abs=0.01))


@pytest.mark.parametrize(
    ("span", "message"), [((2, 1), "reversed"), ((1, 1), "empty"), ((-1, 1), "must start")]
)
def test_a_bad_range_is_refused(span, message):
    with pytest.raises(InputError, match=message):
        bifurcate(load("harvested-both"), "H1", span)


QUADRANT = [(0, 3), (0, 3)]


@pytest.mark.parametrize(
    ("f", "g", "kind", "window", "span", "expected"),
    [
        ("x*(1 - x) - p", "y*(1 - y)", "ode", QUADRANT, (0, 500), [(0.25, "fold")]),
        ("x*(1 - x) - p", "y*(1 - y)", "ode", QUADRANT, (0.2499, 1), [(0.25, "fold")]),
        ("x*(1 - x) - p", "y*(1 - y)", "ode", QUADRANT, (0.25, 1), [(0.25, "fold")]),
        ("x*(1 - x/1e9) - p", "y*(1 - y)", "ode", None, (0, 1e9), [(2.5e8, "fold")]),
        ("1e-4 - (x - 1)² - (p - 0.5)²", "1 - y", "ode", QUADRANT, (0, 1), [(0.49, "fold"), (0.51, "fold")]),
        ("p*x*(1 - x) - 2*x*y", "3*x*y - y", "ode", QUADRANT, (0, 2), []),
        ("x*(p - x)", "y*(p - y)", "ode", SQUARE, (-1, 1), [(0, "transcritical")]),
        (
            "x*(1 - x) - p*x/(0.999 + x)",
            "1 - y",
            "ode",
            QUADRANT,
            (0, 2),
            [(0.999, "transcritical"), (0.99900025, "fold")],
        ),
        (
            "x*(1 - x) - x*y/(0.5 + x)",
            "1e-5*y*(x/(0.5 + x) - p)",
            "ode",
            QUADRANT,
            (0.1, 0.6),
            [(1 / 3, "hopf")],
        ),
        ("x*exp(p*(1 - x))", "y*exp(p*(1 - y))", "map", [(0.5, 3)] * 2, (0.5, 3), [(2, "flip")]),
    ],
)
def test_awkward_bifurcations_are_not_missed(f, g, kind, window, span, expected):
    found = points(typed(f, g, window, kind=kind, p=0.5), "p", span)
    assert found == [(approx(value, rel=1e-9, abs=1e-9), name) for value, name in expected]


@settings(max_examples=12)
@given(built_in_flows(), st.sampled_from([1, 0.01]))
def test_traced_limits_match_the_closed_forms_at_any_size(scenario, unit):
    powers = {"K1": 1, "e1": 1, "K2": 1, "H1": 2, "H2": 2}
    scenario = scenario.set(
        **{name: value * unit ** powers.get(name, 0) for name, value in scenario.parameters.items()}
    )
    assume(all(e.type != "non-hyperbolic" for e in equilibria(scenario)))
    exact, traced = (
        [limit.limit or 0 for limit in harvest_limits(s)] for s in (scenario, typed_in(scenario))
    )
    assert traced == approx(exact, rel=1e-8)


def test_strong_competition_is_won_by_either_species():
    found = regimes(load("competition", K1=1, K2=1), ("a12", (0.5, 2)), ("a21", (0.5, 2)), (2, 2))
    names = [[found.fates[index].name for index in row] for row in found.grid]
    assert names == [["both persist", "y only"], ["x only", "either alone, by the start"]]


def test_branches_are_followed_while_the_host_sits_on_its_fold():
    diagram = bifurcate(typed_in(load("harvested-both", "e7-e8")), "H1", (0, 5))
    assert [(p.type, p.value, *p.point) for p in diagram.points] == [
        ("fold", approx(2.56), approx(1.6), approx(2))
    ]
    assert [branch.stable for branch in diagram.branches] == [False, False]
