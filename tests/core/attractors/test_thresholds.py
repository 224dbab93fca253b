"""No fate lies beyond a rule's threshold that the run has still to cross. The periods are from algebra."""

import math
from dataclasses import replace

import pytest
from pytest import approx

from commensal.core import fate, simulate
from tests.support import model


@pytest.mark.parametrize(
    ("rate", "rules", "threshold"),
    [
        ("0.1*x*(1 - x)", ["every 1: x = 0.98*x", "when x > 0.7: x = x/2"], 0.7),
        ("0.1*x*(1 + 0.3*sin(2*pi*t) - x)", ["when x > 0.9: x = x/2"], 0.9),
    ],
)
def test_a_periodic_state_beyond_a_cull_is_not_the_fate(rate, rules, threshold):
    end = fate(model({"x": rate}, (0.1,), events=rules))
    assert end.max[0] == approx(threshold)
    assert end.min[0] == approx(threshold / 2, rel=0.021)


@pytest.mark.parametrize(
    ("rate", "rule"),
    [("-x", "when x < 1e-12: x = 1"), ("x", "when x > 1e12: x = 1"), ("x", "when x > 1e40: x = 1e28")],
)
def test_a_threshold_is_reached_however_far_off_it_is(rate, rule):
    end = fate(model({"x": rate}, (1,), events=[rule]))
    assert (end.kind, end.period) == ("limit cycle", approx(math.log(1e12)))


def test_so_is_a_maps():
    end = fate(model({"x": "0.5*x"}, (1,), kind="map", events=["when x < 1e-12: x = 1"]))
    assert end.period == math.ceil(math.log2(1e12))


def test_a_threshold_that_the_run_leaves_behind_stops_no_divergence():
    assert fate(model({"x": "x"}, (1,), events=["when x < 0.5: x = 1"])).kind == "diverges"


def test_a_predator_that_is_restocked_from_a_deep_trough_persists():
    rates = {"x": "x*(1 - x) - x*y", "y": "y*(x - 2)"}
    assert fate(model(rates, (0.5, 1), events=["when y < 1e-12: y = 1"])).survivors == ("x", "y")


@pytest.mark.long
def test_a_species_that_is_restocked_beside_a_pulsed_one_persists():
    rules = ["every 1: x = 0.8*x", "when z < 0.1: z = 1"]
    assert fate(model({"x": "x*(1 - x)", "z": "-0.02*z"}, (0.5, 1), events=rules)).survivors == ("x", "z")


@pytest.mark.parametrize(
    ("rates", "rule", "point"),
    [
        ({"x": "0.5*x*(1 - x/100)"}, "when x > 100: x = x/2", (100,)),
        ({"x": "1 - x"}, "when x >= 1: x = 0", (1,)),
        ({"x": "x*(1 - x + 0.5*y)", "y": "y*(1 - y)"}, "when x > 1.5: x = x/2", (1.5, 1)),
        pytest.param({"x": "0.2*x*(1 - x(t - 1))"}, "when x > 1: x = x/2", (1,), marks=pytest.mark.long),
    ],
)
def test_a_run_that_rises_to_rest_on_a_threshold_never_fires(rates, rule, point):
    scenario = model(rates, (0.1,) * len(rates), events=[rule])
    assert fate(scenario).point == approx(point)
    assert not simulate(replace(scenario, horizon=500)).events


def test_a_threshold_just_below_that_state_does_fire():
    end = fate(model({"x": "1 - x"}, (0.1,), events=["when x > 0.99999: x = 0"]))
    assert end.period == approx(math.log(1e5), rel=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("rates", [{"x": "-0.1*x", "y": "-0.11*y"}, {"x": "0.11*x", "y": "0.1*y"}])
def test_a_ratio_reaches_its_threshold_while_both_vanish_or_escape(rates):
    end = fate(model(rates, (1, 1), events=["when x > 1000*y: x = 1, y = 1"]))
    assert end.period == approx(100 * math.log(1000))


@pytest.mark.parametrize(
    ("rate", "test", "times"),
    [
        ("sqrt(max(1 - x, 0))", "x >= 1", [2, 4, 6, 8]),
        ("1", "floor(x) >= 2", [2, 4, 6, 8]),
        ("1", "floor(t) >= 2", [2]),
        ("1", "floor(mod(t, 4)) >= 3", [3, 7]),
        ("1", "min(x, 3.5) >= 3.5", [3.5, 7]),
    ],
)
def test_a_margin_that_arrives_at_zero_and_stays_there_fires(rate, test, times):
    run = simulate(model({"x": rate}, (0,), events=[f"when {test}: x = 0"], until=9))
    assert [event.time for event in run.events] == approx(times, rel=1e-4)


def test_a_stiff_run_that_rests_on_a_threshold_never_fires():
    rates = {"x": "1000*x*(1 - x)", "y": "y*(x - y)"}
    assert not simulate(model(rates, (0.1, 0.1), events=["when y > 1: y = y/2"], until=2000)).events
