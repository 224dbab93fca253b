"""The range of a diagram, and jumps from one bifurcation to the next."""

import pytest
from pytest import approx

from commensal.core import InputError, bifurcate, equilibria, load
from commensal.core.bifurcation.ranges import next_bifurcation, orbit_span, span_for
from tests.support import CYCLES, model, reference_model


@pytest.mark.parametrize(
    ("span", "message"), [((2, 1), "reversed"), ((1, 1), "empty"), ((-1, 1), "must start")]
)
def test_a_bad_range_is_refused(span, message):
    with pytest.raises(InputError, match=message):
        bifurcate(load("harvested-both"), "H1", span)


def test_a_jump_lands_on_the_papers_borderline_state():
    scenario = load("harvested-commensal", H1=2)
    value = next_bifurcation(scenario, "H1", 1, (0, 3)).value
    assert [e.label for e in equilibria(scenario.set(H1=value))] == ["E6"]


def test_jumps_stop_on_a_fold_of_cycles_and_then_on_the_hopf_point():
    scenario = reference_model(next(case for case in CYCLES if "quintic" in case["name"]))
    fold = next_bifurcation(scenario, "mu", 1, (-0.5, 0.5))
    hopf = next_bifurcation(scenario.set(mu=fold.value), "mu", 1, (-0.5, 0.5))
    assert [(p.type, p.value) for p in (fold, hopf)] == [("cycle-fold", approx(-0.1249932169)), ("hopf", 0)]
    with pytest.raises(InputError, match="no bifurcation above 0 that was found within"):
        next_bifurcation(scenario.set(mu=0), "mu", 1, (-0.5, 0.5))


@pytest.mark.parametrize(
    ("rate", "value", "nearest"),
    [
        ("x*(1 - x) - p", 0.01, 0.25),
        ("0.8*x*(1 - x/250000) - 0.001*p*x", 0.0, 800),
        ("x*(1e-3 - x) - p*x", 0.0, 1e-3),
        ("x*(p + 30 - x)", -1.0, -30),
    ],
)
def test_the_default_range_shows_the_value_and_the_nearest_bifurcation(rate, value, nearest):
    low, high = span_for(model({"x": rate}, p=value), "p")
    assert low <= value <= high and low < nearest < high
    assert high - low < 2 * abs(nearest)


def test_an_orbit_diagrams_default_range_reaches_chaos():
    low, high = orbit_span(model({"x": "x*exp(p*(1 - x))"}, kind="map", p=0.5), "p")
    assert low <= 0.5 and 2.7 < high < 4


def test_a_flows_orbit_diagram_spends_its_range_on_the_road_to_chaos():
    low, high = orbit_span(load("food-chain"), "b1")
    assert 1 < low < 2.1137 and 3 < high < 5
