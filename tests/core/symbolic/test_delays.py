"""Characteristic equations and critical delays, against the textbook's formulas."""

import math

from pytest import approx

from commensal.core import derive, load
from commensal.core.symbolic import readings, value_of
from tests.support import model


def interior(scenario):
    found = derive(scenario)
    return found, max(found.states, key=lambda state: len(state.present))


def test_hutchinsons_equation_is_stable_below_a_quarter_period():
    found, state = interior(load("hutchinson"))
    assert found.complete and state.characteristic == ("lambda + r*exp(-lambda*tau)",)
    assert state.stable_if == ("tau < pi/(2*r)",)
    assert [(c.delay, c.formula, c.frequency) for c in state.critical_delays] == [("tau", "pi/(2*r)", "r")]


def test_blowflies_have_a_critical_delay_only_where_the_delayed_term_is_the_larger():
    scenario = load("blowflies")
    found, state = interior(scenario)
    d, slope = 0.175, 0.175 * (math.log(3 / 0.175) - 1)
    critical = math.acos(-d / slope) / math.sqrt(slope**2 - d**2)
    assert value_of(state.critical_delays[0].formula, scenario.parameters) == approx(critical)
    for values, is_stable in (
        ({"tau": 0.99 * critical}, True),
        ({"tau": 1.01 * critical}, False),
        ({"P": 7 * d, "tau": 500}, True),
    ):
        assert readings(scenario.assign(values.items()), found, state)[0].is_stable is is_stable


def test_two_coupled_species_get_their_characteristic_equation_and_no_verdict():
    found, state = interior(
        model({"x": "x*(r - x(t - tau) - y)", "y": "y*(x(t - tau) - d)"}, r=1, d=0.3, tau=0.5)
    )
    (factor,) = state.characteristic
    expected = 4 + (0.3 * 2 + 0.3 * 0.7) * math.exp(-1)
    assert value_of(factor, {"lambda": 2, "r": 1, "d": 0.3, "tau": 0.5}) == approx(expected)
    assert state.stable_if is None and not found.complete


def test_a_maps_delay_is_a_power_and_a_parameter_named_lambda_keeps_its_name():
    _, state = interior(model({"x": "x*exp(lambda*(1 - x(t - m)))"}, kind="map", m=2, **{"lambda": 0.5}))
    assert state.characteristic == ("z - 1 + lambda*z^(-m)",)
