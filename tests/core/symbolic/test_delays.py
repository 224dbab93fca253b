"""Characteristic equations and critical delays, against the textbook's formulas."""

import math

import pytest
from pytest import approx
from scipy.special import lambertw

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


@pytest.mark.long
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


@pytest.mark.long
def test_two_coupled_species_get_their_characteristic_equation_and_no_verdict():
    found, state = interior(
        model({"x": "x*(r - x(t - tau) - y)", "y": "y*(x(t - tau) - d)"}, r=1, d=0.3, tau=0.5)
    )
    (factor,) = state.characteristic
    expected = 4 + (0.3 * 2 + 0.3 * 0.7) * math.exp(-1)
    assert value_of(factor, {"lambda": 2, "r": 1, "d": 0.3, "tau": 0.5}) == approx(expected)
    assert state.stable_if is None and not found.complete


@pytest.mark.long
def test_a_maps_delay_is_a_power_and_a_parameter_named_lambda_keeps_its_name():
    _, state = interior(model({"x": "x*exp(lambda*(1 - x(t - m)))"}, kind="map", m=2, **{"lambda": 0.5}))
    assert state.characteristic == ("z - 1 + lambda*z^(-m)",)


@pytest.mark.long
@pytest.mark.parametrize(
    ("equations", "factors"),
    [
        # Each factor is λ − a − b·exp(−λτ), given as (a, b, τ).
        ({"x": "x*(1 - p*x - q*x(t - tau))"}, lambda p, q, tau: [(-p / (p + q), -q / (p + q), tau)]),
        ({"x": "1 + p*x - q*x(t - 2*tau)"}, lambda p, q, tau: [(p, -q, 2 * tau)]),
        (
            {"x": "p*x*(1 - x(t - tau))", "y": "y*(q + x - y(t - 1))"},
            lambda p, q, tau: [(0, -p, tau), (0, -q - 1, 1)],
        ),
    ],
)
def test_verdicts_and_critical_delays_agree_with_lamberts_w(equations, factors):
    def rightmost(values):
        return [a + lambertw(b * tau * math.exp(-a * tau)) / tau for a, b, tau in factors(**values)]

    scenario = model(equations, p=0.2, q=0.5, tau=1)
    found, state = interior(scenario)
    for p, q in (0.2, 0.5), (0.1, 2), (0.9, 0.3):
        for tau in 0.1, 0.7, 2, 9:
            values = {"p": p, "q": q, "tau": tau}
            (reading,) = readings(scenario.assign(values.items()), found, state)
            if reading.is_there:
                assert reading.is_stable == all(root.real < 0 for root in rightmost(values))
    critical, values = state.critical_delays[0], scenario.parameters
    tau = value_of(critical.formula, values) / value_of(critical.delay, values)
    assert rightmost(values | {"tau": tau})[0] == approx(1j * value_of(critical.frequency, values))
