"""Regime maps and orbit diagrams, against algebra."""

import math

import pytest
from pytest import approx

from commensal.core import fate, load, orbits, regimes
from tests.support import model, typed_in


@pytest.mark.parametrize("entry", [lambda scenario: scenario, typed_in], ids=["built in", "typed in"])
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


def test_strong_competition_is_won_by_either_species():
    found = regimes(load("competition", K1=1, K2=1), ("a12", (0.5, 2)), ("a21", (0.5, 2)), (2, 2))
    names = [[found.fates[index].name for index in row] for row in found.grid]
    assert names == [["both persist", "y only"], ["x only", "either alone, by the start"]]


@pytest.mark.parametrize("r", [0.9, 2.4], ids=["at rest", "on a 2-cycle"])
def test_a_fading_species_can_be_the_slowest_mode(r):
    equations = {"x": "x*exp(r*(1 - x) - y/2)", "y": "y*exp(0.15 - x/5 - y)"}
    scenario = model(equations, (0.5, 0.5), kind="map", r=r)
    # Ricker's map has a mean of 1 on any orbit, so y falls at 0.15 − 1/5.
    assert fate(scenario).exponent == approx(-0.05)
    assert orbits(scenario, "r", (r, r + 0.01), 2).exponents == approx((-0.05, -0.05))
    assert fate(scenario.set(y=0)).exponent < -0.3


def test_a_flows_cycle_has_an_exponent_of_zero():
    assert orbits(load("rosenzweig-macarthur"), "K", (6, 7), 2).exponents == (0, 0)


@pytest.mark.long
def test_the_end_of_a_doubling_cascade_is_not_called_a_torus():
    """The food chain's return map is nearly one-dimensional, and has no invariant circle."""
    found = orbits(load("food-chain"), "b1", (2.2 + 44 / 199, 2.2 + 111 / 199), 2)
    assert "quasi-periodic" not in [each.kind for each in found.fates]


@pytest.mark.long
def test_a_flow_on_a_torus_is_called_quasi_periodic():
    """Two uncoupled limit cycles, whose frequencies are 1 and √2."""
    equations = {
        "a": "a*(1 - a^2 - b^2) - b",
        "b": "b*(1 - a^2 - b^2) + a",
        "c": "c*(1 - c^2 - d^2) - sqrt(2)*d",
        "d": "d*(1 - c^2 - d^2) + sqrt(2)*c",
    }
    assert fate(model(equations, (-0.5, 0.1, 0.3, 0.2))).kind == "quasi-periodic"
